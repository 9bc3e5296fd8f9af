"use strict";

// A row is the CLIENT fields, then the EVIDENCE fields of each piece of evidence (clientdata.go).
const CLIENT = { client: 0, state: 1, time: 2, seconds: 3, score: 4, reason: 5, rules: 6, circumstances: 7, size: 8 };
const EVIDENCE = { offset: 0, points: 1, status: 2, why: 3, request: 4, host: 5, agent: 6, size: 7 };
const CLIENT_TEXTS = [CLIENT.client, CLIENT.state, CLIENT.reason, CLIENT.rules, CLIENT.circumstances];
const EVIDENCE_TEXTS = [EVIDENCE.why, EVIDENCE.request, EVIDENCE.host, EVIDENCE.agent];
const PAGE_SIZE = 25;

const byId = (id) => document.getElementById(id);
const { texts, rows } = JSON.parse(byId("client-data").textContent);
let lowerTexts;
let found = rows;
let first = 0;

// Strings become text nodes, so nothing that a client sent is ever read as markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

const count = (n) => n.toLocaleString("en-US");
const moment = (unix) => new Date(unix * 1000).toISOString().slice(0, 19).replace("T", " ");

function duration(seconds) {
  const parts = [[seconds / 86400, "d"], [seconds % 86400 / 3600, "h"], [seconds % 3600 / 60, "m"], [seconds % 60, "s"]];
  return parts.filter(([n]) => n >= 1).slice(0, 2).map(([n, unit]) => Math.floor(n) + unit).join(" ");
}

function evidenceRow(row) {
  const cell = element("td", "", element("p", "muted", texts[row[CLIENT.circumstances]]));
  cell.colSpan = 7;
  const table = element("table");
  for (let at = CLIENT.size; at < row.length; at += EVIDENCE.size) {
    const text = (field) => texts[row[at + field]];
    const [points, status] = [row[at + EVIDENCE.points], row[at + EVIDENCE.status]];
    table.append(element("tr", "",
      element("td", "time muted", moment(row[CLIENT.time] + row[at + EVIDENCE.offset])),
      element("td", "number bad", points > 0 ? "+" + points : ""),
      element("td", "", text(EVIDENCE.why),
        element("code", "", text(EVIDENCE.request) + (status ? " → " + status : "")),
        element("code", "muted", [text(EVIDENCE.host), text(EVIDENCE.agent)].filter(Boolean).join(" · ")))));
  }
  cell.append(table);
  return element("tr", "evidence", cell);
}

function clientRow(row) {
  const text = (field) => texts[row[field]];
  const opener = element("button", "", element("code", "", text(CLIENT.client)));
  const line = element("tr", "client",
    element("td", "", opener),
    element("td", "", element("span", "badge " + text(CLIENT.state), text(CLIENT.state))),
    element("td", "number", row[CLIENT.score]),
    element("td", "words", text(CLIENT.reason)),
    element("td", "words", element("code", "", text(CLIENT.rules))),
    element("td", "time", moment(row[CLIENT.time])),
    element("td", "time", duration(row[CLIENT.seconds])));
  opener.ariaExpanded = "false";
  line.addEventListener("click", () => {
    const open = opener.ariaExpanded === "true";
    opener.ariaExpanded = String(!open);
    if (open) line.nextSibling.remove();
    else line.after(evidenceRow(row));
  });
  return line;
}

// Only one page of rows is ever in the document, whatever the number of clients.
function show(from) {
  first = from;
  const page = found.slice(first, first + PAGE_SIZE);
  byId("rows").replaceChildren(...page.map(clientRow));
  if (found.length === 1) byId("rows").firstChild.click();
  byId("shown").textContent = found.length
    ? `${count(first + 1)} to ${count(first + page.length)} of ${count(found.length)}`
    : rows.length ? "No client matches." : "No client was restricted.";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE_SIZE >= found.length;
}

function mentions(row, hits) {
  if (CLIENT_TEXTS.some((field) => hits[row[field]])) return true;
  for (let at = CLIENT.size; at < row.length; at += EVIDENCE.size) {
    if (EVIDENCE_TEXTS.some((field) => hits[row[at + field]])) return true;
  }
  return false;
}

// ipv6Number returns an IPv6 address as a number, or undefined for any other text.
function ipv6Number(text) {
  if (!/^[0-9a-f:]+$/.test(text)) return undefined;
  const [head, tail] = text.split("::").map((half) => half.split(":").filter(Boolean));
  const groups = tail ? [...head, ...Array(Math.max(0, 8 - head.length - tail.length)).fill("0"), ...tail] : head;
  return groups.length === 8 ? BigInt("0x" + groups.map((group) => group.padStart(4, "0")).join("")) : undefined;
}

// A customer gives an IPv6 address, but the client is its prefix.
function covers(text, address) {
  const [network, bits] = text.split("/");
  const start = bits > 0 && bits <= 128 && /^\d+$/.test(bits) ? ipv6Number(network) : undefined;
  return start !== undefined && (start ^ address) >> BigInt(128 - bits) === 0n;
}

function search() {
  const state = byId("state").value;
  found = rows.filter((row) => !state || texts[row[CLIENT.state]] === state);
  for (const word of byId("search").value.toLowerCase().split(/\s+/).filter(Boolean)) {
    lowerTexts ??= texts.map((text) => text.toLowerCase());
    const address = ipv6Number(word);
    const hits = lowerTexts.map((text) => text.includes(word) || (address !== undefined && covers(text, address)));
    found = found.filter((row) => mentions(row, hits));
  }
  if (byId("order").value === "oldest") found.reverse();
  if (byId("order").value === "score") found.sort((a, b) => b[CLIENT.score] - a[CLIENT.score]);
  show(0);
}

for (const id of ["search", "state", "order"]) byId(id).addEventListener("input", search);
byId("previous").addEventListener("click", () => show(first - PAGE_SIZE));
byId("next").addEventListener("click", () => show(first + PAGE_SIZE));

byId("theme").hidden = false;
byId("theme").addEventListener("click", () => {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
});

for (const button of document.querySelectorAll(".copy")) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", () => navigator.clipboard.writeText(button.previousSibling.textContent + "\n").then(
    () => { button.textContent = "Copied"; },
    () => getSelection().selectAllChildren(button.previousSibling)));
}

search();

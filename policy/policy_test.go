package policy

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

type files map[string]string

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f files) write(t testing.TB) (dir string) {
	t.Helper()
	dir = t.TempDir()
	for name, text := range f {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return dir
}

func (f files) load(t testing.TB) *Policy {
	t.Helper()
	p, _, err := Load(f.write(t))
	must(t, err)
	return p
}

// connectionRule takes operand=data conditions, and an action that ends in ! to have precedence.
func connectionRule(name, action, duration string, conditions ...string) string {
	var operators []string
	for _, condition := range conditions {
		operand, data, _ := strings.Cut(condition, "=")
		operators = append(operators, fmt.Sprintf(`{"type": "simple", "operand": %q, "data": %q}`, operand, data))
	}
	action, precedence := strings.CutSuffix(action, "!")
	return fmt.Sprintf(`{"name": %q, "enabled": true, "action": %q, "precedence": %v, "duration": %q, "operator": {"type": "list", "list": [%s]}}`,
		name, action, precedence, duration, strings.Join(operators, ","))
}

func array(rules ...string) string { return "[" + strings.Join(rules, ",\n") + "]" }

// request reads "ADDRESS METHOD HOST:PORT TARGET AGENT", of which the end may be left out.
func request(text string) *Request {
	words := strings.Fields(text)
	words = append(words, []string{"", "GET", "www.test:443", "/", "Browser"}[len(words):]...)
	host, port, _ := strings.Cut(words[2], ":")
	number, _ := strconv.Atoi(port)
	return &Request{
		Addr: netip.MustParseAddr(words[0]), Method: []byte(words[1]), Host: []byte(host), Port: uint16(number),
		Target: []byte(words[3]), Agent: []byte(words[4]),
	}
}

func describe(v *Verdict) string {
	if v == nil {
		return "none"
	}
	text := fmt.Sprintf("%s %s", v.Action, v.Rule)
	if v.Client {
		text += " (client)"
	}
	if v.For > 0 {
		text += " for " + v.For.String()
	}
	return text
}

func expect(t *testing.T, what string, v *Verdict, want string) {
	t.Helper()
	if got := describe(v); got != want {
		t.Errorf("%s: got %s, want %s", what, got, want)
	}
}

var everyLanguage = files{
	"policy.d/globs.yaml": `
rules:
  - {id: manual, pattern: "/manual/*", action: allow, enabled: true}
  - {id: wipe, pattern: "rm -rf *", action: block, enabled: true, description: Deletes a tree}
  - {id: partner, domain: "*.partner.cloud.test", action: allow, enabled: true}
  - {id: cloud, domain: "*.cloud.test", action: block, enabled: true}
`,
	"policy.d/routes.yml": `
exempt:
  - method=POST path=/hooks/*
allowlist:
  - method=GET domain=api.test path=/v1/*
  - path=/favicon.ico
`,
	"policy.d/net.json": array(
		connectionRule("1-office-admin", "allow!", "always", "source.network=192.0.2.0/28", "dest.port=8443"),
		connectionRule("2-admin", "deny", "always", "dest.port=8443"),
		connectionRule("3-network", "reject", "always", "source.network=192.0.2.0/24"),
		connectionRule("4-monitor", "allow", "always", "source.ip=198.51.100.1"),
	),
	"lists/agents":       ":allow:^Monitor\n:>.tools:map\n:GREY:^Slow\n:ban:^$\n",
	"lists/agents.tools": "0:deny:sqlmap\n",
	"lists/hosts":        ":allow:^friend\\.test;\n:ban:\\.bad\\.partner\\.cloud\\.test;\n:grey:;203\\.0\\.113\\.66$\n",
}

func TestRequests(t *testing.T) {
	checker := everyLanguage.load(t).NewChecker()
	for _, c := range []struct{ request, verdict, refusal string }{
		{"203.0.113.1", "none", "none"},
		{"203.0.113.1 GET www.test /?c=RM+-rf%20/", "block wipe (client)", "block wipe (client)"},
		{"203.0.113.1 GET www.test /rm+-rf+x", "none", "none"},
		{"203.0.113.1 GET www.test /manual/rm%20-rf%20x", "exempt manual", "none"},
		{"203.0.113.1 POST www.test /hooks/git?x=1", "exempt method=POST path=/hooks/*", "none"},
		{"203.0.113.1 POST www.test //%68ooks/./git", "exempt method=POST path=/hooks/*", "none"},
		{"203.0.113.1 POST www.test /hooks/v1..v2", "exempt method=POST path=/hooks/*", "none"},
		{"203.0.113.1 POST www.test /hooks/../.env", "none", "none"},
		{"203.0.113.1 POST www.test /hooks/..;/manager", "none", "none"},
		{"203.0.113.1 POST www.test /hooks/..%5c..%5cwin.ini", "none", "none"},
		{"203.0.113.1 POST www.test /hooks/%252E%252e/x", "none", "none"},
		{"203.0.113.1 POST www.test /cgi-bin/../hooks/x", "none", "none"},
		{"203.0.113.1 POST www.test /hooks/x?rm%20-rf%20/", "block wipe (client)", "block wipe (client)"},
		{"203.0.113.1 GET api.test /v1/users", "none", "none"},
		{"203.0.113.1 GET api.test /favicon.ico", "none", "none"},
		{"203.0.113.1 POST api.test /hooks/git", "exempt method=POST path=/hooks/*", "none"},
		{"203.0.113.1 PUT eu.api.test /v1/users", "probe allowlist", "probe allowlist"},
		{"203.0.113.1 GET api.test /admin Monitor", "probe allowlist", "probe allowlist"},
		{"203.0.113.1 GET api.test /admin Slow", "grey agents:GREY:^Slow (client)", "probe allowlist"},
		{"203.0.113.1 GET www.test / Monitor", "exempt agents:allow:^Monitor", "none"},
		{"203.0.113.1 GET www.test / SQLmap/1", "block agents.tools:deny:sqlmap (client)", "block agents.tools:deny:sqlmap (client)"},
		{"203.0.113.1 GET www.test:8443", "block 2-admin for 10m0s", "block 2-admin for 10m0s"},
		{"192.0.2.1 GET www.test:8443", "exempt 1-office-admin", "none"},
		{"192.0.2.1", "block 3-network for 10m0s", "block 3-network for 10m0s"},
		{"192.0.2.99", "block 3-network (client)", "block 3-network (client)"},
		{"198.51.100.1", "allow 4-monitor (client)", "none"},
		{"198.51.100.1 GET api.test /admin", "allow 4-monitor (client)", "probe allowlist"},
		{"198.51.100.1 GET www.test / sqlmap", "block agents.tools:deny:sqlmap (client)", "block agents.tools:deny:sqlmap (client)"},
	} {
		expect(t, c.request, checker.Request(request(c.request)).Settle(time.Now()), c.verdict)
		expect(t, "gate: "+c.request, checker.Refusal(request(c.request), time.Now()), c.refusal)
	}
	r := request("203.0.113.1")
	r.Agent = nil
	expect(t, "a log without agents", checker.Request(r), "none")
	r.AgentKnown = true
	expect(t, "no agent sent", checker.Request(r), "block agents:ban:^$ (client)")
}

func TestClients(t *testing.T) {
	p := everyLanguage.load(t)
	for _, c := range [][3]string{
		{"203.0.113.1", "vm-1.CLOUD.test.", "block cloud (client)"},
		{"203.0.113.1", "a.partner.cloud.test", "allow partner (client)"},
		{"203.0.113.1", "x.bad.partner.cloud.test", `block hosts:ban:\.bad\.partner\.cloud\.test; (client)`},
		{"203.0.113.1", "friend.test.", `allow hosts:allow:^friend\.test; (client)`},
		{"192.0.2.99", "friend.test", "block 3-network (client)"},
		{"::ffff:203.0.113.66", "", `grey hosts:grey:;203\.0\.113\.66$ (client)`},
		{"203.0.113.1", "", "none"},
	} {
		expect(t, c[0]+" "+c[1], p.Hostname(netip.MustParseAddr(c[0]), c[1]), c[2])
	}
	for addr, want := range map[string]string{"192.0.2.1": "none", "192.0.2.99": "block 3-network (client)", "198.51.100.1": "allow 4-monitor (client)"} {
		expect(t, addr, p.Address(netip.MustParseAddr(addr)), want)
	}
	if got := fmt.Sprint(p.KernelBlocks()); got != "[192.0.2.16/28 192.0.2.32/27 192.0.2.64/26 192.0.2.128/25]" {
		t.Errorf("KernelBlocks = %s", got)
	}
	expect(t, "a stranger on the closed port", p.PortDenial(visitor, 8443), "block 2-admin for 10m0s")
	expect(t, "on another port", p.PortDenial(visitor, 443), "none")
	expect(t, "the office", p.PortDenial(netip.MustParseAddr("192.0.2.1"), 8443), "none")
	for rule, want := range map[string]bool{"wipe": true, "3-network": true, "agents.tools:deny:sqlmap": true, "agents:deny:sqlmap": false, "gone": false} {
		if p.Has(rule) != want {
			t.Errorf("Has(%s) is not %v", rule, want)
		}
	}
}

func TestExplainNamesFilesAndLines(t *testing.T) {
	p := everyLanguage.load(t)
	var got []string
	for _, v := range p.Explain(request("198.51.100.1 POST www.test /hooks/x?rm+-rf+/ sqlmap"), "a.partner.cloud.test", time.Now()) {
		got = append(got, v.Place()+" "+v.Reason)
	}
	want := `policy.d/globs.yaml:4 blocked by rule wipe: Deletes a tree
lists/agents.tools:1 blocked by rule agents.tools:deny:sqlmap
policy.d/net.json:4 allowed by rule 4-monitor
policy.d/globs.yaml:5 allowed by rule partner
policy.d/routes.yml:3 exempted by rule method=POST path=/hooks/*`
	if strings.Join(got, "\n") != want {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	if text := p.Lists().View().List("agents.tools").Text(); text != "0:deny:sqlmap\n" {
		t.Errorf("an access time was set: %q", text)
	}
}

func TestOrdinaryRequestAllocatesNothing(t *testing.T) {
	for _, p := range []*Policy{files{}.load(t), everyLanguage.load(t)} {
		checker, r := p.NewChecker(), request("203.0.113.1 GET www.test:443 /a%20b/../c?q=rm+x")
		if allocations := testing.AllocsPerRun(100, func() { checker.Request(r).Settle(time.Time{}) }); allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	}
}

func TestProcessOperands(t *testing.T) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = socket.Close() }()
	path, _ := os.Executable()
	checker := files{"policy.d/a.json": connectionRule("me", "deny", "always", "process.path="+path, fmt.Sprint("user.id=", os.Geteuid()))}.load(t).NewChecker()
	expect(t, "this process's port", checker.Request(request("203.0.113.1 GET "+socket.Addr().String())), "block me for 10m0s")
	expect(t, "no port", checker.Request(request("203.0.113.1 GET www.test")), "none")
}

func TestErrorsNameFileLineAndCause(t *testing.T) {
	dir := files{
		"policy.d/a.yaml": "exempt:\n  - path=/ok\n  - domain=api.*\n",
		"policy.d/b.yaml": "rules:\n  - id: x\n    pattern: y\n    action: drop\n",
		"policy.d/c.json": "{\n\"action\": \"deny\",\n}",
		"policy.d/d.yaml": "allowlist:\n  - path: /x\n",
		"lists/agents":    ":ban:ok\n:>2:x\n",
		"lists/agents2":   "# c\n:ban:(\n",
		"lists/hosts":     ":>:x\n",
	}.write(t)
	_, _, err := Load(dir)
	for _, want := range []string{
		"a.yaml:3: domain=api.*: a domain cannot end with *", `b.yaml:4: rule x: unknown action "drop"`, "c.json:3: not valid JSON",
		"d.yaml:2: a selector is one line", "agents2:2: missing closing )", "hosts:1: the list jumps to itself",
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v\nlacks %s", err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	const everyClient = "matches every client"
	glob := func(fields string) string { return "rules: [{id: a, enabled: true, " + fields + "}]" }
	for _, c := range [][3]string{
		{"policy.d/a.yaml", glob(`action: block, pattern: "*"`), everyClient},
		{"policy.d/a.yaml", glob(`action: block, domain: "*.*"`), everyClient},
		{"policy.d/a.yaml", glob(`action: allow, domain: "*google*"`), "ends in *"},
		{"policy.d/a.yaml", "exempt: [path=*]", everyClient},
		{"policy.d/a.yaml", "allowlist: [path=/api/*]", "holds for every site"},
		{"policy.d/a.yaml", "exempts: [path=/a]", `unknown key "exempts"`},
		{"policy.d/a.json", connectionRule("a", "deny", "always", "true"), everyClient},
		{"policy.d/a.json", connectionRule("a", "deny", "always", "source.network=0.0.0.0/0"), everyClient},
		{"policy.d/a.json", connectionRule("a", "allow", "always", "source.network=::/0"), everyClient},
		{"policy.d/a.json", connectionRule("a", "deny", "always", "protocol=tcp"), everyClient},
		{"policy.d/a.json", array(connectionRule("a", "deny", "always", "dest.port=1"), connectionRule("a", "deny", "always", "dest.port=2")), "name of another rule"},
		{"policy.d/notes", "rules: []", "not read"},
		{"lists/agents", ":ban:sqlmap|\n", everyClient},
		{"lists/agents", ":ban:Mozilla\n", everyClient},
		{"lists/agents", ":block:sqlmap\n", "decides nothing"},
		{"lists/agents", ":ban:sqlmap # a scanner\n", "a comment needs a line of its own"},
		{"lists/agents", ":>.tools:x\n", "agents.tools, which does not exist"},
		{"lists/agents", ":ban:sqlmap \n", "ends in a space"},
		{"lists/Agents.txt", ":ban:sqlmap\n", "name it agents"},
		{"lists/hosts", ":grey:.\n", everyClient},
		{"lists/hosts", ":allow:google.com\n", "put ; after the domain"},
		{"lists/wiki", ":deny:(\n", "wiki:1: missing closing )"},
	} {
		_, warnings, err := Load(files{c[0]: c[1]}.write(t))
		if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0].Error(), c[2]) || !strings.Contains(warnings[0].Error(), c[0]) {
			t.Errorf("%s: got %v, %v; want one warning with %q", c[1], warnings, err, c[2])
		}
	}
	if _, warnings, err := Load(everyLanguage.write(t)); warnings != nil || err != nil {
		t.Errorf("a sound policy: %v, %v", warnings, err)
	}
}

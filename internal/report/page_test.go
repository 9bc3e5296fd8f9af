package report

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
)

func hostileReport() *Report {
	s := newSite()
	s.add(100, visit{agent: firefox, target: "/", assets: 3})
	s.add(900, visit{agent: hostile, target: "/" + hostile + "?q=%d"})
	s.Decided(decision.Decision{
		Time: time.Unix(noon, 0), Until: time.Unix(noon+4*day, 0), State: scoring.StateBan, Score: 80,
		Client: decision.ClientOf(netip.MustParseAddr("2001:db8:1:2::9"), 64),
		Reason: hostile, Rules: []string{hostile}, Hostname: hostile,
		Evidence: []decision.Evidence{{Time: time.Unix(noon, 0), Why: hostile, Points: 40, Method: "GET", Target: hostile, Agent: hostile, Host: hostile}},
	})
	report := s.Report()
	report.Sources = []string{hostile}
	return report
}

func crowdedReport(clients int) *Report {
	report := &Report{Clients: make([]decision.Decision, clients)}
	for n := range clients {
		at := time.Unix(int64(noon-n), 0)
		report.Clients[n] = decision.Decision{
			Time: at, Until: at.Add(time.Hour), Client: decision.Address(address(n)), Score: n % 101, Reason: "probe",
			State:    []scoring.IPState{scoring.StateBan, scoring.StateGrey}[n%2],
			Evidence: []decision.Evidence{{Time: at, Why: "Looked for secrets", Method: "GET", Target: fmt.Sprintf("/%d/.env", n%1000)}},
		}
	}
	return report
}

func TestPageInChromium(t *testing.T) {
	t.Parallel()
	b := startBrowser(t)
	for _, check := range []func(*testing.T, *browser){hostileTextStaysText, themesFollowTheSystem, manyClientsAreSearchable, emptyReportSaysSo} {
		check(t, b)
		if len(b.requests) != 1 || len(b.complaints) > 0 {
			t.Errorf("the page loaded %q and raised %q", b.requests, b.complaints)
		}
	}
	b.expect(`document.body.append(Object.assign(document.createElement("script"), {text: "document.title = 'ran'"})); document.title`, "botguard report")
}

func hostileTextStaysText(t *testing.T, b *browser) {
	b.open(hostileReport())
	if got := b.search("2001:DB8:1:2:a:b:c:d"); got != "1 to 1 of 1" {
		t.Errorf("an address inside the prefix: %s", got)
	}
	b.expect(`[document.title, document.images.length, document.scripts.length].join()`, "botguard report,0,2")
	for part, times := range map[string]int{"header": 1, "#swarms dl": 2, ".client": 2, ".evidence": 5} {
		text := b.eval(fmt.Sprintf(`document.querySelector(%q).textContent`, part))
		if got := strings.Count(text, safetext.Line(hostile)); got != times {
			t.Errorf("%s shows the text %d times, want %d: %s", part, got, times, text)
		}
	}
	b.expect(`document.querySelector("#swarms pre").textContent`, hostileReport().Swarms[0].Remedies[0].Rule)
	b.expect(`document.querySelectorAll(".chart rect.served").length > 10`, "true")
	if got := b.search("2001:db8:1:3::9"); got != "No client matches." {
		t.Errorf("an address in the next prefix: %s", got)
	}
}

func themesFollowTheSystem(_ *testing.T, b *browser) {
	const isDark = `getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128`
	for _, scheme := range []string{"light", "dark"} {
		b.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": scheme}}}, nil)
		b.expect(isDark, fmt.Sprint(scheme == "dark"))
	}
	b.expect(`document.querySelector("#theme").click();`+isDark, "false")
}

func manyClientsAreSearchable(t *testing.T, b *browser) {
	b.open(crowdedReport(100_000))
	b.expect(`document.querySelector("#next").click(); document.querySelector("#shown").textContent`, "26 to 50 of 100,000")
	b.expect(`document.querySelectorAll("*").length < 1000`, "true")
	b.expect(`document.querySelector(".client").click(); document.querySelector(".evidence code").textContent`, "GET /25/.env")
	for words, want := range map[string]string{
		"240.1.134.159": "1 to 1 of 1", "/999/.ENV": "1 to 25 of 100", "grey secrets": "1 to 25 of 50,000",
	} {
		if got := b.search(words); got != want {
			t.Errorf("%s: got %q, want %q", words, got, want)
		}
	}
}

func emptyReportSaysSo(_ *testing.T, b *browser) {
	b.open(NewCollector(Options{}).Report())
	b.expect(`document.querySelector("#shown").textContent`, "No client was restricted.")
}

func TestPageIsSafeToPrintInATerminal(t *testing.T) {
	var page bytes.Buffer
	if err := Write(&page, hostileReport()); err != nil {
		t.Fatal(err)
	}
	for _, raw := range []string{"\x1b", "\u202e", "<img"} {
		if strings.Contains(page.String(), raw) {
			t.Errorf("the page holds %q", raw)
		}
	}
}

func TestWriteFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "report.html")
	for _, want := range []os.FileMode{0o600, 0o644} {
		if err := WriteFile(path, &Report{}); err != nil {
			t.Fatal(err)
		}
		if info, err := os.Stat(path); err != nil || info.Mode() != want {
			t.Fatalf("want mode %v: %v, %v", want, info, err)
		}
		if err := os.Chmod(path, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("left %v", left)
	}
	missing := filepath.Join(dir, "missing", "report.html")
	if err := WriteFile(missing, &Report{}); fmt.Sprint(err) != "cannot write the report to "+missing+": no such file or directory" {
		t.Error(err)
	}
}

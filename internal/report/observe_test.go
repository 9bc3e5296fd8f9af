package report

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/settings"
)

func logLine(addr any, target string, status int, agent string) string {
	return fmt.Sprintf("%s - - [10/Mar/2026:12:00:00 +0000] \"GET %s HTTP/1.1\" %d 5 \"-\" %q\n", addr, target, status, agent)
}

// judge runs a log through the real core, with the shipped settings and the given files.
func judge(t testing.TB, files map[string]string, log string, decided func(decision.Decision)) *core.Batch {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, []byte(text), 0o600) != nil {
			t.Fatalf("cannot write %s", path)
		}
	}
	rules, err := core.Load(settings.Locate(dir, ""))
	if err != nil {
		t.Fatal(err)
	}
	var batch core.Batch
	core.NewAnalyzer(rules).Analyze([]byte(log), "", &batch)
	core.New(rules, core.Hooks{Decided: decided}).Observe(&batch)
	return &batch
}

func TestCountsWhatTheCoreJudged(t *testing.T) {
	log := logLine("240.0.0.1", "/", 200, firefox) + logLine("240.0.0.1", "/app.css", 200, firefox) +
		logLine("240.0.0.2", "/", 200, "Googlebot/2.1") + logLine("173.245.48.1", "/", 200, firefox) + "not a line\n"
	for _, target := range []string{"/.env", "/.git/config", "/.aws/credentials", "/.env", "/wp-config.php.bak", "/.env"} {
		log += logLine("240.0.0.3", target, 404, scraper)
	}
	c := NewCollector(Options{KeepClients: true})
	c.Observe(judge(t, map[string]string{"ranges/googlebot.txt": "240.0.0.2\n"}, log, c.Decided))
	r := c.Report()
	if v := r.Requests; v.Total() != 10 || v[Served] != 3 || v[Allowed] != 1 || v[Matched] == 0 || v[Blocked] == 0 || r.Unparsed != 1 || r.Proxied != 1 {
		t.Errorf("verdicts %v, %d unparsed, %d proxied", v, r.Unparsed, r.Proxied)
	}
	if len(r.Clients) != 1 || len(r.Clients[0].Evidence) == 0 || r.Rules[0].Restrictions == 0 || r.MatchedPaths[0].Path != "/.env" {
		t.Errorf("clients %+v, rules %+v, paths %+v", r.Clients, r.Rules, r.MatchedPaths)
	}
	if !slices.Equal(r.Crawlers, []CrawlerCount{{Name: "GOOGLEBOT", Verified: Tally{1, 1}}}) {
		t.Errorf("crawlers %+v", r.Crawlers)
	}
}

func TestRuleForTheGateIsAPolicyThatWorks(t *testing.T) {
	agent := strings.NewReplacer("\x1b", "", "\u202e", "").Replace(hostile) // which %q would spell in Go's way
	rule := ruleFor("botguard's gate", agentRemedies(agent, false, Estimate{}))
	var banned []string
	judge(t, map[string]string{"lists/agents": rule + "\n"}, logLine("240.0.0.1", "/", 200, agent)+logLine("240.0.0.2", "/", 200, chrome),
		func(d decision.Decision) { banned = append(banned, fmt.Sprint(d.Client, " ", d.State)) })
	if !slices.Equal(banned, []string{"240.0.0.1 ban"}) {
		t.Errorf("%s led to %q", rule, banned)
	}
}

// ordinaryBatch is visitors who each load a page and three assets.
func ordinaryBatch(t testing.TB) *core.Batch {
	var log strings.Builder
	for n := range 1000 {
		log.WriteString(logLine(address(n), fmt.Sprintf("/blog/post-%d", n%300), 200, chrome))
		log.WriteString(strings.Repeat(logLine(address(n), "/static/app.css", 200, chrome), 3))
	}
	return judge(t, nil, log.String(), func(decision.Decision) {})
}

func TestOrdinaryLinesAllocateNothing(t *testing.T) {
	c, batch := NewCollector(Options{}), ordinaryBatch(t)
	if allocations := testing.AllocsPerRun(5, func() { c.Observe(batch) }); allocations > 0 {
		t.Errorf("%v allocations for %d lines", allocations, batch.Lines)
	}
}

func BenchmarkObserve(b *testing.B) {
	c, batch := NewCollector(Options{}), ordinaryBatch(b)
	b.ReportAllocs()
	visits := 0
	for b.Loop() {
		for i := range batch.Observations {
			batch.Observations[i].Client = address(visits + i/4)
		}
		visits += batch.Lines / 4
		c.Observe(batch)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*batch.Lines), "ns/line")
}

func TestStreamCarriesRestrictedClientsWithTheirEvidence(t *testing.T) {
	at := time.Unix(noon, 0)
	inForce := []decision.Decision{
		{Time: at, Client: decision.Address(address(1)), State: scoring.StateBan, Source: decision.SourceManual},
		{Time: at, Client: decision.Address(address(2)), State: scoring.StateAllow},
		{Time: at.Add(time.Second), Client: decision.Address(address(3)), State: scoring.StateGrey},
	}
	stored := func(client decision.Client) (*decision.Decision, bool) {
		full := inForce[2]
		full.Evidence = []decision.Evidence{{Target: "/.env"}}
		return &full, client == full.Client
	}
	var stream bytes.Buffer
	if err := Send(&stream, &Report{Live: true}, slices.Values(inForce), stored); err != nil {
		t.Fatal(err)
	}
	if _, err := Receive(bytes.NewReader(stream.Bytes()[:bytes.IndexByte(stream.Bytes(), '\n')])); err == nil {
		t.Error("a stream that broke off was taken for a report")
	}
	got, err := Receive(&stream)
	if err != nil || !got.Live || len(got.Clients) != 2 || got.Clients[0].Evidence[0].Target != "/.env" {
		t.Errorf("%+v, %v", got, err)
	}
}

package accuracy

import (
	"compress/gzip"
	"encoding/json"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/settings"
)

// expectation is what must become of the clients in a log.
type expectation struct {
	Why        string       `json:"why"`
	Untouched  []netip.Addr `json:"untouched"`   // never even throttled
	NotBlocked []netip.Addr `json:"not_blocked"` // may be throttled
	Blocked    []netip.Addr `json:"blocked"`
	// MostThrough is how many requests the blocked clients may make in all. Those in the same second
	// as the ban count as having got through.
	MostThrough int `json:"most_through"`
}

func shippedRules(t *testing.T) *core.Rules {
	t.Helper()
	rules, err := core.Load(settings.Locate(t.TempDir(), ""))
	if err != nil {
		t.Fatal(err)
	}
	return rules
}

func (want expectation) check(t *testing.T, analyzer *core.Analyzer, log []byte) {
	t.Helper()
	var batch core.Batch
	var decisions []decision.Decision
	analyzer.Analyze(log, "", &batch)
	if batch.Unparsed > 0 || batch.Lines == 0 {
		t.Fatalf("%d of %d lines were not understood", batch.Unparsed, batch.Lines)
	}
	core.New(analyzer.Rules(), core.Hooks{Decided: func(d decision.Decision) { decisions = append(decisions, d) }}).Observe(&batch)

	for _, d := range decisions {
		if d.State.Restricted() && slices.ContainsFunc(want.Untouched, d.Client.Contains) ||
			d.State.Blocked() && slices.ContainsFunc(want.NotBlocked, d.Client.Contains) {
			t.Fatalf("%s: %v got %v for %v %v: %+v", want.Why, d.Client, d.State, d.Reason, d.Rules, d.Evidence[len(d.Evidence)-1])
		}
	}
	bans := slices.DeleteFunc(decisions, func(d decision.Decision) bool { return !d.State.Blocked() })
	through := 0
	for _, o := range batch.Observations {
		stops := func(d decision.Decision) bool {
			return d.Client.Contains(o.Client) && d.Time.Unix() < o.Record.Time && o.Record.Time < d.Until.Unix()
		}
		if slices.Contains(want.Blocked, o.Client) && !slices.ContainsFunc(bans, stops) {
			through++
		}
	}
	if through > want.MostThrough || len(want.Blocked) > 0 && len(bans) == 0 {
		t.Errorf("%s: %d requests got through and %d clients were banned; at most %d may get through", want.Why, through, len(bans), want.MostThrough)
	}
}

func TestRecordedCases(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("testdata/expected.json")
	if err != nil {
		t.Fatal(err)
	}
	var cases map[string]expectation
	if err := json.Unmarshal(text, &cases); err != nil {
		t.Fatal(err)
	}
	if logs, _ := filepath.Glob("testdata/*.log.gz"); len(logs) != len(cases) {
		t.Fatalf("%d logs have %d expectations", len(logs), len(cases))
	}
	analyzer := core.NewAnalyzer(shippedRules(t))
	for name, want := range cases {
		t.Run(name, func(t *testing.T) { want.check(t, analyzer, gunzip(t, "testdata/"+name+".log.gz")) })
	}
}

func gunzip(t *testing.T, path string) []byte {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

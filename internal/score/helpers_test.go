package score

import (
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/profiles"
)

const (
	start   = 1_773_133_200
	browser = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
)

var visitor = netip.MustParseAddr("203.0.113.10")

// testRules are round numbers, so that the tests show the engine's arithmetic and not the shipped tuning.
const testRules = `
profile: test
safe_paths: ['^/safe/']
rules:
  - {id: ten, pattern: /ten, score: 10, description: Asked for ten}
  - {id: thirty, pattern: /thirty, score: 30}
  - {id: fifty, pattern: /fifty, score: 50}
  - {id: probe, group: probe, pattern: /probe, score: 15}
  - {id: listed, group: probe, pattern: /listed, score: 20, linkable: true}
  - {id: param, match_target: query_string, pattern: param=, score: 10, distinct: true}
  - {id: lasting, pattern: /lasting, score: 30, lasting: true}
  - {id: once, pattern: /once, score: 10, distinct: true}
  - {id: weak, pattern: /weak, score: 10, weak: true}
  - {id: weaker, pattern: /weaker, score: 5, weak: true}
  - {id: expected, pattern: /expected, expected: true}
  - {id: ban, pattern: /ban, action: ban}
  - {id: grey, pattern: /grey, action: grey}
  - {id: allow, pattern: /allow, action: allow}
  - {id: log, pattern: /log$, action: log, score: 50}
  - {id: exempt, pattern: /exempt, action: exempt}
  - {id: flagged, pattern: /flagged, exempt: true}
  - {id: second, pattern: /second, score: 1, rate_limit: 2/second}
  - {id: minute, pattern: /minute, score: 1, rate_limit: 2/minute}
  - {id: hour, pattern: /hour, score: 1, rate_limit: 2/hour}
  - {id: day, pattern: /day, score: 1, rate_limit: 2/day}
  - {id: burst, pattern: /burst, action: ban, rate_limit: 1/minute, burst: 3}
  - {id: guess, group: auth, pattern: /signon, status_codes: [401], score: 10, rate_limit: 10/day}
  - {id: office, group: auth, pattern: /office, status_codes: [401], score: 40, rate_limit: 2/day, lasting: true}
  - {id: entered, group: auth, pattern: /office, status_codes: [302], expected: true}
  - {id: attempt, group: auth, pattern: /signon, score: 10, rate_limit: 10/minute, weak: true}
`

// rig is an analyzer and an engine, with a clock that the test moves.
type rig struct {
	*Engine
	t        testing.TB
	analyzer *Analyzer
	now      int64
}

func allOn() Config {
	c := Config{V2Config: scoring.DefaultV2Config(), Tuning: DefaultTuning()}
	c.Features = scoring.FeatureFlags{Scoring: true, Profiles: true, Pressure: true, Prefix: true, PathScoring: true, Distributed: true}
	return c
}

func loadRules(t testing.TB, text string) *profiles.Set {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "test.yaml"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	set, err := profiles.Load(dir, []string{"test"})
	if err != nil {
		t.Fatal(err)
	}
	return set
}

var testSet *profiles.Set

func newRig(t testing.TB, changes ...func(*Config)) *rig {
	t.Helper()
	if testSet == nil {
		testSet = loadRules(t, testRules)
	}
	return rigWith(t, testSet, changes...)
}

func rigWith(t testing.TB, set *profiles.Set, changes ...func(*Config)) *rig {
	c := allOn()
	for _, change := range changes {
		change(&c)
	}
	return &rig{Engine: NewEngine(set, c), t: t, analyzer: NewAnalyzer(set, c), now: start}
}

// record reads "[METHOD ]target[ STATUS[ REFERER]]".
func (r *rig) record(request string) *accesslog.Record {
	fields := strings.Fields(request)
	record := &accesslog.Record{Time: r.now, Method: []byte("GET"), Status: 200, Agent: []byte(browser)}
	if !strings.Contains(fields[0], "/") {
		record.Method, fields = []byte(fields[0]), fields[1:]
	}
	record.Target = []byte(fields[0])
	if len(fields) > 1 {
		status, _ := strconv.Atoi(fields[1])
		record.Status = uint16(status)
	}
	if len(fields) > 2 {
		record.Referer = []byte(fields[2])
	}
	return record
}

func (r *rig) sendRecord(addr netip.Addr, record *accesslog.Record) Outcome {
	var facts Facts
	r.analyzer.Analyze(record, &facts)
	if out := r.Request(addr, record, &facts); out != nil {
		return *out
	}
	return Outcome{}
}

// from sends requests and returns the last one's outcome. A # in a request stands for its number.
func (r *rig) from(addr netip.Addr, times int, request string) (last Outcome) {
	for i := range times {
		last = r.sendRecord(addr, r.record(withNumber(request, i)))
	}
	return last
}

func withNumber(request string, n int) string {
	return strings.ReplaceAll(request, "#", strconv.Itoa(n))
}

func (r *rig) send(request string) Outcome { return r.from(visitor, 1, request) }

// browse puts a client in good standing.
func (r *rig) browse(addr netip.Addr) {
	r.from(addr, 1, "/")
	r.from(addr, 20, "/static/part#.css 200 https://site.example/")
}

func (r *rig) scoreOf(addr netip.Addr) int {
	score, ok := r.Score(addr, r.now)
	if !ok {
		return 0
	}
	return score.TotalScore
}

func (r *rig) wantScore(want int, when string) {
	r.t.Helper()
	if got := r.scoreOf(visitor); got != want {
		r.t.Errorf("%s: the score is %d, want %d; evidence: %+v", when, got, want, r.Evidence(visitor))
	}
}

func (r *rig) raised(addr netip.Addr, signal scoring.SignalType) bool {
	for _, evidence := range r.Evidence(addr) {
		if evidence.Signal == signal.String() {
			return true
		}
	}
	return false
}

// numbered returns distinct addresses, of which neighbours are in different /24s.
func numbered(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{240 + byte(n>>24), byte(n >> 8), byte(n), byte(n >> 16)})
}

func neighbour(n int) netip.Addr { return netip.AddrFrom4([4]byte{203, 0, 113, byte(100 + n)}) }

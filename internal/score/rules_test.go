package score

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/profiles"
)

func TestScoreClimbsThroughTheStates(t *testing.T) {
	r := newRig(t)
	for i, want := range strings.Fields("unknown pending pending grey grey grey ban ban emergency") {
		out := r.send("/ten")
		if out.NewState.String() != want || out.OldScore != 10*i || out.NewScore != 10*(i+1) || out.Changed != (out.OldState != out.NewState) {
			t.Fatalf("request %d: %+v, want %v", i+1, out, want)
		}
	}
}

func TestActions(t *testing.T) {
	for _, c := range []struct {
		request string
		state   scoring.IPState
		score   int
		logged  []string
	}{
		{"/thirty", scoring.StatePending, 30, nil},
		{"/ban", scoring.StateBan, 0, nil},
		{"/grey", scoring.StateGrey, 0, nil},
		{"/grey/ban", scoring.StateBan, 0, nil},
		{"/grey/thirty/fifty", scoring.StateBan, 80, nil},
		{"/allow/ban", scoring.StateAllow, 0, nil},
		{"/log", scoring.StateUnknown, 0, []string{"log"}},
		{"/exempt/ban/fifty", scoring.StateUnknown, 0, nil},
		{"/flagged/fifty", scoring.StateUnknown, 0, nil},
		{"/safe/ban", scoring.StateUnknown, 0, nil},
		{"/safe/../ban", scoring.StateBan, 0, nil},
	} {
		out := newRig(t).send(c.request)
		if out.NewState != c.state || out.NewScore != c.score || !slices.Equal(out.Logged, c.logged) {
			t.Errorf("%s: %+v, want %v, %d points and %v logged", c.request, out, c.state, c.score, c.logged)
		}
	}
}

func TestTrapIgnoresStandingAndNamesItsRule(t *testing.T) {
	r := newRig(t)
	r.browse(visitor)
	if out := r.send("/ban"); out.NewState != scoring.StateBan || !slices.Equal(out.TopRules, []string{"ban"}) || out.Reason != "generic" {
		t.Errorf("got %+v", out)
	}
}

func TestStrongestRulesSurviveTooManyMatches(t *testing.T) {
	text := "profile: test\nrules:\n"
	for i := range 3 * maxMatches {
		text += fmt.Sprintf("  - {id: small-%d, pattern: /x, score: 1}\n", i)
	}
	text += "  - {id: trap, pattern: /x, action: ban}\n"
	if out := rigWith(t, loadRules(t, text)).send("/x"); out.NewState != scoring.StateBan {
		t.Errorf("got %+v", out)
	}
}

func TestGroupModes(t *testing.T) {
	for mode, want := range map[scoring.GroupMode]struct {
		score  int
		state  scoring.IPState
		logged int
	}{
		scoring.GroupModeProtect:    {55, scoring.StateGrey, 0},
		scoring.GroupModeAggressive: {55, scoring.StateBan, 0},
		scoring.GroupModeMonitor:    {10, scoring.StateUnknown, 1},
		scoring.GroupModeDisabled:   {10, scoring.StateUnknown, 0},
		scoring.GroupModeExempt:     {0, scoring.StateUnknown, 0},
	} {
		out := newRig(t, func(c *Config) {
			c.Groups[profiles.GroupProbe] = scoring.GroupConfig{Mode: mode, Multiplier: 3}
		}).send("/probe/ten")
		if out.NewScore != want.score || out.NewState != want.state || len(out.Logged) != want.logged {
			t.Errorf("%s: %+v, want %+v", mode, out, want)
		}
	}
}

func TestMonitoredScanRestrictsNobody(t *testing.T) {
	r := newRig(t, func(c *Config) {
		c.Groups[profiles.GroupProbe] = scoring.GroupConfig{Mode: scoring.GroupModeMonitor, Multiplier: 2}
	})
	r.from(visitor, 200, "/probe# 404")
	r.wantScore(0, "after 200 monitored probes")
}

func TestRatesScoreOnlyTheExcess(t *testing.T) {
	for name, per := range map[string]int64{"second": 1, "minute": 60, "hour": 3600, "day": 86400} {
		r := newRig(t)
		if out := r.from(visitor, 2, "/"+name); out.NewScore != 0 || !out.Shared {
			t.Errorf("%s: within the rate: %+v", name, out)
		}
		r.now += per * 49 / 100
		if out := r.send("/" + name); out.NewScore != 1 {
			t.Errorf("%s: beyond the rate: %+v", name, out)
		}
		r.now += per
		if out := r.from(visitor, 2, "/"+name); out.NewScore > out.OldScore {
			t.Errorf("%s: after a pause: %+v", name, out)
		}
	}
}

func TestActionWaitsForTheBurst(t *testing.T) {
	r := newRig(t)
	if third, fourth := r.from(visitor, 3, "/burst"), r.send("/burst"); third.NewState != scoring.StateUnknown || fourth.NewState != scoring.StateBan {
		t.Errorf("third %v, fourth %v", third.NewState, fourth.NewState)
	}
}

func TestASmallBurstAllowsTheRate(t *testing.T) {
	r := rigWith(t, loadRules(t, "rules: [{id: fast, pattern: /fast, score: 10, rate_limit: 5/second, burst: 2}]"))
	for range 10 {
		r.now++
		r.from(visitor, 5, "/fast")
	}
	r.wantScore(0, "at the rate")
	r.send("/fast")
	r.wantScore(10, "one more")
}

func TestDistinctCountsAPathOnce(t *testing.T) {
	r := newRig(t)
	r.from(visitor, 5, "/once/a?n=#")
	r.wantScore(10, "one path")
	r.send("/once/b")
	r.wantScore(20, "two paths")
	r.send("/once/b?n=1")
	r.wantScore(20, "a query that the rule does not see")
	r.from(visitor, 3, "/?param=1")
	r.send("/?param=2")
	r.wantScore(40, "two queries that it does")
}

func TestWeakEvidence(t *testing.T) {
	r := newRig(t)
	r.send("/weaker")
	r.wantScore(10, "two hints in one request")
	r.send("/weak/expected")
	r.wantScore(10, "an expected request")

	r = newRig(t)
	r.from(visitor, 3, "/page#")
	r.from(visitor, 3, "/weak")
	r.wantScore(0, "as many successes as hints")
	r.from(visitor, 3, "/weak")
	r.wantScore(1+6+10, "twice as many hints")

	for agent, want := range map[string]int{"": 20, "ExampleBot/1.0": 0, "curl/8.5.0": 10} {
		r = newRig(t)
		record := r.record("/weak")
		record.Agent = []byte(agent)
		r.sendRecord(visitor, record)
		r.wantScore(want, "agent "+agent)
	}
}

func TestFeatureFlags(t *testing.T) {
	for name, c := range map[string]struct {
		change       func(*scoring.FeatureFlags)
		rule, misses bool
	}{
		"all on":          {func(*scoring.FeatureFlags) {}, true, true},
		"no path scoring": {func(f *scoring.FeatureFlags) { f.PathScoring = false }, false, true},
		"no profiles":     {func(f *scoring.FeatureFlags) { f.Profiles = false }, false, true},
		"no scoring":      {func(f *scoring.FeatureFlags) { f.Scoring = false }, false, false},
		"all off":         {func(f *scoring.FeatureFlags) { *f = scoring.FeatureFlags{} }, false, false},
	} {
		r := newRig(t, func(config *Config) { c.change(&config.Features) })
		rule := r.send("/ban").NewState.Blocked()
		misses := r.from(numbered(1), 100, "/gone# 404").NewScore > 0
		if rule != c.rule || misses != c.misses {
			t.Errorf("%s: a rule acts: %v; misses score: %v", name, rule, misses)
		}
	}
}

func TestClientsAreAddressesOrPrefixes(t *testing.T) {
	r := newRig(t)
	for _, addr := range []string{"2001:db8::1", "2001:db8::ffff:2", "2001:db8:0:1::1", "203.0.113.10", "::ffff:203.0.113.10", "203.0.113.11"} {
		r.from(netip.MustParseAddr(addr), 1, "/ten")
	}
	var got []string
	for _, ranked := range r.Top(3, r.now) {
		got = append(got, fmt.Sprint(ranked.Client, " ", ranked.Score, " ", ranked.Rules))
	}
	if want := []string{"2001:db8::/64 20 [ten]", "203.0.113.10 20 [ten]", "2001:db8:0:1::/64 10 [ten]"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEvidenceAndScoreExplainAClient(t *testing.T) {
	r := newRig(t)
	r.send("POST /ten?x=1 404")
	r.now += 5
	out := r.send("/probe/" + strings.Repeat("é", 500))
	if out.Reason != "probe" || !slices.Equal(out.TopRules, []string{"probe", "ten"}) || out.TopGroups[0] != profiles.GroupProbe {
		t.Errorf("outcome: %+v", out)
	}
	evidence := r.Evidence(visitor)
	want := decision.Evidence{
		Time: time.Unix(start, 0).UTC(), Signal: "path_match", Rule: "ten", Why: "Asked for ten", Points: 10,
		Method: "POST", Target: "/ten?x=1", Status: 404, Agent: browser,
	}
	if diff := cmp.Diff(want, evidence[0]); diff != "" {
		t.Error(diff)
	}
	if long := evidence[1]; len(long.Target) > 210 || !strings.HasSuffix(long.Target, "é…") || long.Why == "" {
		t.Errorf("a long target: %+v", long)
	}
	score, _ := r.Score(visitor, r.now)
	if score.TotalScore != 40 || score.RuleHits["probe"] != 1 || score.GroupScores[profiles.GroupProbe] != 30 || len(score.Signals) != 2 ||
		score.FirstSeen.Unix() != start || score.ExpiresAt.Unix() != r.now+300 || score.StateHeldUntil.Unix() != r.now+60 {
		t.Errorf("score: %+v", score)
	}
	r.Forget(visitor)
	if _, known := r.Score(visitor, r.now); known || r.Evidence(visitor) != nil {
		t.Error("a forgotten client is still known")
	}
}

func TestReconfigureKeepsScoresAndRates(t *testing.T) {
	r := newRig(t)
	r.from(visitor, 2, "/day")
	r.from(visitor, 2, "/hour")
	r.send("/thirty")
	set := loadRules(t, "profile: test\nrules:\n  - {id: day, pattern: /day, score: 5, rate_limit: 2/day}")
	r.Reconfigure(set, allOn())
	r.analyzer = NewAnalyzer(set, allOn())
	r.now++
	r.send("/day")
	r.wantScore(35, "after a reload")
}

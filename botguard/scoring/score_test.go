package scoring_test

import (
	"net/netip"
	"testing"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/profiles"
)

func TestIPScoreKeepsTotalsAndTheLatestSignals(t *testing.T) {
	addr := netip.MustParseAddr("203.0.113.10")
	rule := &profiles.Rule{ID: "secret-file", Group: profiles.GroupProbe}
	for _, score := range []*scoring.IPScore{scoring.NewIPScore(addr), {}} {
		for n := range 1000 {
			score.AddSignal(*scoring.NewSignal(scoring.SignalPathMatch, addr, 2).WithRule(rule).WithMeta("n", n))
		}
		score.AddSignal(scoring.Signal{Type: scoring.Signal404Burst, Score: 5})
		if score.TotalScore != 2005 || score.HighWaterMark != 2005 || score.RuleHits[rule.ID] != 1000 || score.GroupScores[rule.Group] != 2000 {
			t.Errorf("totals: %d, %d, %v, %v", score.TotalScore, score.HighWaterMark, score.RuleHits, score.GroupScores)
		}
		if kept := len(score.Signals); kept > 100 || score.Signals[kept-2].Metadata["n"] != 999 {
			t.Errorf("kept %d signals, ending in %+v", kept, score.Signals[kept-2:])
		}
	}
}

func TestThresholdsAreInclusive(t *testing.T) {
	for score, want := range map[int]string{
		19: "unknown", 20: "pending", 39: "pending", 40: "grey", 69: "grey", 70: "ban", 89: "ban", 90: "emergency",
	} {
		if got := scoring.DefaultScoreThresholds().EvaluateState(score); got.String() != want {
			t.Errorf("%d points: %v, want %s", score, got, want)
		}
	}
}

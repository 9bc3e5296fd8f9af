package score

import (
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
)

func TestDecay(t *testing.T) {
	r := newRig(t)
	r.send("/thirty")
	for _, step := range []struct{ after, want int }{{59, 30}, {60, 27}, {120, 24}, {300, 18}, {301, 0}} {
		r.now = start + int64(step.after)
		r.wantScore(step.want, time.Duration(step.after*1e9).String())
	}
}

func TestFloorHoldsWhileTheClientIsActive(t *testing.T) {
	r := newRig(t)
	r.send("/thirty")
	for range 100 {
		r.now += 45
		r.send("/")
	}
	r.wantScore(10, "while active")
	r.now += 301
	r.wantScore(0, "after a silence")
}

func TestSevereRulePausesDecay(t *testing.T) {
	r := newRig(t)
	r.send("/fifty")
	r.now += 600
	r.wantScore(50, "at the end of the hold")
	r.now += 60
	r.wantScore(45, "a tick later")
	r.now += 241
	r.wantScore(0, "a window later")
}

func TestStateIsHeldBeforeItStepsDown(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Tick, c.Decay.DecayRate = 10*time.Second, 0.5 })
	r.from(visitor, 4, "/ten")
	for after, want := range map[int64]scoring.IPState{59: scoring.StateGrey, 60: scoring.StateUnknown} {
		if score, _ := r.Score(visitor, start+after); score.State != want || score.TotalScore != 10 || score.HighWaterMark != 40 {
			t.Errorf("after %d s: %+v, want %v", after, score, want)
		}
	}
}

func TestLastingPointsComeBack(t *testing.T) {
	r := newRig(t)
	r.send("/lasting")
	r.now += 48 * 3600
	r.Sweep(r.now)
	r.wantScore(0, "two days later")
	r.send("/ten")
	r.wantScore(10, "after another kind of rule")
	r.send("/lasting")
	r.wantScore(15+30, "after a second lasting one")
}

func TestLateLinesCountInThePresent(t *testing.T) {
	r := newRig(t)
	for i := range 6 {
		r.now = start + int64(i%2)*20
		r.send("/ten")
	}
	r.wantScore(60, "lines twenty seconds out of order")
}

func TestAStepBackIsNoBurstAndFreezesNothing(t *testing.T) {
	r := newRig(t)
	r.send("/thirty")
	r.from(visitor, 2, "/minute")
	r.now -= 86400
	for range 10 {
		r.from(visitor, 2, "/minute")
		r.now += 60
	}
	r.wantScore(0, "at the rule's rate, a day earlier")
	r.from(visitor, 3, "/ten")
	r.wantScore(30, "and scoring goes on")
}

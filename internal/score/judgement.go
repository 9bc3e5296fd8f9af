package score

import (
	"net/netip"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/profiles"
)

// judgement adds up the signals of one request, and turns the score into an Outcome.
type judgement struct {
	*Engine
	client  *client
	request *accesslog.Record

	trusted    bool    // the client was in good standing before this request
	discount   float32 // on all evidence
	strictness float32 // divides the thresholds
	pause      int32   // seconds since the client's last request that was judged
	fresh      bool    // the path has not counted against the client before
	excused    bool    // someone else may have chosen the URL
	followed   bool    // it repeats the request before, which was redirected
	failed     bool
	aggressive bool

	probePoints float32
	part        part
	limit       scoring.IPState // the strongest state that these signals can bring about
	demanded    *rule           // the rule whose action sets the state
}

// finding is a signal as the engine handles it.
type finding struct {
	signal     scoring.SignalType
	rule       *profiles.Rule
	why        string // if neither the rule nor the signal says it
	points     float32
	lasting    bool
	aggressive bool
	limit      scoring.IPState // the strongest state that it can bring about; any, if unknown
}

func (e *Engine) open(c *client, addr netip.Addr, r *accesslog.Record) judgement {
	c.marked = true
	e.outcome = Outcome{ScoringResult: scoring.ScoringResult{IP: addr, OldScore: whole(c.score), OldState: scoring.IPState(c.state)}}
	j := judgement{Engine: e, client: c, request: r, trusted: c.good(), discount: 1, strictness: e.pressure.strictness, pause: c.unsettled}
	if j.trusted {
		j.discount, j.strictness = 1/float32(e.config.StandingFactor), 1
	}
	return j
}

// fail counts the request against the client's standing, once.
func (j *judgement) fail() {
	if !j.failed {
		j.failed = true
		j.client.fail()
	}
}

func (j *judgement) add(found finding) {
	c := j.client
	found.points *= j.discount
	if found.points <= 0 {
		return
	}
	if j.excused {
		found.limit, found.lasting = scoring.StatePending, false
	}
	if c.score == 0 {
		c.peak, c.windowAge, c.tickAge = 0, 0, 0
	}
	if found.limit == scoring.StateUnknown {
		j.limit = scoring.StateEmergency
		j.aggressive = j.aggressive || found.aggressive
	} else {
		j.limit = max(j.limit, found.limit)
		found.points = min(found.points, max(j.ceiling(found.limit)-c.score, 0))
	}
	if found.lasting {
		j.remember(found.points)
	}
	if found.rule != nil && whole(found.points) >= j.config.SeverePoints {
		j.holdDecay(c)
	}
	c.score += found.points
	c.peak = max(c.peak, c.score)
	c.signalAge = 0
	j.note(found)
}

// ceiling is the most that signals limited to a state can raise the score to.
func (j *judgement) ceiling(limit scoring.IPState) float32 {
	if limit == scoring.StateGrey {
		return float32(j.config.Thresholds.Grey)
	}
	return float32(min(j.config.Thresholds.Suspect, j.config.Thresholds.Grey-1))
}

// remember brings back the decayed points of earlier lasting signals, and keeps the new ones.
func (j *judgement) remember(points float32) {
	c := j.client
	if recalled := c.memory - c.score; recalled > 0 {
		c.score = c.memory
		if whole(recalled) > 0 {
			j.note(finding{signal: scoring.SignalPathMatch, why: whyRecalled, points: recalled})
		}
	}
	c.memory += points
}

// demand records a rule whose action names a state. The strongest restriction wins, and allow wins
// over all.
func (j *judgement) demand(r *rule) {
	if j.demanded == nil || j.demanded.state != scoring.StateAllow && (r.state == scoring.StateAllow || r.state > j.demanded.state) {
		j.demanded = r
	}
	j.note(finding{signal: signalOf(r), rule: r.Rule})
}

func (j *judgement) note(found finding) {
	j.stats.Signals++
	j.client.evidence = j.journal.write(j.client, found, j.request)
}

// close returns the outcome, or nil if the request came to nothing.
func (j *judgement) close() *Outcome {
	c, out := j.client, &j.outcome
	if j.limit == scoring.StateUnknown && j.demanded == nil && !out.Shared && out.Logged == nil {
		return nil
	}
	if j.aggressive {
		j.strictness *= float32(j.config.AggressiveFactor)
	}
	state := min(j.config.Thresholds.EvaluateState(whole(c.score*j.strictness)), j.limit)
	if uint8(state) > c.state {
		c.state, c.stateAge = uint8(state), 0
	}
	out.NewScore, out.NewState = whole(c.score), scoring.IPState(c.state)
	if out.NewState != scoring.StateUnknown || j.demanded != nil {
		j.journal.summarize(c, &out.ScoringResult)
	}
	if r := j.demanded; r != nil && (r.state == scoring.StateAllow || r.state >= out.NewState) {
		out.NewState, out.Reason = r.state, r.Group.String()
		out.TopRules = putFirst(out.TopRules, r.ID)
	}
	out.Changed = out.NewState != out.OldState
	return out
}

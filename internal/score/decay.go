package score

import (
	"math"

	"github.com/botguard-project/botguard/botguard/scoring"
)

const (
	// lateness is how far out of order a line may be and still belong to the present. A longer step
	// back is another file's past: as much time is taken to lie between the two lines.
	lateness = 120
	// loginPause is the least that a monitor waits before it signs in again.
	loginPause = 20
	// idleLimit is the silence after which a client with nothing against it is forgotten.
	idleLimit = 4 * 3600
	// recordLimit is the silence after which any client is.
	recordLimit = 30 * 24 * 3600
)

// elapsed returns the time between a client's latest request and one made at now.
func elapsed(last, now int64) int64 {
	if last-now > lateness {
		return last - now
	}
	return max(now-last, 0)
}

// advance brings a client to the time of a new request.
func (e *Engine) advance(c *client, now int64) {
	gap := elapsed(c.last, now)
	if gap == 0 {
		return
	}
	if e.expired(c, gap) {
		*c = client{key: c.key, first: now, last: now}
		return
	}
	c.first, c.last = min(c.first, now), now
	c.load = max(c.load-float32(gap)*float32(e.config.RequestRate), 0)
	c.flooded = false
	if c.atLogin && gap >= loginPause {
		c.atLogin, c.lastSuccess = false, 0
	}
	c.rest(gap)
	if c.marked {
		c.debt = max(c.debt-float32(gap)*float32(e.config.MissRate)/60, 0)
		e.age(&c.record, int32(gap))
	}
}

// expired reports whether nothing of a client matters after so long a silence.
func (e *Engine) expired(c *client, gap int64) bool {
	switch {
	case gap < idleLimit:
		return false
	case !c.marked || gap >= recordLimit:
		return true
	}
	// Memory that outlasts more halvings than are due settles it, and saves the arithmetic below.
	halvings := (int64(c.unsettled)+gap)/seconds(e.config.MemoryHalfLife) + 1
	if uint64(c.memory)>>halvings > 0 {
		return false
	}
	later := c.record
	e.age(&later, int32(gap))
	e.settle(&later)
	return later.score == 0 && later.memory == 0 && later.bucketLevels == [bucketCount]float32{}
}

// holdDecay pauses the decay of a client's score, after a severe match.
func (e *Engine) holdDecay(c *client) {
	c.holdLeft = int32(min(e.config.Decay.HighSeverityHoldTime.Seconds(), recordLimit))
}

// age lets a silence of gap seconds pass.
func (e *Engine) age(r *record, gap int32) {
	for _, age := range [...]*int32{&r.unsettled, &r.windowAge, &r.stateAge, &r.excuseAge} {
		*age = min(*age+gap, recordLimit)
	}
	held := min(gap, r.holdLeft)
	r.holdLeft -= held
	r.signalAge = min(r.signalAge+gap-held, recordLimit)
	if r.score > 0 {
		e.decay(r, gap-held)
	}
	if r.state != uint8(scoring.StateUnknown) && int64(r.stateAge) >= int64(e.config.Decay.MinimumStateHoldTime.Seconds()) {
		if lower := uint8(e.config.Thresholds.EvaluateState(whole(r.score))); lower < r.state {
			r.state, r.stateAge = lower, 0
		}
	}
}

func (e *Engine) decay(r *record, silence int32) {
	decay := &e.config.Decay
	window, tick := seconds(decay.Window), seconds(e.config.Tick)
	floor := min(r.score, float32(decay.FloorScore))
	switch passed := int64(r.tickAge) + int64(silence); {
	case int64(silence) > window:
		r.score = 0
	case int64(r.signalAge) > window:
		r.score = floor
	default:
		r.tickAge = int32(passed % tick)
		if passed >= tick {
			r.score = max(r.score*float32(math.Pow(1-decay.DecayRate, float64(passed/tick))), floor)
		}
	}
}

// settle takes the time that has passed off the memory and the buckets. Only a request that matches
// a rule needs them, so the others do not pay for it.
func (e *Engine) settle(r *record) {
	if r.unsettled == 0 {
		return
	}
	passed := float32(r.unsettled)
	r.unsettled = 0
	if r.memory > 0 {
		r.memory *= float32(math.Exp2(-float64(passed) / float64(seconds(e.config.MemoryHalfLife))))
		if r.memory < 1 {
			r.memory = 0
		}
	}
	for i, level := range r.bucketLevels {
		if level > 0 {
			r.bucketLevels[i] = max(level-passed*e.rules[r.bucketRules[i]].perSecond, 0)
		}
	}
}

// whole rounds a score to the number that is shown and compared.
func whole(score float32) int { return int(score + 0.5) }

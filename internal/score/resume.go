package score

import (
	"slices"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/decision"
)

// Resume gives a client back the score and the evidence of a stored decision, as they were at its
// last signal. They decay from then on, as if the engine had been running.
func (e *Engine) Resume(d *decision.Decision) {
	if !e.active || len(d.Evidence) == 0 {
		return
	}
	latest := d.Evidence[len(d.Evidence)-1]
	c := e.client(d.Client.Addr(), latest.Time.Unix())
	lasting := float32(0)
	for _, evidence := range d.Evidence {
		found := finding{signal: scoring.SignalType(evidence.Signal), why: evidence.Why, points: float32(evidence.Points)}
		if at := slices.IndexFunc(e.rules, func(r rule) bool { return r.ID == evidence.Rule }); at >= 0 {
			found.rule, found.lasting = e.rules[at].Rule, e.rules[at].Lasting
		}
		if found.lasting || found.why == whyRecalled || found.why == whyStillMissing {
			lasting += found.points
		}
		if found.rule != nil && evidence.Points >= e.config.SeverePoints && evidence.Time.Equal(latest.Time) {
			e.holdDecay(c)
		}
		c.evidence = e.journal.write(c, found, &accesslog.Record{
			Time: evidence.Time.Unix(), Status: uint16(evidence.Status), Method: []byte(evidence.Method),
			Target: []byte(evidence.Target), Agent: []byte(evidence.Agent), Host: []byte(evidence.Host),
		})
	}
	c.marked, c.state = true, uint8(d.State)
	c.score, c.peak, c.memory = float32(d.Score), float32(d.Score), min(lasting, float32(d.Score))
}

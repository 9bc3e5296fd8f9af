package report

import (
	"net/netip"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
)

// Observe counts a batch that the core has judged. It allocates only while its tables fill.
func (c *Collector) Observe(batch *core.Batch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.current.unparsed += uint64(batch.Unparsed)
	c.current.proxied += uint64(batch.Proxied)
	r := &c.request
	for i := range batch.Observations {
		if i%lookAhead == 0 {
			c.touch(batch.Observations[i:min(i+lookAhead, len(batch.Observations))])
		}
		o := &batch.Observations[i]
		r.Record, r.addr, r.asset = &o.Record, o.Client, o.Facts.Asset
		r.claim, r.proof = o.Claim, o.Proof
		r.trusted = o.NeverBlock || o.State == scoring.StateAllow || o.Claim != nil && o.Claim.Allowed
		r.rules = r.rules[:0]
		for _, index := range o.Facts.Rules() {
			r.rules = append(r.rules, batch.Rules.Profiles.Rules()[index])
		}
		r.verdict = verdictOf(o)
		c.current.add(r)
	}
	r.Record = nil // lets go of the batch
}

// lookAhead is how many lines' targets are fetched from memory together.
const lookAhead = 32

// touch reads the ends of each target. Another core parsed them, and one cache miss after another
// would cost more than all the counting.
func (c *Collector) touch(observations []core.Observation) {
	for i := range observations {
		if target := observations[i].Record.Target; len(target) > 0 {
			c.touched += target[0] + target[len(target)-1]
		}
	}
}

func verdictOf(o *core.Observation) Verdict {
	switch {
	case o.State == scoring.StateGrey:
		return Throttled
	case o.State.Blocked() || o.Refused:
		return Blocked
	case o.State == scoring.StateAllow || o.Proof == core.Genuine && !o.Claim.Denied:
		return Allowed
	case len(o.Facts.Rules()) > 0:
		return Matched
	default:
		return Served
	}
}

// noteProof takes what a decision reveals about a crawler claim.
func (l *crawlerLog) noteProof(d *decision.Decision) {
	if d.Verify == crawler.VerifyVerified {
		l.prove(d.Client.Addr(), core.Genuine)
		return
	}
	for _, evidence := range d.Evidence {
		if evidence.Signal == scoring.SignalVerifyFail.String() {
			l.prove(d.Client.Addr(), core.Impostor)
		}
	}
}

func (l *crawlerLog) prove(addr netip.Addr, proof core.Proof) {
	if who, known := l.claimants[addr]; known {
		who.proof = proof
		l.claimants[addr] = who
	}
}

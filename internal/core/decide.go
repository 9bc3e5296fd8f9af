package core

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/score"
)

// proposal is a decision that something other than an operator asks for, and that may yet be
// refused or made to wait.
type proposal struct {
	decision.Decision
	addr netip.Addr
	// cause is the Unix time of the deciding request, or 0.
	cause int64
	// lasts replaces the state's usual time, and makes the decision no offence.
	lasts time.Duration
	// alsoBan makes an emergency give way to a ban.
	alsoBan bool
	// overAllow lets it replace an allow that no operator set.
	overAllow bool
}

// scored proposes what a score calls for.
func (c *Core) scored(addr netip.Addr, claim *crawlers.Claim, cause int64, outcome *score.Outcome) {
	if rank(outcome.NewState) <= rank(c.ledger.stateOf(addr, c.now)) {
		return
	}
	p := &proposal{addr: addr, cause: cause, alsoBan: true, Decision: decision.Decision{
		State: outcome.NewState, Source: decision.SourceScore, Score: outcome.NewScore,
		Reason: outcome.Reason, Rules: slices.Clone(outcome.TopRules),
	}}
	if p.State.Restricted() || !c.hooks.Brief {
		p.Evidence = c.engine.Evidence(addr)
	}
	if p.State == scoring.StateAllow {
		c.allow(p)
		return
	}
	c.restrictUnlessCrawler(p, claim)
}

// permits reports whether a restriction may replace what governs its address.
func (c *Core) permits(p *proposal) bool {
	if c.rules.NeverBlock.Contains(p.addr) {
		return false
	}
	shielded := false
	c.ledger.covering(decision.Address(p.addr), func(_ decision.Client, e entry) { shielded = shielded || e.shields(p, c.now) })
	own := c.ledger.get(c.clientOf(p.addr))
	// Batch signals come from the operator's own programs, so they may add to what was set by hand.
	if shielded || own.byHand(c.now) && p.Source != decision.SourceBatch {
		return false
	}
	_, governing := c.ledger.find(p.addr, c.now)
	if governing.stateAt(c.now) == scoring.StateAllow {
		return true
	}
	if p.Source == decision.SourceBatch {
		governing = own // a signal comes only once, and a wider restriction may end first
	}
	state := governing.stateAt(c.now)
	// An emergency is short, so it must neither cut a ban short nor keep one away.
	if state == scoring.StateBan && governing.until >= c.now+c.ttl(scoring.StateEmergency).Milliseconds() {
		return false
	}
	return p.State > state || p.State == scoring.StateBan && state == scoring.StateEmergency && own.emergencyFor == 0
}

// shields reports whether the entry is an unban's grace or an allow that the proposal must respect.
func (e entry) shields(p *proposal, now int64) bool {
	switch e.stateAt(now) {
	case scoring.StateUnknown:
		return e.byHand(now)
	case scoring.StateAllow:
		return !p.overAllow || e.byHand(now) || e.describe().source == decision.SourcePolicy && p.Source != decision.SourcePolicy
	}
	return false
}

// restrict makes a client pending, grey, banned or blocked, if that is stronger than its state.
func (c *Core) restrict(p *proposal) bool {
	if !c.permits(p) || !c.hasRoom(p.State) {
		return false
	}
	d := p.Decision
	d.Client = c.clientOf(p.addr)
	if exact := decision.Address(p.addr); exact != d.Client && c.ledger.get(exact).stateAt(c.now) == scoring.StateAllow {
		c.lift(exact, d.Source, d.Reason)
	}
	own := c.ledger.get(d.Client)
	d.Offences = own.history(c.now)
	ttl := c.ttl(d.State)
	switch {
	case p.lasts > 0:
		ttl = p.lasts
	case d.State == scoring.StateGrey:
		ttl = c.relapse(ttl, &d.Offences.Greys)
	case d.State == scoring.StateBan:
		ttl = c.relapse(ttl, &d.Offences.Bans)
	}
	start := c.start(p.cause, ttl)
	d.Until = start.Add(ttl)
	switch {
	case d.State == scoring.StateEmergency && p.alsoBan:
		d.EmergencyUntil = d.Until
		d.Until = start.Add(max(ttl, c.relapse(c.ttl(scoring.StateBan), &d.Offences.Bans)))
	case d.State == scoring.StateBan && own.stateAt(c.now) == scoring.StateEmergency:
		d.State, d.EmergencyUntil = scoring.StateEmergency, time.UnixMilli(own.until)
		d.Until = time.UnixMilli(max(own.until, d.Until.UnixMilli()))
	}
	c.commit(d)
	if d.State.Blocked() {
		c.engine.Forget(p.addr)
	}
	return true
}

// allow sets an exact address free, unless an operator or a policy has restricted it.
func (c *Core) allow(p *proposal) bool {
	d := p.Decision
	d.Client, d.State = decision.Address(p.addr), scoring.StateAllow
	switch own := c.ledger.get(c.clientOf(p.addr)); {
	case c.rules.NeverBlock.Contains(p.addr), c.ledger.stateOf(p.addr, c.now) == scoring.StateAllow:
		return false
	case own.stateAt(c.now).Restricted() && own.describe().ordered():
		return false
	case !c.hasRoom(d.State):
		return false
	}
	ttl := c.ttl(d.State)
	if p.lasts > 0 {
		ttl = p.lasts
	}
	d.Until = c.start(p.cause, ttl).Add(ttl)
	c.commit(d)
	return true
}

// lift ends a client's state, with no grace period.
func (c *Core) lift(client decision.Client, source decision.Source, reason string) {
	c.commit(decision.Decision{Client: client, Until: time.UnixMilli(c.now), Source: source, Reason: reason})
}

// commit is the one way that a decision leaves the core.
func (c *Core) commit(d decision.Decision) {
	before := c.ledger.get(d.Client)
	d.Previous = before.stateAt(c.now)
	if d.Time.IsZero() {
		d.Time = time.UnixMilli(c.now)
		if c.live && before.decided >= c.now {
			// In a fleet the later decision wins, so a client's decisions never share a time.
			d.Time = time.UnixMilli(before.decided + 1)
		}
	}
	if d.Rules == nil {
		d.Rules = []string{}
	}
	c.ledger.put(d.Client, entryOf(&d))
	c.counters.Decisions[d.State]++
	c.hooks.Decided(d)
}

func (c *Core) clientOf(addr netip.Addr) decision.Client {
	return decision.ClientOf(addr, c.ledger.ipv6Bits)
}

func (c *Core) ttl(state scoring.IPState) time.Duration { return TTL(&c.rules.Settings.Config, state) }

// relapse doubles a penalty for each earlier offence, and counts this one.
func (c *Core) relapse(ttl time.Duration, offences *uint8) time.Duration {
	const mostDoublings, longest = 10, 10 * 365 * 24 * time.Hour
	factor := time.Duration(min(1<<min(*offences, mostDoublings), c.rules.Settings.MaxPenaltyFactor))
	if *offences < math.MaxUint8 {
		*offences++
	}
	return max(ttl, min(ttl, longest/factor)*factor)
}

// start returns when a state begins. A recent request's own time is used, so that a line read again
// after a crash gives the same expiry. Any other would let a backlog or a wrong clock in the log
// shorten the state or lengthen it.
func (c *Core) start(cause int64, ttl time.Duration) time.Time {
	const recent = 10 * time.Minute
	now, then := time.UnixMilli(c.now), time.Unix(cause, 0)
	if age := now.Sub(then); age >= 0 && age < min(recent, ttl/4) {
		return then
	}
	return now
}

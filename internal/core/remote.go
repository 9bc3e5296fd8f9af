package core

import (
	"cmp"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// Fate is what became of another host's decision.
type Fate uint8

// The fates of another host's decision.
const (
	Applied   Fate = iota
	Outdated       // this host has the same decision, or a later one
	Overruled      // this host's never-block list, policy, crawlers or operator say otherwise
)

// Receive applies another host's decision as it is, if it is the latest for its client.
func (c *Core) Receive(d decision.Decision, now time.Time) Fate {
	c.now, c.live = now.UnixMilli(), true
	own := c.ledger.get(d.Client)
	// Pending and policy are not shared, so this host's must not hide the fleet's decisions.
	local := scoring.IPState(own.state) == scoring.StatePending || own.describe().source == decision.SourcePolicy && own.stateAt(c.now) == scoring.StateUnknown
	// Every host breaks a tie alike.
	later := cmp.Or(cmp.Compare(d.Time.UnixMilli(), own.decided), cmp.Compare(uint8(d.State), own.state), cmp.Compare(d.Until.UnixMilli(), own.until)) > 0
	spares := d.State == scoring.StateAllow && d.Until.After(now) && own.describe().source.YieldsToAllow()
	if !local && !later && !spares {
		return Outdated
	}
	if c.overrules(&d, own) || d.State != scoring.StateUnknown && d.Until.After(now) && !c.hasRoom(d.State) {
		return Overruled
	}
	c.commit(d)
	if d.State == scoring.StateUnknown || d.State.Blocked() {
		c.pardon(d.Client.Addr())
	}
	return Applied
}

func (c *Core) overrules(d *decision.Decision, own entry) bool {
	addr, state, was := d.Client.Addr(), own.stateAt(c.now), own.describe()
	if state != scoring.StateUnknown && was.source == decision.SourcePolicy || c.refusal(d.Client, d.State) != "" {
		return true
	}
	if d.State == scoring.StateAllow {
		verdict := c.rules.Policy.Address(addr)
		return verdict != nil && policyStates[verdict.Action].Restricted() ||
			d.Source == decision.SourceCrawler && (!c.welcomes(d.Bot) || state.Restricted() && own.byHand(c.now))
	}
	if !d.State.Restricted() {
		return false
	}
	if !c.ledger.isWide(d.Client) && c.policyAllows(addr) {
		return true
	}
	return d.Source != decision.SourceManual && (state == scoring.StateAllow && d.Source != decision.SourceBatch || c.listedCrawler(addr) != "")
}

// ObserveRemote scores requests that other hosts saw, so that evidence spread over a fleet adds up.
// b is the analysis of requests, in their order.
func (c *Core) ObserveRemote(b *Batch, requests []decision.Request, now time.Time) {
	c.now, c.live = now.UnixMilli(), true
	for at := range b.Observations {
		o := &b.Observations[at]
		if state := c.ledger.stateOf(o.Client, c.now); o.NeverBlock || o.Policy != nil || state == scoring.StateAllow || state.Blocked() {
			continue
		}
		if outcome := c.engine.RemoteRequest(o.Client, &o.Record, &o.Facts); outcome != nil && requests[at].SeenHere {
			c.scored(o.Client, o.Claim, o.Record.Time, outcome)
		}
	}
}

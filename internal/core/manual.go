package core

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/gaissmai/bart"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
)

// Order is an operator's wish for some clients. StateUnknown unbans them.
type Order struct {
	Clients []decision.Client `json:"clients"`
	State   scoring.IPState   `json:"state"`
	For     time.Duration     `json:"for,omitempty"` // the state's usual time if 0
	Reason  string            `json:"reason,omitempty"`
}

// Receipt says what came of an Order.
type Receipt struct {
	State scoring.IPState `json:"state"`
	Until time.Time       `json:"until"`
	// Changed counts the clients that have the state now, and First is one of them.
	Changed int             `json:"changed"`
	First   decision.Client `json:"first,omitzero"`
	Refused []Remark        `json:"refused"`
	// Notes are about clients for which the order does less than it may seem to.
	Notes []Remark `json:"notes"`
	// Observing is set if the states are not enforced, and end with the observation.
	Observing bool `json:"observe,omitempty"`
}

// NewReceipt returns the receipt for no clients.
func NewReceipt(state scoring.IPState) Receipt {
	return Receipt{State: state, Refused: []Remark{}, Notes: []Remark{}}
}

// Add takes in the receipt for a later part of the same order.
func (r *Receipt) Add(part Receipt) {
	r.Until, r.First, r.Observing = part.Until, cmp.Or(r.First, part.First), part.Observing
	r.Changed += part.Changed
	r.Refused, r.Notes = append(r.Refused, part.Refused...), append(r.Notes, part.Notes...)
}

// Remark is a sentence about one client.
type Remark struct {
	Client decision.Client `json:"client"`
	Text   string          `json:"text"`
}

// Set carries out an order. It replaces whatever state the clients had.
func (c *Core) Set(order Order, now time.Time) Receipt {
	c.now, c.live = now.UnixMilli(), true
	lasts, reason := cmp.Or(order.For, c.ttl(order.State)), "manual"
	if order.State == scoring.StateUnknown {
		lasts, reason = c.rules.Settings.UnbanGrace, "unban"
	}
	template := decision.Decision{
		State: order.State, Until: time.UnixMilli(c.now).Add(lasts), Source: decision.SourceManual,
		Reason: cmp.Or(safetext.Clip(order.Reason, longestText), reason),
	}
	receipt := NewReceipt(order.State)
	receipt.Until, receipt.Observing = template.Until, c.rules.Settings.Observe
	c.pruneIfGrown()
	if order.State == scoring.StateUnknown {
		c.unbanWithin(order.Clients, template)
	}
	for _, named := range order.Clients {
		d := template
		d.Client = c.subject(named, order.State)
		if why := c.refusal(named, order.State); why != "" {
			receipt.Refused = append(receipt.Refused, Remark{named, why})
			continue
		}
		if name := c.crawlerAt(named); name != "" && d.State.Restricted() {
			receipt.Notes = append(receipt.Notes, Remark{named, "this restricts the crawler " + name + "; unban it if that was not meant"})
		}
		if d.State != scoring.StateUnknown && isVast(named) {
			receipt.Notes = append(receipt.Notes, Remark{named, "this covers a large part of the internet; unban it if that was not meant"})
		}
		c.setByHand(named, d)
		if receipt.Changed++; receipt.Changed == 1 {
			receipt.First = d.Client
		}
		if note := c.overruled(named, d); note != "" {
			receipt.Notes = append(receipt.Notes, Remark{named, note})
		}
	}
	return receipt
}

// isVast reports whether a prefix is wider than any one owner's, and so may be a typing error.
func isVast(client decision.Client) bool {
	return client.Bits() < 8 || client.Addr().Is6() && client.Bits() < 16
}

// subject returns the client that an order for an address is about: an allow is for the exact
// address, and all else for its IPv6 prefix.
func (c *Core) subject(named decision.Client, state scoring.IPState) decision.Client {
	if named.IsSingleIP() && state != scoring.StateAllow {
		return c.clientOf(named.Addr())
	}
	return named
}

// refusal is the never-block check for a client that may be a prefix.
func (c *Core) refusal(client decision.Client, state scoring.IPState) string {
	if state == scoring.StateUnknown || state == scoring.StateAllow {
		return ""
	}
	if client.Bits() == 0 {
		return "it is every address"
	}
	if why, covered := c.rules.NeverBlock.Covers(client.Prefix); covered {
		return "it is " + why + ", which is never blocked"
	}
	return ""
}

// crawlerAt names the allowed crawler that a client is known to belong to, if there is one.
func (c *Core) crawlerAt(client decision.Client) string {
	if e := c.ledger.get(client); e.stateAt(c.now) == scoring.StateAllow && e.describe().source == decision.SourceCrawler {
		return e.describe().bot
	}
	return c.listedCrawler(client.Addr())
}

func (c *Core) setByHand(named decision.Client, d decision.Decision) {
	if d.State.Restricted() {
		d.Offences = c.ledger.get(d.Client).history(c.now)
	}
	c.commit(d)
	if d.State == scoring.StateUnknown {
		c.pardon(d.Client.Addr())
	}
	// The allow of an IPv6 address would win over its prefix.
	if named != d.Client && c.ledger.get(named).stateAt(c.now) != scoring.StateUnknown {
		if d.Client = named; d.State != scoring.StateUnknown {
			d.State, d.Until = scoring.StateUnknown, time.UnixMilli(c.now)
		}
		c.commit(d)
	}
}

// unbanWithin frees the clients that lie inside the named prefixes, in one pass over the ledger.
func (c *Core) unbanWithin(named []decision.Client, unban decision.Decision) {
	var prefixes bart.Lite
	listed := map[decision.Client]bool{}
	for _, client := range named {
		if listed[client] = true; !client.IsSingleIP() {
			prefixes.Insert(client.Prefix)
		}
	}
	if prefixes.Size() == 0 {
		return
	}
	for client, e := range c.ledger.entries {
		state := e.stateAt(c.now)
		burdened := state != scoring.StateUnknown && state != scoring.StateAllow || e.history(c.now) != decision.Offences{}
		if burdened && prefixes.LookupPrefix(client.Prefix) && !listed[client] {
			unban.Client = client
			c.commit(unban)
			c.pardon(client.Addr())
		}
	}
}

// pardon clears all that counts against a client.
func (c *Core) pardon(addr netip.Addr) {
	c.engine.Forget(addr)
	delete(c.checks.waiting, addr)
	if s := c.suspects[c.clientOf(addr)]; s != nil {
		s.HitCount, s.unjudged = 0, false
	}
}

// overruled says what keeps an order from having its whole effect, if anything.
func (c *Core) overruled(named decision.Client, d decision.Decision) string {
	other, e := c.ledger.governing(named, c.now)
	if state := e.stateAt(c.now); other != d.Client && rank(state) > rank(d.State) {
		return fmt.Sprintf("%s has the state %s, which still applies; unban that prefix to change it", other, state)
	}
	if verdict := c.rules.Policy.Address(named.Addr()); verdict != nil && policyOutlasts(policyStates[verdict.Action], d.State) {
		return "it is still " + policyWhy(verdict) + "; change that rule, or allow the address"
	}
	return ""
}

// policyOutlasts reports whether a rule on addresses still restricts a client that was given a state by hand.
func policyOutlasts(byRule, byHand scoring.IPState) bool {
	return byHand == scoring.StateUnknown && byRule.Restricted() || byHand == scoring.StateGrey && byRule.Blocked()
}

package core

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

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
}

// NewReceipt returns the receipt for no clients.
func NewReceipt(state scoring.IPState) Receipt {
	return Receipt{State: state, Refused: []Remark{}, Notes: []Remark{}}
}

// Add takes in the receipt for a later part of the same order.
func (r *Receipt) Add(part Receipt) {
	r.Until, r.First = part.Until, cmp.Or(r.First, part.First)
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
	receipt.Until = template.Until
	for _, named := range order.Clients {
		d := template
		d.Client = c.subject(named, order.State)
		if why := c.refusal(d.Client, order.State); why != "" {
			receipt.Refused = append(receipt.Refused, Remark{named, why})
			continue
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

func (c *Core) setByHand(named decision.Client, d decision.Decision) {
	also := func(client decision.Client) {
		if client != d.Client && c.ledger.get(client).stateAt(c.now) != scoring.StateUnknown {
			lifted := d
			if lifted.Client = client; d.State != scoring.StateUnknown {
				lifted.State, lifted.Until = scoring.StateUnknown, time.UnixMilli(c.now)
			}
			c.commit(lifted)
		}
	}
	if d.State.Restricted() {
		d.Offences = c.ledger.get(d.Client).history(c.now)
	}
	c.commit(d)
	also(named) // the allow of an IPv6 address would win over its prefix
	if d.State != scoring.StateUnknown {
		return
	}
	c.pardon(d.Client.Addr())
	if !named.IsSingleIP() {
		for client, e := range c.ledger.entries {
			if client.Bits() > named.Bits() && named.Contains(client.Addr()) && e.stateAt(c.now) != scoring.StateAllow {
				also(client)
				c.pardon(client.Addr())
			}
		}
	}
}

// pardon clears all that counts against a client.
func (c *Core) pardon(addr netip.Addr) {
	c.engine.Forget(addr)
	delete(c.checks.waiting, addr)
	if s := c.suspects[c.clientOf(addr)]; s != nil {
		s.HitCount = 0
	}
}

// overruled says what keeps an order for an address from having its whole effect, if anything.
func (c *Core) overruled(named decision.Client, d decision.Decision) string {
	if !named.IsSingleIP() {
		return ""
	}
	other, e := c.ledger.find(named.Addr(), c.now)
	if state := e.stateAt(c.now); other != d.Client && rank(state) > rank(d.State) {
		return fmt.Sprintf("%s has the state %s, which still applies; unban that prefix to change it", other, state)
	}
	if verdict := c.rules.Policy.Address(named.Addr()); d.State == scoring.StateUnknown && verdict != nil && policyStates[verdict.Action].Restricted() {
		return "it is still " + policyWhy(verdict) + "; change that rule, or allow the address"
	}
	return ""
}

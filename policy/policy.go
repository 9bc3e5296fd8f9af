// Package policy combines the operator's rules into one verdict. They are written in four languages,
// each a package below this one: glob rules on host names and injected commands, connection rules on
// addresses, sites and ports, selectors for exemptions and allowlists, and regex lists of agents
// and hosts.
//
// Each language answers by its own order, and the strongest answer wins: block, grey, allow, probe,
// exempt. Only an address or a confirmed host name allows a client. What a client can type exempts
// at most that one request.
package policy

import (
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/policy/connection"
	"github.com/botguard-project/botguard/policy/regexlist"
)

// Policy is the rules of one settings folder. It is safe for concurrent use. Its rules are fixed,
// except that lists can be edited and that a rule with a duration comes to an end.
type Policy struct {
	commands    globRules
	domains     globRules
	connections connectionRules
	selectors   selectorRules
	lists       listRules

	names   map[string][]namedRule // the rules of policy.d
	journal journal
}

type namedRule struct {
	life                 *lifetime // nil if it never ends
	onAddress, onRequest bool      // the two kinds of connection rule
	condition            [3]string // of a glob rule
}

// Empty reports whether there is no rule at the moment.
func (p *Policy) Empty() bool {
	facts := p.lists.facts()
	return len(p.names) == 0 && !facts.agents && !facts.hosts
}

// NeedsHostnames reports whether a rule asks for the client's name at the moment.
func (p *Policy) NeedsHostnames() bool { return len(p.domains.verdicts) > 0 || p.lists.facts().hosts }

// Lists returns the regex lists. An edit to them changes the verdicts at once.
func (p *Policy) Lists() *regexlist.Store { return p.lists.store }

// KernelBlocks returns the prefixes that are denied whatever they ask for.
func (p *Policy) KernelBlocks() []netip.Prefix {
	return p.connections.set.DeniedSources(p.connections.holds)
}

// KernelBlocksOn returns the further prefixes that are denied whatever they ask for on one port.
func (p *Policy) KernelBlocksOn(port uint16) []netip.Prefix {
	return p.connections.set.DeniedOnPort(port, p.connections.holds)
}

// PortDenial returns the verdict of a rule that names a port and keeps an address from it, or nil.
func (p *Policy) PortDenial(addr netip.Addr, port uint16) *Verdict {
	c, conn := &p.connections, &connection.Connection{Source: addr, Port: port}
	rank, ok := c.set.Next(conn, 0)
	for ok && !c.holds(rank) {
		rank, ok = c.set.Next(conn, rank+1)
	}
	if ok && c.verdicts[rank].Action == Block && c.set.Rules()[rank].NamesPort() {
		return &c.verdicts[rank]
	}
	return nil
}

// DenialsBeyond returns the verdicts of the rules that deny by the port, and fit none of these.
func (p *Policy) DenialsBeyond(ports []uint16) (verdicts []*Verdict) {
	for rank, rule := range p.connections.set.Rules() {
		if rule.Action != connection.Allow && rule.NamesPort() && !slices.ContainsFunc(ports, rule.FitsPort) {
			verdicts = append(verdicts, &p.connections.verdicts[rank])
		}
	}
	return verdicts
}

// Address judges a client of which only the address is known. Settle the result.
func (p *Policy) Address(addr netip.Addr) *Verdict { return p.connections.client(addr, nil) }

// Hostname judges a client by its address and its forward-confirmed name, which is empty if it has
// none. Settle the result.
func (p *Policy) Hostname(addr netip.Addr, confirmedName string) *Verdict {
	byName := stronger(p.domains.name(confirmedName), p.lists.host(p.lists.store.Check, addr, confirmedName))
	return p.connections.client(addr, byName)
}

// Unresolved judges a client whose name DNS has failed to give, by the rules that hold whatever
// that name is. Settle the result.
func (p *Policy) Unresolved(addr netip.Addr) *Verdict {
	return p.connections.client(addr, p.lists.anyHost(addr))
}

// Has reports whether the rule that a Verdict.Rule names still stands behind its decisions.
func (p *Policy) Has(rule string) bool {
	return slices.ContainsFunc(p.names[rule], func(r namedRule) bool { return r.life.stands() }) || p.lists.has(rule)
}

// Upholds reports whether a rule that Has still calls for what it did to a client under an earlier
// policy, which may be p itself.
func (p *Policy) Upholds(earlier *Policy, rule string, action Action, addr netip.Addr) bool {
	named := p.names[rule]
	switch {
	case len(named) == 1 && named[0].onAddress:
		v := p.Address(addr)
		return v != nil && v.Rule == rule && v.Action == action
	case len(named) == 1 && named[0].onRequest:
		return !p.Allows(addr) || earlier.Allows(addr)
	}
	// The name or the request that a glob rule matched is not kept, so any change gives a new start.
	before := earlier.names[rule]
	return before == nil || slices.EqualFunc(named, before, func(a, b namedRule) bool { return a.condition == b.condition })
}

// Allows reports whether a rule on addresses lets this one in.
func (p *Policy) Allows(addr netip.Addr) bool {
	v := p.Address(addr)
	return v != nil && v.Action == Allow
}

// Explain returns each language's answer for a request from a client with a confirmed name, the
// strongest first. It uses up no rule and sets no access time.
func (p *Policy) Explain(r *Request, confirmedName string, now time.Time) []*Verdict {
	c := p.NewChecker()
	verdicts := []*Verdict{
		c.connection(r, nil).at(now, func(*Verdict) bool { return false }),
		p.domains.name(confirmedName),
		c.command(r),
		c.selector(r),
	}
	if r.hasAgent() {
		match, _ := p.lists.store.Peek(agentsList, r.Agent)
		verdicts = append(verdicts, listVerdict(match, Exempt))
	}
	if r.Addr.IsValid() || confirmedName != "" {
		verdicts = append(verdicts, p.lists.host(p.lists.store.Peek, r.Addr, confirmedName))
	}
	verdicts = slices.DeleteFunc(verdicts, func(v *Verdict) bool { return v == nil })
	slices.SortStableFunc(verdicts, func(a, b *Verdict) int { return b.strength() - a.strength() })
	return verdicts
}

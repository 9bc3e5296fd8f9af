package core

import (
	"net/netip"
	"path/filepath"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/policy"
	"github.com/botguard-project/botguard/profiles"
)

// settle returns the verdict on a request, or nil. A blocked client uses up no rule.
func (c *Core) settle(o *Observation) *policy.Verdict {
	if o.State.Blocked() && o.Policy.Action != policy.Allow {
		return nil
	}
	return o.Policy.Settle(time.UnixMilli(c.now))
}

// policyOnRequest applies a request's verdict, and reports whether that keeps it from being scored.
func (c *Core) policyOnRequest(o *Observation, verdict *policy.Verdict) bool {
	switch {
	case verdict.Action == policy.Exempt:
		return true
	case verdict.Action == policy.Probe && o.Facts.Asset:
		return false // browsers ask for icons and the like by themselves
	case verdict.Action == policy.Probe:
		if o.State != scoring.StateAllow {
			c.outsideAllowlist(o, verdict)
		}
		return true
	case verdict.Action == policy.Grey && o.State == scoring.StateGrey:
		return false
	case verdict.Action == policy.Allow && o.State == scoring.StateAllow:
		return true
	case verdict.Action == policy.Block && !verdict.Client:
		c.forbiddenRequest(o, verdict)
		return true
	}
	return c.enact(c.proposalOn(o, verdict))
}

// forbiddenRequest bans for a request that the gate did not stop. The kernel shuts the client out of
// every site, which is too much for a person or a search crawler that has followed a link.
func (c *Core) forbiddenRequest(o *Observation, verdict *policy.Verdict) {
	if o.Refused || c.engine.InGoodStanding(o.Client, o.Record.Time) {
		return
	}
	p := c.proposalOn(o, verdict)
	p.overAllow = c.policyAllows(o.Client)
	c.restrictUnlessCrawler(p, o.Claim)
}

func (c *Core) proposalOn(o *Observation, verdict *policy.Verdict) *proposal {
	p := c.proposalOf(o.Client, verdict)
	p.cause = o.Record.Time
	p.Evidence[0] = requestEvidence(&o.Record, signalPolicy, p.Evidence[0].Why)
	p.Evidence[0].Rule = verdict.Rule
	return p
}

func (c *Core) outsideAllowlist(o *Observation, verdict *policy.Verdict) {
	request := requestEvidence(&o.Record, signalPolicy, policyWhy(verdict))
	outcome := c.engine.Signal(&scoring.Signal{
		Type: scoring.SignalPathMatch, IP: o.Client, Score: c.engine.Points(scoring.SignalPathMatch), Timestamp: request.Time,
		Rule: &profiles.Rule{ID: verdict.Rule, Group: profiles.GroupProbe, Description: request.Why},
		Metadata: map[string]any{
			scoring.MetaWhy: request.Why, scoring.MetaMethod: request.Method, scoring.MetaPath: request.Target,
			scoring.MetaStatus: request.Status, scoring.MetaAgent: request.Agent, scoring.MetaHost: request.Host,
		},
	})
	if outcome != nil {
		outcome.Reason = verdict.Reason
		c.scored(o.Client, o.Claim, o.Record.Time, outcome)
	}
}

// named has the policy judge a client's name, and reports whether that settles the request.
func (c *Core) named(addr netip.Addr) bool {
	k := c.ask(addr, nil, false)
	return !k.named && (k.answered() || c.hooks.Verify == nil) && c.policyOnName(addr, k)
}

// nameVerdict judges a client by what DNS has said. If that failed, only what holds for any name counts.
func (c *Core) nameVerdict(addr netip.Addr, result *crawler.VerifyResult) *policy.Verdict {
	switch {
	case result.Status == crawler.VerifyTimeout || result.NameInDoubt:
		return c.rules.Policy.Unresolved(addr)
	case result.Confirmed:
		return c.rules.Policy.Hostname(addr, result.Hostname)
	}
	return c.rules.Policy.Hostname(addr, "")
}

// policyOnName applies the verdict on a client's name, and reports whether there is one.
func (c *Core) policyOnName(addr netip.Addr, k *check) bool {
	verdict := c.nameVerdict(addr, &k.result).Settle(time.UnixMilli(c.now))
	if k.named = verdict == nil; k.named {
		return false
	}
	if state := c.ledger.stateOf(addr, c.now); state == policyStates[verdict.Action] {
		return state != scoring.StateGrey
	}
	p := c.proposalOf(addr, verdict)
	p.Verify, p.Hostname = k.result.Status, k.result.Hostname
	return c.enact(p)
}

var policyStates = map[policy.Action]scoring.IPState{
	policy.Allow: scoring.StateAllow, policy.Grey: scoring.StateGrey, policy.Block: scoring.StateBan,
}

func policyWhy(verdict *policy.Verdict) string { return verdict.Reason + " (" + verdict.Place() + ")" }

func (c *Core) proposalOf(addr netip.Addr, verdict *policy.Verdict) *proposal {
	p := &proposal{addr: addr, lasts: verdict.For, overAllow: true, Decision: decision.Decision{
		State: policyStates[verdict.Action], Source: decision.SourcePolicy, Reason: verdict.Reason, Rules: []string{verdict.Rule},
		Evidence: c.evidence(signalPolicy, "%s", policyWhy(verdict)),
	}}
	p.Evidence[0].Rule = verdict.Rule
	return p
}

// enact applies a policy's proposal, and reports whether the client is now past scoring.
func (c *Core) enact(p *proposal) bool {
	if p.State == scoring.StateAllow {
		c.allow(p)
		return true
	}
	return c.restrict(p) && p.State.Blocked()
}

// policyAllows reports whether a rule on addresses lets this one in.
func (c *Core) policyAllows(addr netip.Addr) bool { return c.rules.Policy.Allows(addr) }

// policyWithdrawal returns why the policy no longer supports a state that one of its rules set, or "".
func (c *Core) policyWithdrawal(addr netip.Addr, state scoring.IPState, rule string, earlier *policy.Policy) string {
	action := policy.Block
	if state == scoring.StateAllow {
		action = policy.Allow
	}
	switch {
	case !c.rules.Policy.Has(rule):
		return "policy_rule_removed"
	case !c.rules.Policy.Upholds(earlier, rule, action, addr):
		return "policy_rule_changed"
	}
	return ""
}

// ClosedPort is a web port that a rule keeps an address from, whatever its state.
type ClosedPort struct {
	Port uint16 `json:"port"`
	Rule string `json:"rule"`
	Why  string `json:"why"`
}

func (c *Core) closedPorts(x *Explanation) (closed []ClosedPort) {
	if x.State == scoring.StateAllow && x.Source == decision.SourceManual {
		return nil
	}
	for _, port := range c.rules.Settings.Ports {
		if verdict := c.rules.Policy.PortDenial(x.IP, port); verdict != nil {
			closed = append(closed, ClosedPort{port, verdict.Rule, policyWhy(verdict)})
		}
	}
	return closed
}

// unguardedPorts warns of each rule that denies a port that the kernel leaves alone.
func (r *Rules) unguardedPorts() (warnings []error) {
	for _, verdict := range r.Policy.DenialsBeyond(r.Settings.Ports) {
		warnings = append(warnings, textfile.Errorf(filepath.Join(r.Settings.Places.ConfigDir(), verdict.File), verdict.Line,
			"rule %.100s denies a port that the kernel leaves alone, so only the gate can close it; add the port to HTTP_BOTGUARD_PORTS", verdict.Rule))
	}
	return warnings
}

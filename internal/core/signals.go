package core

import (
	"net/netip"
	"strings"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/signals"
)

// Signal applies another program's verdict on an address.
func (c *Core) Signal(signal signals.Signal, now time.Time) {
	c.now, c.live = now.UnixMilli(), true
	addr, err := netip.ParseAddr(signal.IP)
	if err != nil {
		return
	}
	reasons := safetext.Clip(strings.Join(signal.Reasons, ","), longestText)
	p := &proposal{addr: addr, cause: signal.TS, Decision: decision.Decision{
		State: scoring.StateGrey, Source: decision.SourceBatch, Score: signal.Score, Reason: "batch_" + signal.Action,
		Evidence: c.evidence(signalBatch, "another program on this server asked for %s", signal.Action),
	}}
	if reasons != "" {
		p.Reason += ":" + reasons
		p.Evidence[0].Why += ", because of " + reasons
	}
	exact := decision.Address(addr)
	allowed := c.ledger.get(exact)
	isAllowed := allowed.stateAt(c.now) == scoring.StateAllow
	switch signal.Action {
	case signals.ActionBan:
		p.State = scoring.StateBan
		fallthrough
	case signals.ActionGrey:
		if !c.policyAllows(addr) {
			c.restrictUnlessCrawler(p, nil)
		}
	case signals.ActionAllowDemote:
		if isAllowed {
			c.demote(p, exact)
		}
	case signals.ActionAllowExtend:
		if until := now.Add(c.ttl(scoring.StateAllow)); isAllowed && until.UnixMilli() > allowed.until {
			// The allow keeps its source and crawler, which say what may end it and how it is limited.
			was := allowed.describe()
			p.Client, p.State, p.Until, p.Source, p.Bot = exact, scoring.StateAllow, until, was.source, was.bot
			if was.policyRule != "" {
				p.Rules = []string{was.policyRule}
			}
			c.commit(p.Decision)
		}
	}
}

// demote turns an allow into grey.
func (c *Core) demote(p *proposal, exact decision.Client) {
	d := p.Decision
	d.Client, d.Until, d.Bot = c.clientOf(p.addr), time.UnixMilli(c.now).Add(c.ttl(d.State)), c.ledger.get(exact).describe().bot
	if c.rules.NeverBlock.Contains(p.addr) {
		return
	}
	if !c.ledger.get(d.Client).stateAt(c.now).Restricted() {
		c.commit(d)
	}
	if exact != d.Client {
		c.lift(exact, d.Source, d.Reason)
	}
}

// ordered reports whether a restriction holds against a verified crawler too: it is an operator's,
// a policy's, or a grey that replaced an allow.
func (l label) ordered() bool {
	demoted := l.source == decision.SourceBatch && strings.HasPrefix(l.reason, "batch_"+signals.ActionAllowDemote)
	return demoted || l.source == decision.SourceManual || l.source == decision.SourcePolicy
}

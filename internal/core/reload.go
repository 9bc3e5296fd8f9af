package core

import (
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/policy"
)

// SetRules puts new rules in force, and lifts each state that they no longer support. Call it also
// after restoring, and when the policy has changed by itself.
func (c *Core) SetRules(rules *Rules, now time.Time) {
	c.now, c.live = now.UnixMilli(), true
	if rules.Settings != c.rules.Settings {
		c.engine.Reconfigure(rules.Profiles, rules.Settings.Score)
	}
	if rules.Crawlers != c.rules.Crawlers {
		// An answer names the crawlers that were known when it was given.
		c.checks.newer, c.checks.older = newChecks().newer, nil
	}
	earlier := c.rules.Policy
	c.adopt(rules)
	for _, k := range c.checks.newer {
		k.named = false
	}
	for _, k := range c.checks.older {
		k.named = false
	}
	for client, e := range c.ledger.entries {
		if state := e.stateAt(c.now); state != scoring.StateUnknown {
			if source, reason := c.unsupported(client, state, e.describe(), earlier); reason != "" {
				c.lift(client, source, reason)
			}
		}
	}
}

// unsupported returns why the rules no longer support a client's state, or "".
func (c *Core) unsupported(client decision.Client, state scoring.IPState, was label, earlier *policy.Policy) (decision.Source, string) {
	addr, allowed := client.Addr(), state == scoring.StateAllow
	switch {
	case !allowed && c.rules.NeverBlock.Contains(addr) && c.refusal(client, state) != "":
		return decision.SourceNeverBlock, "never_block"
	case was.source == decision.SourceManual:
	case was.source == decision.SourcePolicy:
		return decision.SourcePolicy, c.policyWithdrawal(addr, state, was.policyRule, earlier)
	case was.source == decision.SourceCrawler && allowed && !c.welcomes(was.bot):
		return decision.SourcePolicy, "crawler_no_longer_allowed"
	case was.source == decision.SourceCrawler && !allowed && was.origin == "" && !c.rules.Crawlers.Denied(was.bot):
		return decision.SourcePolicy, "crawler_no_longer_denied"
	case state.Restricted() && was.source != decision.SourceCrawler && !was.ordered() && c.listedCrawler(addr) != "":
		return decision.SourcePolicy, reasonListed
	case c.rules.Policy.Empty():
	default:
		if verdict := c.rules.Policy.Address(addr); verdict != nil {
			if wanted := policyStates[verdict.Action]; allowed && wanted.Restricted() || !allowed && wanted == scoring.StateAllow {
				return decision.SourcePolicy, verdict.Reason
			}
		}
	}
	return "", ""
}

// welcomes reports whether a crawler is allowed once it is verified.
func (c *Core) welcomes(name string) bool {
	return c.rules.Crawlers.IsAllowed(name) && !c.rules.Crawlers.Denied(name)
}

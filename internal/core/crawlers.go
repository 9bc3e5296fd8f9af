package core

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/decision"
)

func (c *Core) proofOf(o *Observation) Proof {
	if o.State == scoring.StateAllow {
		return Genuine
	}
	if _, listed := c.rules.Crawlers.ByRange(o.Client); listed {
		return Genuine
	}
	switch k := c.checks.peek(o.Client); {
	case !k.answered():
		return Unproven
	case c.rules.Crawlers.Impostor(o.Claim, k.result):
		return Impostor
	case k.result.Status == crawler.VerifyVerified:
		return Genuine
	}
	return Unproven
}

// claimed acts on an agent that names a crawler, and reports whether that settles the request.
func (c *Core) claimed(o *Observation) bool {
	if o.Claim.Denied {
		p := c.denial(o.Client, o.Claim.Name, "its user agent")
		p.cause = o.Record.Time
		p.Evidence[0] = requestEvidence(&o.Record, signalCrawler, p.Evidence[0].Why)
		return c.restrict(p)
	}
	if !o.Claim.Allowed || o.State == scoring.StateAllow {
		return false
	}
	if c.allowByRange(o.Client) {
		return true
	}
	if c.hooks.Verify == nil {
		return false
	}
	if k := c.ask(o.Client, o.Claim, false); k.answered() {
		return c.allowByName(k.result) || c.blame(o.Client, k)
	}
	return false
}

func (c *Core) denial(addr netip.Addr, name, proof string) *proposal {
	return &proposal{addr: addr, overAllow: true, Decision: decision.Decision{
		State: scoring.StateBan, Source: decision.SourceCrawler, Reason: reasonDenied + name, Bot: name,
		Evidence: c.evidence(signalCrawler, "%s shows that it is the crawler %s, which this server turns away", proof, name),
	}}
}

// listedCrawler names the allowed crawler whose published list holds an address, if there is one.
func (c *Core) listedCrawler(addr netip.Addr) string {
	if name, listed := c.rules.Crawlers.ByRange(addr); listed && c.welcomes(name) {
		return name
	}
	return ""
}

// allowByRange allows an address that is in an allowed crawler's published list.
func (c *Core) allowByRange(addr netip.Addr) bool {
	name := c.listedCrawler(addr)
	if name == "" {
		return false
	}
	c.allow(&proposal{addr: addr, Decision: decision.Decision{
		Source: decision.SourceCrawler, Reason: reasonListed, Bot: name, Verify: crawler.VerifyVerified,
		Evidence: c.evidence(signalCrawler, "the address is in the list that %s publishes", name),
	}})
	return true
}

// allowByName allows an address that DNS has shown to be an allowed crawler's.
func (c *Core) allowByName(result crawler.VerifyResult) bool {
	verdict := c.classifier.ProcessVerification(result)
	if verdict.State != scoring.StateAllow {
		return false
	}
	c.allow(&proposal{addr: result.IP, Decision: decision.Decision{
		Source: decision.SourceCrawler, Reason: verdict.Reason, Bot: verdict.BotName, Verify: result.Status, Hostname: result.Hostname,
		Hits:     c.hitsOf(result.IP),
		Evidence: c.evidence(signalCrawler, "its name %s belongs to %s, and leads back to the address", result.Hostname, verdict.BotName),
	}})
	return true
}

// blame scores a false claim, once for each check, and reports whether that blocked the client.
func (c *Core) blame(addr netip.Addr, k *check) bool {
	if k.blamed || k.claim == nil || !c.rules.Crawlers.Impostor(k.claim, k.result) {
		return false
	}
	k.blamed = true
	why := fmt.Sprintf("claimed to be %s, but the address has no name", k.claim.Name)
	if k.result.Hostname != "" {
		why = fmt.Sprintf("claimed to be %s, which its name %s does not prove", k.claim.Name, k.result.Hostname)
	}
	signal := &scoring.Signal{Type: scoring.SignalVerifyFail, IP: addr, Score: c.engine.Points(scoring.SignalVerifyFail), Timestamp: time.Unix(c.logNow(), 0)}
	if outcome := c.engine.Signal(signal.WithMeta(scoring.MetaWhy, why)); outcome != nil {
		c.scored(addr, k.claim, 0, outcome)
	}
	return c.ledger.stateOf(addr, c.now).Blocked()
}

// restrictUnlessCrawler is restrict for a client that may turn out to be an allowed crawler.
func (c *Core) restrictUnlessCrawler(p *proposal, claim *crawlers.Claim) {
	if !c.permits(p) || c.allowByRange(p.addr) {
		return
	}
	k := c.checks.peek(p.addr)
	if claim == nil && k != nil {
		claim = k.claim
	}
	switch {
	case k.answered():
		if c.allowByName(k.result) {
			return
		}
		p.Verify, p.Hostname = k.result.Status, k.result.Hostname
	case claim != nil && claim.Allowed && c.hooks.Verify != nil && p.State.Restricted():
		c.ask(p.addr, claim, true)
		if !c.hold(p, claim) {
			c.restrictInDoubt(p, claim)
		}
		return
	}
	c.restrict(p)
}

// Verified takes the answer to a check that Hooks.Verify asked for.
func (c *Core) Verified(result crawler.VerifyResult, now time.Time) {
	c.now = now.UnixMilli()
	addr := result.IP
	k := c.checks.touch(addr)
	if result.Status == crawler.VerifyTimeout {
		if !k.answered() {
			k.result = result
			if c.rules.Policy.NeedsHostnames() {
				c.policyOnName(addr, k)
			}
		}
		return
	}
	lasts := c.rules.Settings.VerifyNegTTL
	if result.Status == crawler.VerifyVerified {
		lasts = c.rules.Settings.VerifyCacheTTL
	}
	*k = check{result: result, at: c.now, claim: k.claim, askAfter: c.now + lasts.Milliseconds()}
	held := c.checks.waiting[addr]
	delete(c.checks.waiting, addr)
	c.revise(result)

	if c.rules.Policy.NeedsHostnames() && c.policyOnName(addr, k) || c.denyByName(result) || c.allowByName(result) {
		return
	}
	if held != nil {
		k.claim = held.claim
		c.restrictUnlessCrawler(held.proposal, held.claim)
	}
	if s := c.suspects[c.clientOf(addr)]; s != nil && s.IP == addr {
		c.suspectChecked(s, k)
	}
	if !c.ledger.stateOf(addr, c.now).Blocked() {
		c.blame(addr, k)
	}
}

// revise ends what rested on an earlier answer, or on none, if this one shows it to be wrong.
func (c *Core) revise(result crawler.VerifyResult) {
	exact, client := decision.Address(result.IP), c.clientOf(result.IP)
	_, doubted := c.checks.doubted[result.IP]
	delete(c.checks.doubted, result.IP)
	verdict := c.classifier.ProcessVerification(result)
	if e := c.ledger.get(exact); result.Status != crawler.VerifyVerified && e.stateAt(c.now) == scoring.StateAllow {
		if was := e.describe(); was.source == decision.SourceCrawler && was.reason == reasonVerified && was.origin == "" {
			c.lift(exact, decision.SourceCrawler, verdict.Reason)
		}
	}
	// The allow that follows is for one address, and a crawler has others in its IPv6 prefix.
	if e := c.ledger.get(client); doubted && client != exact && verdict.State == scoring.StateAllow && e.stateAt(c.now).Restricted() && !e.describe().ordered() {
		c.lift(client, decision.SourceCrawler, verdict.Reason)
	}
}

// denyByName bans an address whose name is a denied crawler's.
func (c *Core) denyByName(result crawler.VerifyResult) bool {
	verdict := c.classifier.ProcessVerification(result)
	if verdict.State != scoring.StateBan {
		return false
	}
	p := c.denial(result.IP, verdict.BotName, "its name "+result.Hostname)
	p.Verify, p.Hostname, p.Hits = result.Status, result.Hostname, c.hitsOf(result.IP)
	c.restrict(p)
	return true
}

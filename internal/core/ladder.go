package core

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

// LookPeriod is how often a KernelReport should bring Hits while there are suspects. Several looks
// in a loop interval tell a burst from a flood.
const LookPeriod = 10 * time.Second

// KernelReport is what the kernel has seen of connections.
type KernelReport struct {
	// Suspects are all who are in the suspect sets.
	Suspects []netip.Addr
	// Connections counts each client's open connections. It is nil if they were not counted.
	Connections map[netip.Addr]int
	// Hits are those who went over their rate since the last report that looked.
	Hits []netip.Addr
	// Looks is how many reports of the present loop interval bring Hits. Zero stands for one.
	Looks        int
	EndsInterval bool
}

// suspect is a client on the connection ladder.
type suspect struct {
	IPRecord
	// open is its count of connections, from reaching TripConn until it falls under ClearConn.
	open int
	// looksOver counts the looks of the present interval that found it over its rate.
	looksOver int
	// Times in Unix milliseconds: when it was last over its rate, when HitCount last changed, and
	// until when it keeps the good standing that it had.
	overAt, countedAt, trustedUntil int64
	// counted is set while the present interval has given its hit.
	counted bool
	// spilled is set if the last interval ended in a burst, whose tail is no new hit.
	spilled bool
	// listed is set if the kernel has named the client in the present interval.
	listed bool
	// unjudged is set while the answer of its crawler check waits for the access log.
	unjudged bool
	// greyedUntil is the end of a grey that it got for want of good standing, or 0.
	greyedUntil int64
}

const (
	// mostSuspects bounds the ladder. Past it, new suspects wait in the kernel's set for a place.
	mostSuspects = 65536
	// logDelay is how long a new suspect's requests get to reach the access log, and show a person.
	logDelay = time.Second
)

// Kernel moves suspects up the ladder.
func (c *Core) Kernel(report KernelReport, now time.Time) {
	c.now, c.live = now.UnixMilli(), true
	for _, addr := range report.Suspects {
		if s, isNew := c.suspect(addr); isNew {
			c.hit(s)
		} else if s != nil {
			s.listed = true
		}
	}
	for _, addr := range report.Hits {
		if s, _ := c.suspect(addr); s != nil {
			c.wentOver(s, report.Looks)
		}
	}
	if report.Connections != nil {
		c.connections(report.Connections)
	}
	if report.EndsInterval {
		c.endInterval()
	}
}

// suspect returns an address's place on the ladder, or nil if it may have none.
func (c *Core) suspect(addr netip.Addr) (s *suspect, isNew bool) {
	addr = addr.Unmap()
	client := c.clientOf(addr)
	allowed := func(addr netip.Addr) bool { return c.ledger.stateOf(addr, c.now) == scoring.StateAllow }
	// An allow is for one address, and must not cover for the rest of its IPv6 prefix.
	if s = c.suspects[client]; s != nil && (s.IP == addr || !allowed(s.IP) || allowed(addr)) {
		return s, false
	}
	if s == nil && len(c.suspects) >= mostSuspects {
		c.counters.TurnedAway++
		return nil, false
	}
	if c.rules.NeverBlock.Contains(addr) {
		return nil, false
	}
	now := time.UnixMilli(c.now)
	s = &suspect{IPRecord: IPRecord{IP: addr, FirstSeen: now, LastSeen: now}, listed: true}
	c.suspects[client] = s
	c.counters.SuspectsFound++
	return s, true
}

func (c *Core) hitsOf(addr netip.Addr) int {
	if s := c.suspects[c.clientOf(addr)]; s != nil {
		return int(s.HitCount)
	}
	return 0
}

// wentOver takes one of an interval's looks that found a suspect over its rate.
func (c *Core) wentOver(s *suspect, looks int) {
	s.LastSeen, s.overAt = time.UnixMilli(c.now), c.now
	s.looksOver++
	needed := 1
	if c.ledger.stateOf(s.IP, c.now) == scoring.StateGrey {
		// One heavy page is over a throttle's rate, so only keeping at it for most of the interval counts.
		needed = looks/2 + 1
	} else if s.spilled && looks > 1 {
		needed = 2
	}
	if !s.counted && s.looksOver >= needed {
		c.hit(s)
	}
}

func (c *Core) hit(s *suspect) {
	s.LastSeen, s.overAt, s.countedAt, s.counted = time.UnixMilli(c.now), c.now, c.now, true
	if !c.ledger.get(c.clientOf(s.IP)).byHand(c.now) {
		s.HitCount++
	}
	c.classify(s)
}

func (c *Core) classify(s *suspect) {
	if s.State = c.ledger.stateOf(s.IP, c.now); s.State == scoring.StateAllow || s.State.Blocked() || c.settledWithoutDNS(s.IP) {
		return
	}
	c.climb(s, c.classifier.Classify(&s.IPRecord, &c.rules.Settings.Config))
	if k := c.checks.peek(s.IP); k.answered() && s.VerifiedAt.IsZero() {
		c.suspectChecked(s, k)
	}
}

// settledWithoutDNS decides on a suspect that a policy or a published list knows.
func (c *Core) settledWithoutDNS(addr netip.Addr) bool {
	if c.policyAllows(addr) {
		return c.enact(c.proposalOf(addr, c.rules.Policy.Address(addr)))
	}
	if name, listed := c.rules.Crawlers.ByRange(addr); listed && c.rules.Crawlers.Denied(name) {
		return c.restrict(c.denial(addr, name, "a published list of addresses"))
	}
	return c.allowByRange(addr)
}

// suspectChecked applies a check that showed no known crawler. DNS can be quicker than the access
// log, so for a new suspect that waits for reviewSuspects.
func (c *Core) suspectChecked(s *suspect, k *check) {
	s.VerifyStatus, s.VerifiedAt, s.BotName = k.result.Status, time.UnixMilli(k.at), k.result.BotName
	age := time.UnixMilli(c.now).Sub(s.FirstSeen)
	if s.unjudged = age.Abs() < logDelay; !c.denyByName(k.result) && !s.unjudged {
		c.climb(s, c.classifier.ProcessVerification(k.result))
	}
}

// reviewSuspects catches up with what the access log has shown of the suspects.
func (c *Core) reviewSuspects() {
	for client, s := range c.suspects {
		if s.unjudged {
			if k := c.checks.peek(s.IP); k.answered() {
				c.suspectChecked(s, k)
			}
		}
		if s.greyedUntil > c.now && c.trusts(s) {
			c.relent(client, s)
		}
	}
}

// relent turns the ladder's grey into the pending that it would have been, had the log not been late.
func (c *Core) relent(client decision.Client, s *suspect) {
	own, greyedUntil := c.ledger.get(client), s.greyedUntil
	if s.greyedUntil = 0; own.until != greyedUntil || own.describe().source != decision.SourceKernel {
		return
	}
	offences := own.offences
	offences.Greys--
	c.commit(decision.Decision{
		Client: client, State: scoring.StatePending, Until: time.UnixMilli(c.now).Add(c.ttl(scoring.StatePending)),
		Source: decision.SourceKernel, Reason: reasonStanding, Verify: s.VerifyStatus, Hits: int(s.HitCount), Offences: offences,
		Evidence: c.evidence(signalConnections, "opened many connections, but its requests are those of real use"),
	})
}

// trusts reports whether a suspect is in good standing, or lately was. Among many people behind one
// address, one broken page must not tip a step that was earned over minutes into a ban.
func (c *Core) trusts(s *suspect) bool {
	if c.engine.InGoodStanding(s.IP, c.logNow()) {
		s.trustedUntil = c.now + c.rules.Settings.SuspectTimeout.Milliseconds()
	}
	return c.now < s.trustedUntil
}

// climb proposes a step of the ladder, one milder for a client in good standing.
func (c *Core) climb(s *suspect, step ClassifyResult) {
	p := &proposal{addr: s.IP, Decision: decision.Decision{
		State: step.State, Source: decision.SourceKernel, Reason: step.Reason, Bot: step.BotName, Verify: step.Verify, Hits: int(s.HitCount),
		Evidence: c.evidence(signalConnections, "%s", c.conduct(s, step)),
	}}
	if step.State == scoring.StateAllow {
		p.Source = decision.SourceCrawler
		c.allow(p)
		return
	}
	if c.trusts(s) && step.State.Restricted() {
		p.State = scoring.StatePending
		if step.State.Blocked() {
			p.State, s.greyedUntil = scoring.StateGrey, 0
		}
	}
	client := c.clientOf(s.IP)
	before := c.ledger.get(client)
	c.restrictUnlessCrawler(p, nil)
	if after := c.ledger.get(client); after != before && step.State == scoring.StateGrey && after.stateAt(c.now) == scoring.StateGrey {
		s.greyedUntil = after.until
	}
}

// conduct says what a suspect did.
func (c *Core) conduct(s *suspect, step ClassifyResult) string {
	cfg := c.rules.Settings
	text := fmt.Sprintf("opened connections faster than %s", cfg.SuspectRate)
	switch {
	case step.Reason == reasonConnections:
		return fmt.Sprintf("held %d connections open at once; the limit is %d", s.open, cfg.EmergencyConn)
	case s.overAt == 0:
		text = fmt.Sprintf("held %d or more connections open at once", cfg.TripConn)
	case s.HitCount > 1:
		text += fmt.Sprintf(", in %d periods of %s", s.HitCount, ui.Duration(cfg.LoopInterval))
	}
	if step.Verify == crawler.VerifyFailed || step.Verify == crawler.VerifyNoRDNS {
		text += ", and is not a known crawler"
	}
	return text
}

func (c *Core) connections(counts map[netip.Addr]int) {
	cfg := c.rules.Settings
	still := map[*suspect]bool{}
	for addr, count := range counts {
		s := c.suspects[c.clientOf(addr)]
		if tripped := s != nil && s.open > 0 && count >= cfg.ClearConn; !tripped && count < min(cfg.TripConn, cfg.EmergencyConn) {
			continue
		}
		if s, _ = c.suspect(addr); s == nil {
			continue
		}
		s.open, s.LastSeen, still[s] = count, time.UnixMilli(c.now), true
		c.classify(s)
		if count >= cfg.EmergencyConn {
			c.climb(s, ClassifyResult{State: scoring.StateEmergency, Reason: reasonConnections, Verify: s.VerifyStatus})
		}
	}
	for _, s := range c.suspects {
		if !still[s] {
			s.open = 0
		}
	}
}

// endInterval forgives and forgets the suspects that have stopped, and asks again about those that
// DNS left open.
func (c *Core) endInterval() {
	cfg := c.rules.Settings
	forgetAfter := max(cfg.SuspectTimeout, 3*cfg.LoopInterval).Milliseconds()
	// Without this, a check that bursts every five minutes would be banned within the hour.
	forgiveAfter := max(cfg.SuspectTimeout/2, 3*cfg.LoopInterval).Milliseconds()
	for client, s := range c.suspects {
		// While its element is in the kernel's set, a forgotten suspect would come back as a new one.
		if !s.listed && s.open == 0 && c.now-s.LastSeen.UnixMilli() > forgetAfter {
			delete(c.suspects, client)
			continue
		}
		if s.HitCount > 0 && c.now-s.countedAt >= forgiveAfter {
			s.HitCount, s.countedAt = s.HitCount-1, c.now
		}
		if s.VerifiedAt.IsZero() && c.ledger.stateOf(s.IP, c.now) != scoring.StateAllow {
			c.ask(s.IP, nil, false)
		}
		s.spilled = s.counted && c.now-s.overAt < LookPeriod.Milliseconds()/2
		s.listed, s.counted, s.looksOver = false, false, 0
	}
}

package core

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// KernelReport is what the kernel has seen of connections.
type KernelReport struct {
	// Suspects are all who are in the suspect sets.
	Suspects []netip.Addr
	// Connections counts each client's open connections. It is nil if they were not counted.
	Connections map[netip.Addr]int
	// EndsInterval marks the report at the end of a loop interval, which alone has Hits: those who
	// went over their rate in it.
	EndsInterval bool
	Hits         []netip.Addr
}

// suspect is a client on the connection ladder.
type suspect struct {
	IPRecord
	// counted is set while the present interval has given its hit.
	counted bool
	// listed is set if the kernel has named the client in the present interval.
	listed bool
	// open is its count of connections, from reaching TripConn until it falls under ClearConn.
	open int
}

// mostSuspects bounds the ladder. Past it, new suspects wait in the kernel's set for a place.
const mostSuspects = 65536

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
		if s, _ := c.suspect(addr); s != nil && !s.counted {
			c.hit(s)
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
	if s = c.suspects[client]; s != nil {
		return s, false
	}
	if len(c.suspects) >= mostSuspects {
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

func (c *Core) hit(s *suspect) {
	s.LastSeen, s.counted = time.UnixMilli(c.now), true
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

// suspectChecked applies a check that showed no known crawler.
func (c *Core) suspectChecked(s *suspect, k *check) {
	s.VerifyStatus, s.VerifiedAt, s.BotName = k.result.Status, time.UnixMilli(k.at), k.result.BotName
	if !c.denyByName(k.result) {
		c.climb(s, c.classifier.ProcessVerification(k.result))
	}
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
	if step.State.Restricted() && c.engine.InGoodStanding(s.IP, c.logNow()) {
		p.State = scoring.StatePending
		if step.State.Blocked() {
			p.State = scoring.StateGrey
		}
	}
	c.restrictUnlessCrawler(p, nil)
}

// conduct says what a suspect did.
func (c *Core) conduct(s *suspect, step ClassifyResult) string {
	cfg := c.rules.Settings
	text := fmt.Sprintf("opened connections faster than %s", cfg.SuspectRate)
	switch {
	case step.Reason == reasonConnections:
		return fmt.Sprintf("held %d connections open at once; the limit is %d", s.open, cfg.EmergencyConn)
	case s.HitCount == 0:
		text = fmt.Sprintf("held %d or more connections open at once", cfg.TripConn)
	case s.HitCount > 1:
		text += fmt.Sprintf(", and kept on for %d periods of %s", s.HitCount, cfg.LoopInterval)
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

// endInterval forgets the suspects that have stopped, and asks again about those that DNS left open.
func (c *Core) endInterval() {
	cfg := c.rules.Settings
	quiet := max(cfg.SuspectTimeout, 3*cfg.LoopInterval).Milliseconds()
	for client, s := range c.suspects {
		// While its element is in the kernel's set, a forgotten suspect would come back as a new one.
		if !s.listed && s.open == 0 && c.now-s.LastSeen.UnixMilli() > quiet {
			delete(c.suspects, client)
			continue
		}
		if s.VerifiedAt.IsZero() && c.ledger.stateOf(s.IP, c.now) != scoring.StateAllow {
			c.ask(s.IP, nil, false)
		}
		s.listed, s.counted = false, false
	}
}

package core

import (
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/crawlers"
)

// check is what the core knows of one address's reverse name.
type check struct {
	result crawler.VerifyResult // Status is VerifyNone until an answer has come
	at     int64                // when it came
	claim  *crawlers.Claim
	// askAfter is when the question may be put again.
	askAfter int64
	urgent   bool
	// blamed is set once a false claim has been scored, named once the policy has seen the name.
	blamed, named bool
}

// answered reports whether DNS has said something of the address. A timeout says nothing.
func (k *check) answered() bool {
	return k != nil && k.result.Status != crawler.VerifyNone && k.result.Status != crawler.VerifyTimeout
}

// checks remembers recent checks in two generations: when the newer is full, the older is dropped.
type checks struct {
	newer, older map[netip.Addr]*check
	// waiting holds restrictions until their client's claim is settled, oldest first in queue.
	waiting map[netip.Addr]*wait
	queue   []*wait
	// doubted holds clients that were restricted without an answer, and are asked about again.
	doubted map[netip.Addr]*crawlers.Claim
}

type wait struct {
	proposal *proposal
	claim    *crawlers.Claim
	deadline int64
}

const (
	checksPerGeneration = 16384
	mostWaiting         = 4096
	// askPause is how long an unanswered question stands before it is put again.
	askPause = int64(30 * time.Second / time.Millisecond)
)

func newChecks() checks {
	return checks{newer: map[netip.Addr]*check{}, waiting: map[netip.Addr]*wait{}, doubted: map[netip.Addr]*crawlers.Claim{}}
}

func (s *checks) peek(addr netip.Addr) *check {
	if k := s.newer[addr]; k != nil {
		return k
	}
	return s.older[addr]
}

// touch returns the address's check, new if need be, and keeps it for another generation.
func (s *checks) touch(addr netip.Addr) *check {
	if k := s.newer[addr]; k != nil {
		return k
	}
	k := s.older[addr]
	if k == nil {
		k = &check{}
	}
	if len(s.newer) >= checksPerGeneration {
		s.older, s.newer = s.newer, map[netip.Addr]*check{}
	}
	s.newer[addr] = k
	return k
}

// ask has an address checked, unless the answer is known or on its way.
func (c *Core) ask(addr netip.Addr, claim *crawlers.Claim, urgent bool) *check {
	const queueFullPause = 1000
	k := c.checks.touch(addr)
	if claim != nil {
		k.claim = claim
	}
	if c.hooks.Verify == nil || c.now < k.askAfter && (k.answered() || k.urgent || !urgent) {
		return k
	}
	k.urgent, k.askAfter = urgent, c.now+askPause
	if !c.hooks.Verify(addr, urgent) {
		k.askAfter = c.now + queueFullPause
	}
	return k
}

// hold keeps a restriction until the client's claim is settled, and reports whether it could.
func (c *Core) hold(p *proposal, claim *crawlers.Claim) bool {
	if w := c.checks.waiting[p.addr]; w != nil {
		if p.State > w.proposal.State {
			*w.proposal = *p
		}
		return true
	}
	if len(c.checks.queue) >= mostWaiting {
		return false
	}
	w := &wait{proposal: new(*p), claim: claim, deadline: c.now + c.rules.Settings.CrawlerWait.Milliseconds()}
	c.checks.waiting[p.addr] = w
	c.checks.queue = append(c.checks.queue, w)
	return true
}

// endWaits applies the restrictions whose answer has not come in time. They rest on the client's
// own conduct, never on the silence of DNS.
func (c *Core) endWaits() {
	for len(c.checks.queue) > 0 {
		w := c.checks.queue[0]
		current := c.checks.waiting[w.proposal.addr] == w
		if left := w.deadline - c.now; current && left > 0 && left <= c.rules.Settings.CrawlerWait.Milliseconds() {
			return
		}
		c.checks.queue = c.checks.queue[1:]
		if current {
			delete(c.checks.waiting, w.proposal.addr)
			c.restrictInDoubt(w.proposal, w.claim)
		}
	}
}

func (c *Core) restrictInDoubt(p *proposal, claim *crawlers.Claim) {
	p.Verify = crawler.VerifyTimeout
	if !c.allowByRange(p.addr) && c.restrict(p) && len(c.checks.doubted) < mostWaiting {
		c.checks.doubted[p.addr] = claim
	}
}

// askAgain repeats the checks that could still set a restricted crawler free.
func (c *Core) askAgain() {
	asked := 0
	for addr, claim := range c.checks.doubted {
		if asked < mostWaiting && c.ledger.stateOf(addr, c.now).Restricted() {
			asked++
			c.ask(addr, claim, false)
		} else {
			delete(c.checks.doubted, addr)
		}
	}
}

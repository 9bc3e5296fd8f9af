package score

import "net/netip"

// Stats counts what the engine holds and what its caps turned away.
type Stats struct {
	Tracked      int   // clients now
	Evicted      int64 // clients forgotten to stay under MaxClients
	Signals      int64
	EvidenceLost int64 // entries of evidence overwritten by newer ones; their points still count
	PrefixesLost int64 // times that a prefix gave up its place in the table of hot ones, or found none
}

// Stats returns the counters.
func (e *Engine) Stats() Stats {
	stats := e.stats
	stats.Tracked = e.clients.count
	stats.EvidenceLost = e.journal.lost
	stats.PrefixesLost = e.crowds.lost
	return stats
}

// client returns addr's record as of now, making room for it if it is new.
func (e *Engine) client(addr netip.Addr, now int64) *client {
	k := keyOf(addr, e.config.IPv6Bits)
	if position := e.clients.find(k); position >= 0 {
		c := e.clients.at(position)
		e.advance(c, now)
		return c
	}
	var c *client
	if e.clients.count < e.config.MaxClients {
		c = e.clients.add(k)
	} else {
		c = e.clients.replace(e.leastSuspicious(now), k)
	}
	c.first, c.last = now, now
	return c
}

// leastSuspicious picks the client to forget from the next few in turn. A newcomer takes that place,
// so it has a whole round in which to show what it is.
func (e *Engine) leastSuspicious(now int64) int {
	const sample = 8
	victim, least, oldest := -1, float32(0), int64(0)
	for range sample {
		if e.evictAt++; e.evictAt >= e.clients.count {
			e.evictAt = 0
		}
		c := e.clients.at(e.evictAt)
		idle := elapsed(c.last, now)
		if worth := e.worthKeeping(c, idle); victim < 0 || worth < least || worth == least && idle > oldest {
			victim, least, oldest = e.evictAt, worth, idle
		}
	}
	e.stats.Evicted++
	return victim
}

// worthKeeping estimates, in points, what forgetting a client would lose.
func (e *Engine) worthKeeping(c *client, idle int64) float32 {
	worth := float32(0)
	if c.good() && idle < idleLimit {
		worth++
	}
	if !c.marked {
		return worth
	}
	tries := c.debt
	for _, level := range c.bucketLevels {
		tries += level
	}
	if idle <= int64(c.holdLeft)+seconds(e.config.Decay.Window) {
		worth += c.score
	}
	return worth + (c.memory+tries)/(1+float32(idle)/idleLimit)
}

// Forget drops all that is known of addr's client.
func (e *Engine) Forget(addr netip.Addr) {
	if position := e.clients.find(keyOf(addr, e.config.IPv6Bits)); position >= 0 {
		e.clients.remove(position)
	}
}

// Sweep frees clients of which nothing matters any more. It looks at a share of them that grows with
// the time since the last call, so it can be called at any rate, and it changes no outcome.
func (e *Engine) Sweep(now int64) {
	const round, mostAtOnce = idleLimit, 1 << 16
	passed := min(elapsed(e.swept, now), round)
	if passed == 0 {
		return
	}
	e.swept = now
	toKeep := int64(e.clients.count)*passed/round + 1
	for range mostAtOnce {
		if e.clients.count == 0 || toKeep == 0 {
			return
		}
		if e.sweepAt >= e.clients.count {
			e.sweepAt = 0
		}
		if c := e.clients.at(e.sweepAt); e.expired(c, now-c.last) {
			e.clients.remove(e.sweepAt)
		} else {
			e.sweepAt++
			toKeep--
		}
	}
}

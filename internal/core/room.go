package core

import (
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// room keeps the ledger bounded. Blocks always find a place. When the other states fill their
// share, new pending decisions are turned away first, then grey, then allow; when ended entries
// fill theirs, past offences are forgotten.
type room struct {
	light     int // entries that are no block: those in force at the last prune, and all since
	pruneSize int // the ledger's size that calls for the next prune
	prunedAt  int64
}

const (
	lightEntriesPerMB   = 600
	historyEntriesPerMB = 4000
)

// hasRoom reports whether one more client may enter a state, and counts it if so.
func (c *Core) hasRoom(state scoring.IPState) bool {
	const pause = int64(10 * time.Second / time.Millisecond)
	limit := lightEntriesPerMB * c.rules.Settings.MemoryLimitMB
	switch state {
	case scoring.StatePending:
		limit /= 2
	case scoring.StateGrey:
		limit -= limit / 8
	}
	since := c.now - c.room.prunedAt
	if !state.Blocked() && c.room.light >= limit && (since >= pause || since < 0) {
		c.prune()
	}
	c.pruneIfGrown()
	if state.Blocked() {
		return true
	}
	if c.room.light >= limit {
		c.counters.TurnedAway++
		return false
	}
	c.room.light++
	return true
}

func (c *Core) pruneIfGrown() {
	if c.ledger.size() >= c.room.pruneSize {
		c.prune()
	}
}

func (c *Core) prune() {
	const leastGrowth = 4096
	historyBefore := c.now - decision.HistoryTTL.Milliseconds()
	if c.ledger.size() > historyEntriesPerMB*c.rules.Settings.MemoryLimitMB {
		historyBefore = c.now + 1
	}
	light := c.ledger.prune(c.now, historyBefore)
	c.room = room{light: light, pruneSize: c.ledger.size() + max(leastGrowth, c.ledger.size()/2), prunedAt: c.now}
}

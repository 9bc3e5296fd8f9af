package doctor

import (
	"net/netip"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
)

const (
	// leakMemory is how long after the latest leak the count starts again.
	leakMemory = 5 * time.Minute
	// banDelay covers a ban's way into the kernel, and logs that give whole seconds.
	banDelay = time.Second
	// lookupsPerBatch keeps a flood from banned clients cheap.
	lookupsPerBatch = 16
)

// Leaks are requests that reached the web server after their client was banned.
type Leaks struct {
	Direct    Leak `json:"direct"`
	Forwarded Leak `json:"forwarded"`
}

// Leak counts such requests, and names the latest.
type Leak struct {
	Requests int        `json:"requests"`
	Client   netip.Addr `json:"client"`
	Latest   time.Time  `json:"latest"`
}

// LeakWatch looks for leaks in live traffic. The zero value is ready, and safe for concurrent use.
type LeakWatch struct {
	mu    sync.Mutex
	leaks Leaks
}

// Observe looks through a batch that the core has judged. find is the ledger's.
func (w *LeakWatch) Observe(batch *core.Batch, find func(netip.Addr, time.Time) (decision.Decision, bool)) {
	// A server logs these when it gives up on a connection that the ban has cut.
	const timedOut, clientLeft = 408, 499
	lookups := 0
	for i := len(batch.Observations) - 1; i >= 0 && lookups < lookupsPerBatch; i-- {
		o := &batch.Observations[i]
		if !o.State.Blocked() || o.Refused || o.Record.Status == timedOut || o.Record.Status == clientLeft {
			continue
		}
		lookups++
		if ban, found := find(o.Client, batch.Now); found && time.Unix(o.Record.Time, 0).Sub(ban.Time) >= banDelay {
			w.add(o, batch.Now)
		}
	}
}

func (w *LeakWatch) add(o *core.Observation, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	leak := &w.leaks.Direct
	if o.Client != o.Record.Peer {
		leak = &w.leaks.Forwarded
	}
	*leak = Leak{leak.at(now).Requests + 1, o.Client, now}
}

// Forget starts afresh, for new settings may have closed the hole.
func (w *LeakWatch) Forget() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.leaks = Leaks{}
}

func (w *LeakWatch) leaksAt(now time.Time) Leaks {
	w.mu.Lock()
	defer w.mu.Unlock()
	return Leaks{w.leaks.Direct.at(now), w.leaks.Forwarded.at(now)}
}

func (l Leak) at(now time.Time) Leak {
	if now.Sub(l.Latest) > leakMemory {
		return Leak{}
	}
	return l
}

package botguard

import (
	"context"
	"fmt"
	"time"

	"github.com/botguard-project/botguard/internal/core"
)

// runClockWatch handles steps of the wall clock. Expiries are times of day, while the kernel counts
// down, so the kernel is brought back in line.
func (g *guard) runClockWatch(ctx context.Context) {
	const tolerated = 5 * time.Second
	for before, tick := g.startedAt, time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		now := time.Now()
		step := now.Round(0).Sub(before.Round(0)) - now.Sub(before)
		if before = now; step.Abs() < tolerated {
			continue
		}
		way := "forward"
		if step < 0 {
			way = "back"
			g.regain(ctx, now)
		}
		g.kernel.resync()
		g.notice("clock", fmt.Sprintf("the system clock jumped %s by %s at %s; each state still ends at its own date and time",
			way, step.Abs().Round(time.Second), now.Format(time.DateTime)))
	}
}

// regain gives the core the saved decisions that it forgot while the clock was ahead.
func (g *guard) regain(ctx context.Context, now time.Time) {
	const decisionsPerTurn = 1000
	var saved []Decision
	handOver := func() {
		_ = g.do(ctx, func(c *core.Core, _ time.Time) { // it fails only when the daemon stops
			for at := range saved {
				c.Regain(&saved[at])
			}
		})
		saved = saved[:0]
	}
	_ = g.store.Load(now, func(d *Decision) { // the store names its own problem
		if saved = append(saved, *d); len(saved) == decisionsPerTurn {
			handOver()
		}
	})
	handOver()
}

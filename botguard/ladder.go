package botguard

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/nft"
)

// conntrackPressure is the fill of the connection tracking table at which the loop speeds up.
const conntrackPressure = 0.7

// runLadder is the classification loop. It tells the core what the kernel has seen: all of it once
// in each interval, and a new suspect at once.
func (g *guard) runLadder(ctx context.Context) {
	// Counting connections reads the whole conntrack table, so a flood of suspects shares one count.
	const countDelay = time.Second
	reader := &SuspectReader{table: g.kernel.table}
	var countSoon <-chan time.Time
	for lastTick := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-g.newSuspect:
			g.report(ctx, reader, core.KernelReport{}, false)
			if countSoon == nil {
				countSoon = time.After(countDelay)
			}
		case <-countSoon:
			countSoon = nil
			g.report(ctx, reader, core.KernelReport{}, true)
		case <-g.newInterval:
		case <-time.After(time.Until(lastTick.Add(g.interval(g.figures().pressureMode())))):
			lastTick = time.Now()
			g.report(ctx, reader, core.KernelReport{EndsInterval: true}, true)
			g.updateFigures(func(f *figures) { f.ticks, f.lastTick, f.lastTickTook = f.ticks+1, time.Now(), time.Since(lastTick) })
		}
	}
}

func (g *guard) interval(pressure bool) time.Duration {
	s := g.Rules().Settings
	if pressure {
		return min(s.LoopPressureInterval, s.LoopInterval)
	}
	return s.LoopInterval
}

func (g *guard) report(ctx context.Context, reader *SuspectReader, report core.KernelReport, count bool) {
	var suspectsErr, hitsErr, countErr error
	report.Suspects, suspectsErr = reader.ReadSuspects(ctx)
	if report.EndsInterval {
		report.Hits, hitsErr = g.kernel.table.TakeHits()
	}
	if count {
		var fill float64
		report.Connections, fill, countErr = g.kernel.table.Connections()
		g.updateFigures(func(f *figures) { f.conntrackFill = fill })
	}
	// A damaged table is the watcher's to report, and is back in a moment.
	if err := errors.Join(suspectsErr, hitsErr, countErr); err != nil && !errors.Is(err, nft.ErrDamaged) && ctx.Err() == nil {
		g.setProblem("ladder", fmt.Sprintf("cannot read the kernel's suspects: %v", err))
	} else if count {
		g.setProblem("ladder", "")
	}
	_ = g.do(ctx, func(c *core.Core, now time.Time) { c.Kernel(report, now) }) // fails only while stopping
}

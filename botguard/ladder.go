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
// in each interval, a new suspect at once, and the suspects' hits at each look in between.
func (g *guard) runLadder(ctx context.Context) {
	// Counting connections reads the whole conntrack table, so a flood of suspects shares one count.
	const countDelay = time.Second
	var countSoon, nextLook <-chan time.Time
	for lastTick := time.Now(); ; {
		interval := g.interval(g.figures().pressureMode())
		report := core.KernelReport{Looks: max(1, int(interval/core.LookPeriod))}
		var suspects int
		select {
		case <-ctx.Done():
			return
		case <-g.newInterval:
		case <-g.newSuspect:
			suspects = g.report(ctx, report, 0)
			if countSoon == nil {
				countSoon = time.After(countDelay)
			}
		case <-countSoon:
			countSoon, suspects = nil, g.report(ctx, report, withConnections)
		case <-nextLook:
			nextLook, suspects = nil, g.report(ctx, report, withHits)
		case <-time.After(time.Until(lastTick.Add(interval))):
			lastTick, report.EndsInterval = time.Now(), true
			nextLook, suspects = nil, g.report(ctx, report, withHits|withConnections)
			g.updateFigures(func(f *figures) { f.ticks, f.lastTick, f.lastTickTook = f.ticks+1, time.Now(), time.Since(lastTick) })
		}
		// The interval's end is its last look.
		if look := int(time.Since(lastTick)/core.LookPeriod) + 1; suspects > 0 && nextLook == nil && look < report.Looks {
			nextLook = time.After(time.Until(lastTick.Add(time.Duration(look) * core.LookPeriod)))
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

// extras are what a report holds besides the suspects.
type extras int

const (
	withHits extras = 1 << iota
	withConnections
)

// report fills a report and gives it to the core. It returns how many suspects there are.
func (g *guard) report(ctx context.Context, report core.KernelReport, with extras) int {
	reader := SuspectReader{table: g.kernel.table}
	var suspectsErr, hitsErr, countErr error
	report.Suspects, suspectsErr = reader.ReadSuspects(ctx)
	if with&withHits != 0 {
		report.Hits, hitsErr = g.kernel.table.TakeHits()
	}
	// Whoever is still over its rate may be piling connections up, and should not get a whole interval for it.
	count := with&withConnections != 0 || len(report.Hits) > 0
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
	return len(report.Suspects)
}

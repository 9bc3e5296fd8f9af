package botguard

import (
	"context"
	"errors"
	"time"

	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/store"
)

var errStopped = errors.New("the daemon is stopping")

// call is work that waits for the core's goroutine.
type call struct {
	work func(*core.Core, time.Time) []store.MetaEntry
	done chan struct{}
}

// Do implements control.Operator.
func (g *guard) Do(ctx context.Context, work func(*core.Core, time.Time) []store.MetaEntry) error {
	c := call{work, make(chan struct{})}
	select {
	case g.calls <- c:
		<-c.done
		return nil
	case <-g.stopped:
		return errStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// do is Do for work that moves no read position.
func (g *guard) do(ctx context.Context, work func(*core.Core, time.Time)) error {
	return g.Do(ctx, func(c *core.Core, now time.Time) []store.MetaEntry {
		work(c, now)
		return nil
	})
}

// runCore is the goroutine that owns the core. It waits for no disk, network or kernel.
func (g *guard) runCore(ctx context.Context) {
	defer close(g.stopped)
	seconds := time.NewTicker(time.Second)
	defer seconds.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case job := <-g.pipeline.ordered:
			g.settle(g.observe(job))
		case result := <-g.verifier.Results():
			g.core.Verified(result, time.Now())
			g.settle(nil)
		case c := <-g.calls:
			g.settle(c.work(g.core, time.Now()))
			close(c.done)
		case <-seconds.C:
			g.core.Advance(time.Now())
			g.settle(nil)
		}
	}
}

// settle sends the core's latest decisions on: to the kernel first, then to the store in one update
// with the positions that they came from, so that no line counts twice after a crash.
func (g *guard) settle(positions []store.MetaEntry) {
	const keptCapacity = 1024
	decisions := g.decided
	if len(decisions) > 0 {
		g.kernel.enforce(decisions)
	}
	if len(decisions)+len(positions) > 0 {
		g.store.Put(store.Update{Decisions: decisions, Meta: positions})
	}
	toDecisionsLog := g.core.Rules().Settings.LogDecisions
	for at := range decisions {
		d := &decisions[at]
		g.journal.transition(d, toDecisionsLog)
		for _, hooks := range g.hooks {
			if hooks.Decided != nil {
				hooks.Decided(d)
			}
		}
		eventbus.Publish(g.bus, *d)
	}
	clear(decisions)
	if g.decided = decisions[:0]; cap(decisions) > keptCapacity {
		g.decided = nil
	}
	g.publishFigures()
}

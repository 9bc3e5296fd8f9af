package daemon

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

func init() { services = append(services, memoryBudget) }

// memoryBudget has the collector keep the process within its budget. Blocks are never forgotten, so
// the limit rises when they alone outgrow it; otherwise collecting would take all the CPU.
func memoryBudget(h *host) (task, error) {
	const outsideHeap = 40 << 20 // the program itself, and the store's mapped pages
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	adjust := func() {
		metrics.Read(live)
		budget, needed := int64(h.guard.Rules().Settings.MemoryLimitMB)<<20, int64(live[0].Value.Uint64())
		debug.SetMemoryLimit(max(budget-outsideHeap, needed+needed/4))
	}
	adjust()
	return func(ctx context.Context) error {
		debug.FreeOSMemory() // what compiling the rules left behind
		unmapStartupPages()
		for tick := time.Tick(2 * time.Second); ; adjust() {
			select {
			case <-ctx.Done():
				return nil
			case <-tick:
			}
		}
	}, nil
}

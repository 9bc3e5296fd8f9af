package botguard

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/duration"
)

// patience is how long a command waits for the kernel, and for the disk.
const patience = 20 * time.Second

// Set implements control.Operator.
func (g *guard) Set(ctx context.Context, order core.Order) (core.Receipt, error) {
	// A long order takes turns with the log lines.
	const clientsPerTurn = 1000
	total := core.NewReceipt(order.State)
	if order.For < 0 || order.For > duration.Max || slices.ContainsFunc(order.Clients, func(c decision.Client) bool { return !c.IsValid() }) {
		return total, errors.New("the order has an impossible client or duration")
	}
	for clients := range slices.Chunk(order.Clients, clientsPerTurn) {
		part := order
		part.Clients = clients
		if err := g.do(ctx, func(c *core.Core, now time.Time) { total.Add(c.Set(part, now)) }); err != nil {
			return total, err
		}
	}
	if err := g.waitForKernel(ctx); err != nil {
		return total, err
	}
	saving, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := g.store.Sync(saving); err != nil {
		return total, fmt.Errorf("the change is in force, but not saved yet, so a restart could lose it: %w", err)
	}
	g.journal.flush(ctx)
	return total, nil
}

func (g *guard) waitForKernel(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := g.kernel.queue.WaitChanges(ctx); err != nil {
		return fmt.Errorf("the kernel does not have the change yet, and the daemon keeps trying: %w; see `botguard status`", err)
	}
	return nil
}

// Explain implements control.Operator.
func (g *guard) Explain(ctx context.Context, addr netip.Addr) (x *core.Explanation, err error) {
	if err := g.do(ctx, func(c *core.Core, now time.Time) { x = c.Explain(addr, now) }); err != nil {
		return nil, err
	}
	x.Recall(g.store.Get)
	return x, nil
}

package botguard

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/nft"
	"github.com/botguard-project/botguard/opqueue"
)

// kernel keeps the table a copy of the ledger.
type kernel struct {
	guard     *guard
	table     *nft.Table
	queue     *opqueue.OpQueue
	ownsQueue bool
	enforcer  *Enforcer
	repairs   atomic.Int64
}

// openKernel claims the table. It uses the caller's queue if there is one.
func openKernel(g *guard, queue *opqueue.OpQueue) (*kernel, error) {
	k := &kernel{guard: g, queue: queue, ownsQueue: queue == nil}
	if k.ownsQueue {
		table, err := nft.Open()
		if err != nil {
			return nil, err
		}
		k.queue = opqueue.New(table, opqueue.Options{OnError: func(err error) {
			g.Log(levelError, strings.ReplaceAll(err.Error(), "\n", "; ")+"; trying again")
		}})
	}
	var isTable bool
	if k.table, isTable = k.queue.Backend().(*nft.Table); !isTable {
		return nil, errors.New("botguard: the queue given to InitEnforcer must write to an *nft.Table")
	}
	if err := k.table.Claim(); err != nil {
		return nil, errors.Join(err, k.close())
	}
	k.enforcer = NewEnforcer(k.queue, &g.Rules().Settings.Config)
	return k, nil
}

func (k *kernel) close() error {
	if !k.ownsQueue {
		return nil
	}
	return k.table.Close()
}

func (k *kernel) adopt(rules *core.Rules) { k.enforcer.never.Store(rules.NeverBlock) }

// install builds the ruleset for the rules in force, and keeps the clients that are in it.
func (k *kernel) install() error {
	if err := k.queue.Install(k.guard.Rules().Ruleset()); err != nil {
		return fmt.Errorf("cannot build the ruleset: %w", err)
	}
	return nil
}

func (k *kernel) enforce(decisions []Decision) {
	if k.guard.observing {
		return
	}
	// A full queue makes up for what it refused, with a resync.
	if err := k.enforcer.enforce(decisions); err != nil && !errors.Is(err, opqueue.ErrFull) {
		k.guard.Log(levelError, err.Error())
	}
}

// resync has the queue make the kernel equal to the ledger.
func (k *kernel) resync() { k.queue.Resync(k.snapshot) }

func (k *kernel) snapshot() iter.Seq[nft.Change] {
	return func(yield func(nft.Change) bool) {
		if k.guard.observing {
			return
		}
		for d := range k.guard.Ledger().InForce(time.Now()) {
			if change, err := k.enforcer.change(&d); err == nil && !yield(change) {
				return
			}
		}
	}
}

func (k *kernel) runQueue(ctx context.Context) {
	if !k.ownsQueue {
		return
	}
	if err := k.queue.Run(ctx); err != nil && ctx.Err() == nil {
		k.guard.setProblem("queue", fmt.Sprintf("decisions no longer reach the kernel: %v; restart the daemon", err))
	}
}

// runWatch repairs what other programs damage, and wakes the ladder for each new suspect.
func (k *kernel) runWatch(ctx context.Context) {
	g := k.guard
	damaged := func() {
		k.resync()
		k.repairs.Add(1)
		g.Log(levelWarn, "another program changed or removed the table inet botguard; rebuilding it")
	}
	for {
		err := k.table.Watch(ctx, damaged, func() { nudge(g.newSuspect) })
		if ctx.Err() != nil {
			return
		}
		g.notice("watch", fmt.Sprintf("watching the ruleset failed and starts again: %v", err))
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
			k.resync()
		}
	}
}

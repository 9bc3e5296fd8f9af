// Package opqueue is the one way into the kernel's sets. It coalesces changes for each client and
// commits them in batches, from one writer that retries until they are in.
//
// Changes for one client keep their order, and only the latest need ever reach the kernel. Nothing
// waits to fill a batch: a batch is whatever arrived while the last one was being written.
package opqueue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"sync"

	"github.com/botguard-project/botguard/nft"
)

var (
	// ErrFull means that the queue turned changes away. If it has been given a snapshot, it makes
	// up for them by itself with a resync, which Wait waits for.
	ErrFull = errors.New("the queue to the kernel is full")
	// ErrStopped means that Run has returned, so what is queued stays queued.
	ErrStopped = errors.New("the queue to the kernel has stopped")
)

// Backend is what the queue writes to. *nft.Table is one, and documents the methods.
type Backend interface {
	Install(nft.Ruleset) error
	Apply([]nft.Change) error
	BeginRebuild() error
	Restore([]nft.Change) error
	FinishRebuild() error
}

// Options tune a queue. A zero field takes the default beside it.
type Options struct {
	Capacity  int             // clients that may be waiting; 131,072
	BatchSize int             // changes in one transaction; 8,192
	OnError   func(err error) // told of each failed write, by the writer
}

// Stats are a queue's counters.
type Stats struct {
	Pending   int    // changes that are not yet in the kernel
	Applied   uint64 // changes written
	Coalesced uint64 // changes that replaced one that was waiting
	Refused   uint64 // changes turned away at the cap
	Batches   uint64
	Failures  uint64 // writes that failed
	Resyncs   uint64 // resyncs that finished
	Resyncing bool
	Problem   string // why the writer is stuck; empty once it is not
}

// OpQueue is the queue. Its methods are safe for concurrent use.
type OpQueue struct {
	backend Backend
	options Options
	wake    chan struct{}

	writing sync.Mutex // held for each use of the backend, and guards ruleset
	ruleset *nft.Ruleset

	mu sync.Mutex // guards the rest
	// Every change that was ever queued has a number. waiting[0] has the number written, and those
	// below frozen are the writer's: they stay as they are until they are in the kernel.
	waiting         []nft.Change
	written, frozen uint64
	newest          map[netip.Prefix]uint64 // the number of each client's last waiting change

	snapshot func() iter.Seq[nft.Change]
	// Requests for a resync are numbered too. Refused changes are in once needed is done.
	requested, needed, done uint64

	progress chan struct{} // closed, and replaced, when a waiter should look again
	stopped  bool
	stats    Stats
}

// New returns a queue, which writes while Run runs.
func New(backend Backend, options Options) *OpQueue {
	options.Capacity = cmp.Or(max(options.Capacity, 0), 1<<17)
	options.BatchSize = cmp.Or(max(options.BatchSize, 0), 1<<13)
	return &OpQueue{backend: backend, options: options, wake: make(chan struct{}, 1), progress: make(chan struct{})}
}

// Enqueue queues changes and never blocks. It skips those that are invalid or find the queue full,
// and then returns an error; the others are queued all the same.
func (q *OpQueue) Enqueue(changes ...nft.Change) (err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.newest == nil {
		room := min(len(changes), q.options.Capacity)
		q.waiting, q.newest = make([]nft.Change, 0, room), make(map[netip.Prefix]uint64, room)
	}
	refused := q.stats.Refused
	for _, change := range changes {
		if invalid := change.Normalize(); invalid != nil {
			err = invalid
		} else {
			q.put(change)
		}
	}
	if q.stats.Refused != refused {
		q.requestResync()
		q.needed, err = q.requested, ErrFull
	}
	q.wakeWriter()
	return err
}

func (q *OpQueue) put(change nft.Change) {
	number, known := q.newest[change.Client]
	if known {
		earlier := &q.waiting[number-q.written]
		change = merge(earlier, change)
		if number >= q.frozen {
			*earlier = change
			q.stats.Coalesced++
			return
		}
	} else if len(q.waiting) >= q.options.Capacity {
		// Never a client that is waiting: its older change would win over the resync.
		q.stats.Refused++
		return
	}
	q.newest[change.Client] = q.written + uint64(len(q.waiting))
	q.waiting = append(q.waiting, change)
}

// Install installs a ruleset between two batches, also before Run, and returns once it is in force.
// The queue keeps it for repairs, and resyncs if it puts clients in other sets than the last did.
func (q *OpQueue) Install(ruleset nft.Ruleset) error {
	q.writing.Lock()
	defer q.writing.Unlock()
	if err := q.backend.Install(ruleset); err != nil {
		return err
	}
	if old := q.ruleset; old != nil && (old.IPv6Bits != ruleset.IPv6Bits || !slices.Equal(old.Crawlers, ruleset.Crawlers)) {
		q.resyncAgain()
	}
	q.ruleset = &ruleset
	return nil
}

// Resync has the writer repair the ruleset and make the sets equal to a snapshot, with no gap for
// what stays. It does not wait. Changes keep flowing meanwhile, and win over the snapshot.
//
// The queue calls snapshot on a goroutine of its own, now and whenever it needs to start over: after
// ErrFull, a failed resync, or finding the table damaged. The result must reflect every change
// that was given to Enqueue before the call.
func (q *OpQueue) Resync(snapshot func() iter.Seq[nft.Change]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.snapshot = snapshot
	q.requestResync()
}

func (q *OpQueue) resyncAgain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.requestResync()
}

func (q *OpQueue) requestResync() {
	if q.snapshot != nil {
		q.requested++
		q.wakeWriter()
	}
}

func (q *OpQueue) wakeWriter() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// Wait returns once every change queued so far, and every resync asked for so far, is in the kernel.
func (q *OpQueue) Wait(ctx context.Context) error { return q.wait(ctx, &q.requested) }

// WaitChanges is Wait, but waits for a resync only if it makes up for refused changes.
func (q *OpQueue) WaitChanges(ctx context.Context) error { return q.wait(ctx, &q.needed) }

func (q *OpQueue) wait(ctx context.Context, resyncs *uint64) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	changes, resync := q.written+uint64(len(q.waiting)), *resyncs
	for q.written < changes || q.done < resync {
		switch {
		case q.stopped:
			return ErrStopped
		case ctx.Err() != nil && q.stats.Problem != "":
			return fmt.Errorf("%s: %w", q.stats.Problem, ctx.Err())
		case ctx.Err() != nil:
			return ctx.Err()
		}
		progress := q.progress
		q.mu.Unlock()
		select {
		case <-progress:
		case <-ctx.Done():
		}
		q.mu.Lock()
	}
	return nil
}

func (q *OpQueue) announceProgress() {
	close(q.progress)
	q.progress = make(chan struct{})
}

// Stats returns the counters.
func (q *OpQueue) Stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	stats := q.stats
	stats.Pending, stats.Resyncing = len(q.waiting), q.done < q.requested
	return stats
}

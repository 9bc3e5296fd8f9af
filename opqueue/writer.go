package opqueue

import (
	"context"
	"errors"
	"iter"
	"strings"
	"time"

	"github.com/botguard-project/botguard/nft"
)

const (
	firstRetry, slowestRetry = 2 * time.Millisecond, 500 * time.Millisecond
	// lastWrites is how long a stopping writer goes on with changes that are waiting.
	lastWrites = 300 * time.Millisecond
	// floodGap lets changes gather while they keep coming, for a batch costs far more than a change.
	floodGap = 3 * time.Millisecond
)

// writer is the state of Run.
type writer struct {
	*OpQueue
	resync   *resync // nil when none is under way
	repaired uint64  // the last request for which the ruleset has been installed again
	flooded  bool    // the last batch had several changes, and room for more
}

// resync is one pass over a snapshot.
type resync struct {
	request uint64
	pieces  chan []nft.Change // closed at the snapshot's end
	cancel  context.CancelFunc
}

// Run writes until ctx ends, then briefly goes on with what is waiting. Call it once.
func (q *OpQueue) Run(ctx context.Context) error {
	w := writer{OpQueue: q}
	defer w.stop()
	for pause := firstRetry; ctx.Err() == nil; {
		// A live batch and a piece of the snapshot take turns, and neither waits for the other's failure.
		err := errors.Join(w.startResync(ctx), w.writeBatch())
		if err == nil {
			w.report(nil)
			err = w.awaitWork(ctx)
		}
		if err == nil {
			if w.resync == nil {
				pause = firstRetry
			}
			continue
		}
		w.report(err)
		if errors.Is(err, nft.ErrDamaged) {
			w.abandonResync()
			w.repaired = 0
			w.resyncAgain()
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
		pause = min(2*pause, slowestRetry)
	}
	return nil
}

// awaitWork returns when there are changes to write, or after it has written a piece of a snapshot.
func (w *writer) awaitWork(ctx context.Context) error {
	var pieces chan []nft.Change
	if w.resync != nil {
		pieces = w.resync.pieces
	} else if w.flooded {
		time.Sleep(floodGap)
	}
	select {
	case <-ctx.Done():
	case <-w.wake:
	case piece, more := <-pieces:
		if ctx.Err() == nil { // else the snapshot may have been cut short
			return w.continueResync(piece, more)
		}
	}
	return nil
}

// writeBatch writes the next batch, or the one that failed last.
func (w *writer) writeBatch() error {
	w.mu.Lock()
	if w.frozen == w.written {
		w.frozen += uint64(min(len(w.waiting), w.options.BatchSize))
	}
	batch := w.waiting[:w.frozen-w.written]
	w.mu.Unlock()
	if w.flooded = len(batch) > 1 && len(batch) < w.options.BatchSize; len(batch) == 0 {
		return nil
	}
	if err := w.use(func() error { return w.backend.Apply(batch) }); err != nil {
		return err
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	w.written, w.waiting = w.frozen, w.waiting[len(batch):]
	if len(w.waiting) == 0 {
		w.waiting, w.newest = nil, nil // gives back the memory of a burst
	} else {
		for i := range batch {
			if client := batch[i].Client; w.newest[client] < w.written {
				delete(w.newest, client)
			}
		}
		w.wakeWriter()
	}
	w.stats.Applied += uint64(len(batch))
	w.stats.Batches++
	w.announceProgress()
	return nil
}

func (w *writer) use(backend func() error) error {
	w.writing.Lock()
	defer w.writing.Unlock()
	return backend()
}

// startResync acts on a new request. The ruleset is repaired at once, but a pass that is under way
// runs to its end first, or a stream of requests would keep any from finishing.
func (w *writer) startResync(ctx context.Context) error {
	w.mu.Lock()
	request, done, snapshot := w.requested, w.done, w.snapshot
	w.mu.Unlock()
	if request == done {
		return nil
	}
	w.writing.Lock()
	defer w.writing.Unlock()
	if w.repaired != request && w.ruleset != nil {
		if err := w.backend.Install(*w.ruleset); err != nil {
			return err
		}
		w.repaired = request
	}
	if w.resync != nil {
		return nil
	}
	if err := w.backend.BeginRebuild(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	w.resync = &resync{request, make(chan []nft.Change), cancel}
	go cut(ctx, snapshot, w.options.BatchSize, w.resync.pieces)
	return nil
}

// cut sends a snapshot in pieces. It runs apart from the writer, for a snapshot may be slow.
func cut(ctx context.Context, snapshot func() iter.Seq[nft.Change], size int, pieces chan<- []nft.Change) {
	// The writer is done with one piece when it takes the next, so two buffers are enough.
	var piece, spare []nft.Change
	send := func() bool {
		select {
		case pieces <- piece:
			piece, spare = spare[:0], piece
			return true
		case <-ctx.Done():
			return false
		}
	}
	for change := range snapshot() {
		if change.Normalize() != nil {
			continue
		}
		if piece = append(piece, change); len(piece) == size && !send() {
			return
		}
	}
	if send() {
		close(pieces)
	}
}

func (w *writer) continueResync(piece []nft.Change, more bool) error {
	if more {
		err := w.use(func() error { return w.backend.Restore(piece) })
		if err != nil {
			w.abandonResync()
		}
		return err
	}
	defer w.abandonResync()
	if err := w.use(w.backend.FinishRebuild); err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.done, w.stats.Problem = w.resync.request, ""
	w.stats.Resyncs++
	w.announceProgress()
	return nil
}

func (w *writer) abandonResync() {
	if w.resync != nil {
		w.resync.cancel()
		w.resync = nil
	}
}

// report records how a turn ended. A problem lasts until the resync that it held up is done.
func (w *writer) report(err error) {
	w.mu.Lock()
	if err != nil {
		w.stats.Failures++
		w.stats.Problem = strings.ReplaceAll(err.Error(), "\n", "; ")
	} else if w.resync == nil {
		w.stats.Problem = ""
	}
	w.mu.Unlock()
	if err != nil && w.options.OnError != nil {
		w.options.OnError(err)
	}
}

func (w *writer) stop() {
	w.abandonResync()
	for deadline := time.Now().Add(lastWrites); w.Stats().Pending > 0 && time.Now().Before(deadline); {
		if err := w.writeBatch(); err != nil {
			w.report(err)
			break
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stopped = true
	w.announceProgress()
}

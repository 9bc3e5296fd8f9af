package store

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"time"
)

const (
	// commitGap gathers the decisions of a flood into few transactions. Sync does not wait for it.
	commitGap = 200 * time.Millisecond
	// metaDelay is how long positions alone may wait. Losing them only repeats lines that decided nothing.
	metaDelay     = 10 * time.Second
	retryDelay    = time.Second
	pruneInterval = time.Hour
)

// writer is the goroutine that changes the file.
type writer struct {
	*Store
	lastCommit time.Time

	nextPrune time.Time
	// lastLook is the Unix time of the previous pruning. A record goes only once it has been past
	// its time at two in a row, so a clock that is briefly far ahead destroys nothing.
	lastLook  int64
	cutoff    int64
	pruneFrom []byte // where the pruning under way goes on; nil if none is
}

func (s *Store) runWriter() {
	w := writer{Store: s, nextPrune: time.Now().Add(pruneInterval), lastLook: time.Now().Unix()}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-s.closing:
			s.closed <- w.finish()
			return
		case <-s.wake:
		case <-timer.C:
		}
		timer.Reset(w.step())
	}
}

// step does the work that is due, a bounded piece of it, and returns how long it may rest.
func (w *writer) step() time.Duration {
	if w.untilCommit() <= 0 {
		_ = w.commit() // Sync and Problem report a failure
	}
	if w.healthy() {
		if err := w.tidy(); err != nil {
			_ = w.report(0, err)
		} else if w.file.journaled || w.pruneFrom != nil {
			return 0
		}
		return min(w.untilCommit(), time.Until(w.nextPrune))
	}
	return w.untilCommit()
}

func (w *writer) healthy() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.failure == nil
}

func (w *writer) untilCommit() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case len(w.waiters) > 0:
		return 0
	case w.failure != nil:
		return retryDelay - time.Since(w.lastCommit)
	case w.file.damage.Load() != nil:
		return 0
	case len(w.pending.records) > 0:
		return commitGap - time.Since(w.lastCommit)
	case len(w.pending.meta) > 0:
		return metaDelay - time.Since(w.lastCommit)
	}
	return math.MaxInt64
}

// commit writes all that is pending. If it fails, all of it stays pending.
func (w *writer) commit() error {
	defer w.busy()()
	upTo, err := w.flush()
	if _, damaged := errors.AsType[damageError](err); damaged {
		upTo, err = w.flush()
	}
	w.lastCommit = time.Now()
	return w.report(upTo, err)
}

func (w *writer) flush() (upTo uint64, err error) {
	if err := w.attach(); err != nil {
		return 0, err
	}
	w.mu.Lock()
	b, upTo := w.pending, w.accepted
	w.pending, w.writing = newBatch(), b
	w.mu.Unlock()
	if !b.empty() {
		err = w.beforeWrite()
		if err == nil {
			err = w.file.write(b)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil {
		b.overlay(w.pending)
		w.pending = b
	}
	w.writing = newBatch()
	return upTo, err
}

// tidy does one piece of the work that nobody waits for.
func (w *writer) tidy() (err error) {
	defer w.busy()()
	if now := time.Now(); !now.Before(w.nextPrune) {
		w.cutoff, w.lastLook = min(w.lastLook, now.Unix()), now.Unix()
		w.nextPrune = now.Add(pruneInterval)
		if w.file.earliest < w.cutoff {
			w.pruneFrom, w.file.earliest = []byte{}, math.MaxInt64
		}
	}
	switch {
	case w.file.journaled:
		err = w.file.settle()
	case w.pruneFrom != nil:
		if w.pruneFrom, err = w.file.prune(w.pruneFrom, w.cutoff); err != nil {
			w.pruneFrom, w.file.earliest = nil, 0
		}
	}
	if err != nil {
		w.lastCommit = time.Now()
	}
	return err
}

// busy marks the time in which the writer waits for the disk, and returns what ends it.
func (w *writer) busy() (done func()) {
	mark := func(since time.Time) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.busySince = since
	}
	mark(time.Now())
	return func() { mark(time.Time{}) }
}

// report records how a write ended, and answers those who wait for it.
func (s *Store) report(upTo uint64, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		err = fmt.Errorf("%s cannot be written: %w", s.path, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failure = err; err == nil {
		s.saved = upTo
	}
	for answer, wanted := range s.waiters {
		if err != nil || wanted <= upTo {
			answer <- err
			delete(s.waiters, answer)
		}
	}
	return err
}

func (w *writer) finish() error {
	w.mu.Lock()
	unsaved := w.saved < w.accepted
	w.mu.Unlock()
	var err error
	if unsaved {
		err = w.commit()
	}
	if f := w.file; f != nil && f.damage.Load() == nil {
		err = errors.Join(err, f.db.Close())
	}
	if w.lockFile != nil {
		_ = w.lockFile.Close()
	}
	return err
}

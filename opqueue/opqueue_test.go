package opqueue

import (
	"context"
	"errors"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/nft"
)

// recorder is a backend that only notes what it is asked.
type recorder struct {
	mu      sync.Mutex
	failure error
	calls   []string
	batches [][]nft.Change
}

func (r *recorder) note(call string, batch []nft.Change) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failure == nil {
		r.calls = append(r.calls, call)
		if call == "apply" {
			r.batches = append(r.batches, slices.Clone(batch))
		}
	}
	return r.failure
}

func (r *recorder) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failure = err
}

func (r *recorder) Install(nft.Ruleset) error      { return r.note("install", nil) }
func (r *recorder) Apply(batch []nft.Change) error { return r.note("apply", batch) }
func (r *recorder) BeginRebuild() error            { return r.note("begin", nil) }
func (r *recorder) Restore([]nft.Change) error     { return r.note("restore", nil) }
func (r *recorder) FinishRebuild() error           { return r.note("finish", nil) }

func move(client int, to nft.Set, from nft.SetMask) nft.Change {
	return nft.Change{Client: netip.PrefixFrom(nstest.ManyAddresses(client), 32), Set: to, From: from, Until: time.Now().Add(time.Hour)}
}

func bans(count int) func() iter.Seq[nft.Change] {
	return func() iter.Seq[nft.Change] {
		return func(yield func(nft.Change) bool) {
			ban := move(0, nft.Ban, 0)
			for i := range count {
				if ban.Client = netip.PrefixFrom(nstest.ManyAddresses(i), 32); !yield(ban) {
					return
				}
			}
		}
	}
}

// run runs the queue until stop is called.
func run(q *OpQueue) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = q.Run(ctx) })
	return func() { cancel(); running.Wait() }
}

func must(t interface{ Fatal(...any) }, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func TestChangesForOneClientBecomeOne(t *testing.T) {
	var backend recorder
	q := New(&backend, Options{BatchSize: 2})
	must(t, q.Enqueue(move(1, nft.Grey, nft.Pending.Mask()), move(2, nft.Ban, 0), move(1, nft.Ban, nft.Grey.Mask()), move(3, nft.Ban, 0)))
	defer run(q)()
	must(t, q.Wait(t.Context()))
	first := backend.batches[0][0]
	if len(backend.batches) != 2 || first.Set != nft.Ban || first.From != nft.Pending.Mask()|nft.Grey.Mask() {
		t.Errorf("batches: %+v", backend.batches)
	}
	if got, want := q.Stats(), (Stats{Applied: 3, Coalesced: 1, Batches: 2}); got != want {
		t.Errorf("stats %+v, want %+v", got, want)
	}
}

func TestOneChangeWaitsForNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New(&recorder{}, Options{})
		defer run(q)()
		synctest.Wait()
		start := time.Now()
		must(t, errors.Join(q.Enqueue(move(1, nft.Ban, 0)), q.Wait(t.Context())))
		if waited := time.Since(start); waited != 0 {
			t.Errorf("the change waited %v", waited)
		}
	})
}

func TestFailedWritesAreRetriedAndNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backend := recorder{failure: errors.New("out of memory")}
		told := make(chan error, 1000)
		q := New(&backend, Options{OnError: func(err error) { told <- err }})
		defer run(q)()
		must(t, q.Enqueue(move(1, nft.Ban, 0)))
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := q.Wait(ctx); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "out of memory") {
			t.Errorf("Wait gave %v", err)
		}
		if len(told) < 100 || len(told) > 150 {
			t.Errorf("%d tries in a minute", len(told))
		}
		must(t, q.Enqueue(move(1, nft.Grey, 0)))
		backend.fail(nil)
		must(t, q.Wait(t.Context()))
		synctest.Wait()
		if last := backend.batches[1][0]; last.Set != nft.Grey || !last.From.Has(nft.Ban) || q.Stats().Problem != "" {
			t.Errorf("last change %+v, stats %+v", last, q.Stats())
		}
	})
}

func TestFullQueueRefusesNewClientsAndResyncs(t *testing.T) {
	var backend recorder
	q := New(&backend, Options{Capacity: 2})
	must(t, q.Enqueue(move(1, nft.Ban, 0), move(2, nft.Ban, 0), move(1, nft.Grey, 0)))
	q.snapshot = bans(3)
	if err := q.Enqueue(move(3, nft.Ban, 0)); !errors.Is(err, ErrFull) || q.Stats().Refused != 1 {
		t.Fatalf("got %v and %+v", err, q.Stats())
	}
	defer run(q)()
	must(t, q.WaitChanges(t.Context()))
	if q.Stats().Resyncs != 1 {
		t.Errorf("calls: %v", backend.calls)
	}
}

func TestInvalidChangeIsSkipped(t *testing.T) {
	q := New(&recorder{}, Options{})
	if err := q.Enqueue(nft.Change{Set: nft.Ban}, move(1, 9, 0), move(1, nft.Ban, 0)); err == nil || q.Stats().Pending != 1 {
		t.Errorf("got %v and %+v", err, q.Stats())
	}
}

func TestChangesFlowPastASlowSnapshotAndStopDoesNotWaitForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var backend recorder
		q := New(&backend, Options{})
		stop, release := run(q), make(chan struct{})
		q.Resync(func() iter.Seq[nft.Change] { <-release; return bans(1)() })
		must(t, errors.Join(q.Enqueue(move(1, nft.Ban, 0)), q.WaitChanges(t.Context())))
		stop()
		close(release)
		if err := q.Wait(t.Context()); !errors.Is(err, ErrStopped) || slices.Contains(backend.calls, "finish") {
			t.Errorf("Wait gave %v after %v", err, backend.calls)
		}
	})
}

func TestStopWritesWhatIsWaiting(t *testing.T) {
	q := New(&recorder{}, Options{})
	must(t, q.Enqueue(move(1, nft.Ban, 0)))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	must(t, errors.Join(q.Run(ctx), q.Wait(t.Context())))
}

func TestInstallResyncsOnlyWhenClientsChangeSets(t *testing.T) {
	q := New(&recorder{}, Options{})
	q.snapshot = bans(1)
	must(t, errors.Join(q.Install(nft.Ruleset{}), q.Install(nft.Ruleset{Ports: []uint16{8080}})))
	if q.Stats().Resyncing {
		t.Error("a new port caused a resync")
	}
	if must(t, q.Install(nft.Ruleset{IPv6Bits: 56})); !q.Stats().Resyncing {
		t.Error("a new prefix length caused no resync")
	}
}

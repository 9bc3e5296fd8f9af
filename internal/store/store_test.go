package store

import (
	"context"
	"errors"
	"maps"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

func TestEverythingSurvivesARestart(t *testing.T) {
	t.Parallel()
	path := newPath(t)
	s := mustOpen(t, path)
	s.Put(everyKind())
	expectUpdate(t, s, everyKind())
	shut(t, s)
	s = mustOpen(t, path)
	defer shut(t, s)
	expectUpdate(t, s, everyKind())
	if left := len(loadAll(t, s, start.Add(decision.HistoryTTL))); left != 3 {
		t.Errorf("after a month %d decisions are loaded, want the offender, the long ban and the unban", left)
	}
}

func TestSecondDaemonIsRefused(t *testing.T) {
	t.Parallel()
	path := newPath(t)
	defer shut(t, mustOpen(t, path))
	for _, lock := range []string{"ours", "bbolt's"} {
		if _, _, err := Open(path); !errors.Is(err, ErrLocked) {
			t.Errorf("with %s lock held: %v", lock, err)
		}
		must(t, os.Remove(path+".lock"))
	}
}

func TestCallersPanicIsNotDamage(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, newPath(t))
	defer shut(t, s)
	s.Put(everyKind())
	must(t, s.Sync(t.Context()))
	defer func() {
		if cause := recover(); cause != "the caller's" || s.file.damage.Load() != nil {
			t.Errorf("recovered %v, and the file's damage is %v", cause, s.file.damage.Load())
		}
	}()
	_ = s.Load(start, func(*decision.Decision) { panic("the caller's") })
}

// The store is compared with a map, through large and small updates, failed writes and restarts.
func TestStoreEqualsAMap(t *testing.T) {
	t.Parallel()
	const clients = 2 * chunkRecords
	path := newPath(t)
	var failing atomic.Bool
	reopen := func(t *rapid.T) *Store {
		s, setAside, err := open(path, func() error {
			if failing.Load() {
				return syscall.ENOSPC
			}
			return nil
		})
		if err != nil || setAside != "" {
			t.Fatalf("Open: %q, %v", setAside, err)
		}
		return s
	}
	scores, meta, serial := map[decision.Client]int{}, map[string][]byte{}, 0
	rapid.Check(t, func(t *rapid.T) {
		s := reopen(t)
		defer func() {
			failing.Store(false)
			shut(t, s)
		}()
		for _, action := range rapid.SliceOfN(rapid.IntRange(0, 40), 1, 8).Draw(t, "actions") {
			serial++
			from := rapid.IntRange(0, clients).Draw(t, "from")
			switch action % 4 {
			case 0:
				if got, ok := s.Get(scattered(from)); ok != (scores[scattered(from)] > 0) || ok && got.Score != scores[got.Client] {
					t.Fatalf("Get gave %+v, want the score %d", got, scores[scattered(from)])
				}
			case 1:
				failing.Store(from%3 == 0)
				if err := s.Sync(t.Context()); err != nil && !errors.Is(err, syscall.ENOSPC) {
					t.Fatalf("Sync: %v", err)
				}
			default:
				update := Update{Decisions: bans(from, from+action), Meta: []MetaEntry{{Bucket: "logs", Key: strconv.Itoa(from % 4)}}}
				if action == 7 {
					update.Decisions = bans(from, from+chunkRecords+50)
				}
				for at := range update.Decisions {
					update.Decisions[at].Score, scores[update.Decisions[at].Client] = serial, serial
				}
				if entry := &update.Meta[0]; from%5 == 0 {
					delete(meta, entry.Key)
				} else {
					entry.Value = []byte(strconv.Itoa(serial))
					meta[entry.Key] = entry.Value
				}
				s.Put(update)
			}
		}
		loaded := map[decision.Client]int{}
		must(t, s.Load(start, func(d *decision.Decision) { loaded[d.Client] += d.Score }))
		if !maps.Equal(scores, loaded) || !cmp.Equal(meta, s.Meta("logs")) {
			t.Fatalf("the store differs:\n%s%s", cmp.Diff(scores, loaded), cmp.Diff(meta, s.Meta("logs")))
		}
	})
}

func TestUnsettledJournalIsReadAndSettled(t *testing.T) {
	t.Parallel()
	path := newPath(t)
	must(t, create(path))
	f, err := openFile(path, false)
	must(t, err)
	lifted := ban(5)
	lifted.State = scoring.StateUnknown
	for _, decisions := range [][]decision.Decision{bans(0, 10), bans(0, 3*chunkRecords), {lifted}} {
		b := newBatch()
		for _, d := range decisions {
			k := keyOf(d.Client)
			b.put(k, seal(k.stored(), appendRecord(nil, &d, true)))
		}
		must(t, f.write(b))
	}
	s := &Store{file: f, pending: newBatch(), writing: newBatch()}
	for steps := 0; ; steps++ {
		expectUpdate(t, s, Update{Decisions: []decision.Decision{ban(0), lifted, ban(3*chunkRecords - 1)}})
		if !f.journaled {
			if steps < 3 {
				t.Errorf("the journal was settled in %d steps, which are too large", steps)
			}
			break
		}
		must(t, f.settle())
	}
	must(t, f.db.Close())
}

func TestWritesAreFewAndIdleHasNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var writes atomic.Int64
		s, _, err := open(newPath(t), func() error { writes.Add(1); return nil })
		must(t, err)
		defer shut(t, s)
		position := func(n int) { s.Put(Update{Meta: []MetaEntry{{"logs", "access.log", []byte(strconv.Itoa(n))}}}) }
		for n := range 600 {
			position(n)
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(metaDelay)
		if got := writes.Swap(0); got < 5 || got > 8 {
			t.Errorf("a minute of positions took %d writes, want about 6", got)
		}
		position(599)
		time.Sleep(48 * time.Hour)
		if got := writes.Swap(0); got != 0 {
			t.Errorf("two idle days took %d writes", got)
		}
		s.Put(Update{Decisions: bans(0, 1)})
		synctest.Wait()
		if got := writes.Load(); got != 1 {
			t.Errorf("a decision took %d writes, want one at once", got)
		}
	})
}

func TestPruning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := newPath(t)
		s := mustOpen(t, path)
		decisions := bans(0, 3*chunkRecords)
		for at := range decisions {
			decisions[at].Until = time.Now().Add(90 * time.Minute)
		}
		decisions[0].Offences.Bans = 1
		s.Put(Update{Decisions: decisions})
		for _, step := range []struct {
			wait time.Duration
			left int
		}{{150 * time.Minute, len(decisions)}, {time.Hour, 1}, {decision.HistoryTTL + time.Hour, 0}} {
			time.Sleep(step.wait)
			if left := len(loadAll(t, s, time.Time{})); left != step.left {
				t.Errorf("at %s the file holds %d decisions, want %d", time.Now(), left, step.left)
			}
		}
		shut(t, s)
		shut(t, mustOpen(t, path))
	})
}

func TestHungDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, disk := newPath(t), make(chan struct{})
		s, _, err := open(path, func() error { <-disk; return nil })
		must(t, err)
		s.Put(Update{Decisions: bans(0, 1)})
		ctx, cancel := context.WithTimeout(t.Context(), 2*slowAfter)
		defer cancel()
		if err := s.Sync(ctx); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(s.Problem(), "slow disk") {
			t.Errorf("Sync gave %v, and the problem is %q", err, s.Problem())
		}
		s.Put(everyKind())
		expectUpdate(t, s, everyKind())
		began := time.Now()
		if err := s.Close(); err == nil || time.Since(began) >= time.Second {
			t.Errorf("Close took %s and gave %v", time.Since(began), err)
		}
		close(disk)
		synctest.Wait()
		s = mustOpen(t, path)
		expectUpdate(t, s, everyKind())
		must(t, s.Close())
	})
}

func TestMemoryIsCappedWhileTheDiskFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _, err := open(newPath(t), func() error { return syscall.ENOSPC })
		must(t, err)
		s.Put(Update{Decisions: bans(0, 1)})
		synctest.Wait()
		const count, size = 60, 1 << 20
		for _, d := range bans(1, count) {
			d.Reason, d.Evidence = strings.Repeat("x", size), []decision.Evidence{{Why: "probed"}}
			s.Put(Update{Decisions: []decision.Decision{d}})
		}
		byHand, lifted := ban(count), ban(count+1)
		byHand.Source, lifted.State = decision.SourceManual, scoring.StateUnknown
		s.Put(Update{Decisions: []decision.Decision{byHand, lifted}})
		for n, want := range map[int]string{1: "whole", 30: "bare", count - 1: "gone", count: "bare", count + 1: "bare"} {
			got := "gone"
			if d, ok := s.Get(scattered(n)); ok {
				got = []string{"bare", "whole"}[len(d.Evidence)]
			}
			if got != want {
				t.Errorf("decision %d is %s, want %s", n, got, want)
			}
		}
		if problem := s.Problem(); !strings.Contains(problem, "no space left") || !strings.Contains(problem, "11 decisions") {
			t.Errorf("the problem is %q", problem)
		}
		if err := s.Close(); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("Close: %v", err)
		}
	})
}

func FuzzRecord(f *testing.F) {
	for _, d := range everyKind().Decisions {
		f.Add(appendRecord(nil, &d, true))
	}
	k := keyOf(scattered(1))
	f.Fuzz(func(t *testing.T, body []byte) {
		first, err := decodeWhole(k.stored(), seal(k.stored(), body))
		if err != nil {
			return
		}
		second, err := decodeWhole(k.stored(), seal(k.stored(), appendRecord(nil, first, true)))
		if diff := cmp.Diff(first, second, sameClient); diff != "" {
			t.Errorf("%v:\n%s", err, diff)
		}
	})
}

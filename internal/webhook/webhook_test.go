package webhook

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

func ban(n int) decision.Decision {
	addr := netip.AddrFrom4([4]byte{240, 0, byte(n >> 8), byte(n)})
	return decision.Decision{Client: decision.Address(addr), State: scoring.StateBan, Hits: n}
}

// receiver stands in for the network, so that tests can run on synctest's clock.
type receiver struct {
	answer func(attempt int, w http.ResponseWriter, r *http.Request)

	mu       sync.Mutex
	batches  []batch
	times    []time.Time
	problems []string
}

func (rc *receiver) RoundTrip(r *http.Request) (*http.Response, error) {
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	var b batch
	if err := json.NewDecoder(r.Body).Decode(&b); err != nil {
		return nil, err
	}
	rc.mu.Lock()
	rc.batches, rc.times = append(rc.batches, b), append(rc.times, time.Now())
	attempt := len(rc.batches)
	rc.mu.Unlock()
	recorder := httptest.NewRecorder()
	if rc.answer != nil {
		rc.answer(attempt, recorder, r)
	}
	return recorder.Result(), r.Context().Err()
}

// run calls feed while a sender runs, lets time pass, stops the sender and returns its counters.
func (rc *receiver) run(wait time.Duration, feed func(*Sender)) Stats {
	sender := New(Options{URL: "http://127.0.0.1/hook", Host: "web1", Transport: rc,
		Changed: func(problem string) { rc.problems = append(rc.problems, problem) }})
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { sender.Run(ctx) })
	feed(sender)
	time.Sleep(wait)
	stop()
	running.Wait()
	return sender.Stats()
}

func enqueue(count int) func(*Sender) {
	return func(s *Sender) {
		for n := range count {
			s.Enqueue(ban(n))
		}
	}
}

func TestBurstArrivesInOrderInFullBatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rc receiver
		stats := rc.run(time.Minute, enqueue(MaxBatch+7))
		if len(rc.batches) != 2 || stats != (Stats{Sent: MaxBatch + 7}) {
			t.Fatalf("%d batches, %+v", len(rc.batches), stats)
		}
		for n, d := range slices.Concat(rc.batches[0].Decisions, rc.batches[1].Decisions) {
			if d.Hits != n {
				t.Fatalf("decision %d is at place %d", d.Hits, n)
			}
		}
		if text := rc.batches[1].Text; !strings.HasPrefix(text, "botguard on web1: 240.0.0.200 ban, ") || !strings.HasSuffix(text, " and 2 more") {
			t.Errorf("summary: %s", text)
		}
	})
}

func TestRetriesBackOffAndKeepTheID(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rc := receiver{answer: func(attempt int, w http.ResponseWriter, _ *http.Request) {
			switch attempt {
			case 1, 2:
				w.WriteHeader(http.StatusBadGateway)
			case 3:
				w.Header().Set("Retry-After", "30")
				w.WriteHeader(http.StatusTooManyRequests)
			}
		}}
		if stats := rc.run(time.Hour, enqueue(1)); stats != (Stats{Sent: 1, Failures: 3}) {
			t.Fatalf("%+v", stats)
		}
		for i, want := range []time.Duration{time.Second, 2 * time.Second, 30 * time.Second} {
			if gap := rc.times[i+1].Sub(rc.times[i]); gap != want || rc.batches[i+1].ID != rc.batches[0].ID {
				t.Errorf("retry %d came after %s with ID %s", i+1, gap, rc.batches[i+1].ID)
			}
		}
		if want := []string{"the webhook failed: the receiver answered 502 Bad Gateway", ""}; !slices.Equal(rc.problems, want) {
			t.Errorf("told %q", rc.problems)
		}
	})
}

func TestRefusedBatchIsDroppedAndTheNextSaysSo(t *testing.T) {
	for _, status := range []int{http.StatusBadRequest, http.StatusFound} {
		synctest.Test(t, func(t *testing.T) {
			rc := receiver{answer: func(attempt int, w http.ResponseWriter, _ *http.Request) {
				if attempt == 1 {
					w.Header().Set("Location", "/elsewhere")
					w.WriteHeader(status)
				}
			}}
			stats := rc.run(time.Minute, enqueue(MaxBatch+1))
			if stats != (Stats{Sent: 1, Dropped: MaxBatch, Failures: 1}) || rc.batches[1].Dropped != MaxBatch {
				t.Errorf("status %d: %+v", status, stats)
			}
		})
	}
}

func TestHungReceiverDelaysNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rc := receiver{answer: func(_ int, _ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }}
		start := time.Now()
		stats := rc.run(0, func(s *Sender) {
			s.Enqueue(ban(0))
			time.Sleep(2 * gatherTime)
			enqueue(MaxQueued + 5)(s)
		})
		if took := time.Since(start); took > 2*gatherTime+flushTime || stats.Queued != MaxQueued || stats.Dropped != 5 {
			t.Errorf("took %s, %+v", took, stats)
		}
	})
}

func TestBatchIsGivenUpInTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rc := receiver{answer: func(_ int, w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }}
		if stats := rc.run(2*giveUpAfter, enqueue(3)); stats.Dropped != 3 || stats.Problem == "" {
			t.Errorf("%+v", stats)
		}
	})
}

func TestStoppingSendsWhatIsLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rc receiver
		if stats := rc.run(gatherTime/2, enqueue(3)); stats.Sent != 3 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestRealRequestAndNoURLInErrors(t *testing.T) {
	var password, contentType string
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, password, _ = r.BasicAuth()
		contentType = r.Header.Get("Content-Type")
	}))
	sender := New(Options{URL: "http://me:secret@" + server.Listener.Addr().String() + "/secret?token=secret"})
	one := newBatch("web1", []decision.Decision{ban(1)}, 0)
	err := sender.post(t.Context(), one)
	server.Close()
	if err != nil || password != "secret" || contentType != "application/json" {
		t.Fatalf("password %q, type %q: %v", password, contentType, err)
	}
	if err := sender.post(t.Context(), one); err == nil || strings.Contains(err.Error(), "secret") || strings.Contains(err.Error(), "127.0.0.1") {
		t.Errorf("got %v", err)
	}
}

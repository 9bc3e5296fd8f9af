// Package webhook posts decisions to a URL in batches, with retries. Nothing in it can hold up
// whoever hands it a decision.
package webhook

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/pause"
)

const (
	// MaxQueued caps the decisions that wait; at the cap, new ones are dropped and counted.
	MaxQueued = 10_000
	// MaxBatch is the most decisions in one request.
	MaxBatch = 200

	gatherTime   = time.Second // lets a burst go out as one request
	firstBackoff = time.Second
	maxBackoff   = time.Minute
	giveUpAfter  = time.Hour
	flushTime    = 500 * time.Millisecond // at shutdown
)

// Options configure a Sender.
type Options struct {
	URL  string
	Host string // names this host to the receiver
	// Changed, if set, hears when delivery starts to fail, and with "" when it works again.
	Changed func(problem string)
	// Transport replaces the default one.
	Transport http.RoundTripper
}

// Stats counts decisions, and Failures requests.
type Stats struct {
	Sent     uint64 `json:"sent"`
	Dropped  uint64 `json:"dropped"`
	Failures uint64 `json:"failures"`
	Queued   int    `json:"queued"`
	// Problem is why the latest request failed. It never holds the URL, which is often a secret.
	Problem string `json:"problem,omitempty"`
}

// Sender delivers decisions in order, at least once. It is safe for concurrent use.
type Sender struct {
	options Options
	client  *http.Client
	wake    chan struct{}

	mu    sync.Mutex
	queue []decision.Decision
	stats Stats
}

// New returns a sender that delivers once Run is called.
func New(options Options) *Sender {
	return &Sender{options: options, wake: make(chan struct{}, 1), client: &http.Client{
		Transport: options.Transport,
		Timeout:   requestTimeout,
		// A redirect would turn the POST into a GET, and a lost batch into a success.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Enqueue queues a decision and returns at once.
func (s *Sender) Enqueue(d decision.Decision) {
	s.mu.Lock()
	if len(s.queue) < MaxQueued {
		s.queue = append(s.queue, d)
	} else {
		s.stats.Dropped++
	}
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Stats returns the counters.
func (s *Sender) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.Queued = len(s.queue)
	return stats
}

// Run delivers until ctx ends, and then tries briefly to deliver what is left.
func (s *Sender) Run(ctx context.Context) {
	var unsent *batch
	for unsent == nil && ctx.Err() == nil {
		select {
		case <-s.wake:
			pause.For(ctx, gatherTime)
			unsent = s.drain(ctx, s.take())
		case <-ctx.Done():
		}
	}
	if unsent == nil {
		unsent = s.take()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTime)
	defer cancel()
	s.drain(ctx, unsent)
}

// drain sends next and then the queue. If ctx ends first, it returns the batch in hand.
func (s *Sender) drain(ctx context.Context, next *batch) (unsent *batch) {
	for ; next != nil; next = s.take() {
		if !s.deliver(ctx, next) {
			return next
		}
	}
	return nil
}

func (s *Sender) take() *batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	size := min(len(s.queue), MaxBatch)
	if size == 0 {
		s.queue = nil // frees what a burst grew
		return nil
	}
	taken := s.queue[:size:size]
	s.queue = s.queue[size:]
	return newBatch(s.options.Host, taken, s.stats.Dropped)
}

// deliver retries until the batch is sent or given up. It returns false if ctx ends first.
func (s *Sender) deliver(ctx context.Context, b *batch) bool {
	deadline := time.Now().Add(giveUpAfter)
	for backoff := firstBackoff; ; backoff = min(2*backoff, maxBackoff) {
		err := s.post(ctx, b)
		if err != nil && ctx.Err() != nil {
			return false
		}
		wait, retry := backoff, err != nil && time.Now().Before(deadline)
		if refused, ok := errors.AsType[*refusal](err); ok {
			wait, retry = max(wait, refused.retryAfter), retry && refused.temporary()
		}
		s.record(len(b.Decisions), err, retry)
		if !retry {
			return true
		}
		pause.For(ctx, wait)
	}
}

func (s *Sender) record(decisions int, err error, retry bool) {
	s.mu.Lock()
	wasFailing := s.stats.Problem != ""
	if err == nil {
		s.stats.Sent += uint64(decisions)
		s.stats.Problem = ""
	} else {
		s.stats.Failures++
		s.stats.Problem = fmt.Sprintf("the webhook failed: %v", err)
		if !retry {
			s.stats.Dropped += uint64(decisions)
		}
	}
	problem := s.stats.Problem
	s.mu.Unlock()
	if wasFailing != (err != nil) && s.options.Changed != nil {
		s.options.Changed(problem)
	}
}

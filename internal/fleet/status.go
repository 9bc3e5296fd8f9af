package fleet

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
	"github.com/botguard-project/botguard/internal/safetext"
)

// refusalIsNews is how long a refusal counts as a problem.
const refusalIsNews = 10 * time.Minute

type counters struct {
	sent, received, overruled                       atomic.Int64
	requestsSent, requestsReceived, requestsDropped atomic.Int64
	malformed, version, expiry, wide, tooFast       atomic.Int64
}

// Status is this host's part in the fleet. It counts since the daemon started.
type Status struct {
	Name    string `json:"name"`
	URL     string `json:"url"` // without secrets
	Joined  bool   `json:"joined"`
	Problem string `json:"problem,omitempty"`

	Lag        uint64 `json:"lag"`
	Backlog    int    `json:"backlog"`
	Overflowed int64  `json:"backlog_overflowed"` // sent later, from the store
	Sent       int64  `json:"decisions_sent"`
	Received   int64  `json:"decisions_received"`
	Overruled  int64  `json:"decisions_overruled"` // by this host's never-block list or policy

	RequestsSent     int64 `json:"requests_sent"`
	RequestsReceived int64 `json:"requests_received"`
	RequestsDropped  int64 `json:"requests_dropped"`

	Refused     Refused `json:"refused"`
	LastRefusal Refusal `json:"last_refusal,omitzero"`
}

// Refused counts the messages that were turned away, by cause.
type Refused struct {
	Malformed int64 `json:"malformed"`
	Version   int64 `json:"version"`
	Expiry    int64 `json:"expiry"`
	Wide      int64 `json:"wide_prefix"`
	TooFast   int64 `json:"too_fast"`
}

// Refusal is one message that was turned away, or one complaint of the server's.
type Refusal struct {
	Time time.Time `json:"time"`
	What string    `json:"what"`
}

func (f *Fleet) refuse(origin string, err error) {
	counter := &f.counters.malformed
	switch {
	case errors.Is(err, errVersion):
		counter = &f.counters.version
	case errors.Is(err, errExpiry):
		counter = &f.counters.expiry
	case errors.Is(err, errWide):
		counter = &f.counters.wide
	case errors.Is(err, errTooFast):
		counter = &f.counters.tooFast
	}
	counter.Add(1)
	f.noteRefusal(fmt.Sprintf("refused a message from %s: %v", cmp.Or(origin, "an unknown host"), err))
}

func (f *Fleet) noteRefusal(what string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastRefusal = Refusal{time.Now(), safetext.Line(safetext.Clip(what, 300))}
}

// Status never waits for NATS.
func (f *Fleet) Status() Status {
	c := &f.counters
	status := Status{
		Name: f.config.Name, URL: fleetconf.RedactURL(f.config.URL),
		Sent: c.sent.Load(), Received: c.received.Load(), Overruled: c.overruled.Load(),
		RequestsSent: c.requestsSent.Load(), RequestsReceived: c.requestsReceived.Load(), RequestsDropped: c.requestsDropped.Load(),
		Refused: Refused{c.malformed.Load(), c.version.Load(), c.expiry.Load(), c.wide.Load(), c.tooFast.Load()},
	}
	status.Backlog, status.Overflowed = f.backlog.stats()

	f.mu.Lock()
	defer f.mu.Unlock()
	status.Joined, status.Lag, status.LastRefusal = f.session != nil, f.pending, f.lastRefusal
	var problems []string
	if !status.Joined && f.trouble != "" {
		problems = append(problems, fmt.Sprintf("not in touch with %s, so this host decides alone: %s", status.URL, safetext.Line(f.trouble)))
	}
	if time.Since(f.lastRefusal.Time) < refusalIsNews {
		problems = append(problems, f.lastRefusal.What)
	}
	status.Problem = strings.Join(problems, "; ")
	return status
}

// Package fleet shares decisions and scored requests with other hosts through NATS JetStream.
//
// A stream keeps each host's latest decision about each client, so a host that was away can never
// overwrite another's. Every host reads them all and lets the latest win. Scored requests matter
// only for minutes, and go by plain publish and subscribe.
package fleet

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
)

const (
	// patience is how long NATS may take to answer. Electing a leader can take longer, and costs a retry.
	patience   = 4 * time.Second
	retryDelay = 500 * time.Millisecond
)

// Host is the daemon, as the fleet needs it. Its methods may block, and are called concurrently.
type Host interface {
	// Receive applies other hosts' decisions, each unless a later one is known, and saves position
	// with them. It returns how many the host's own never-block list and policy overruled.
	Receive(ctx context.Context, decisions []decision.Decision, position []byte) (overruled int, err error)
	// ReceiveRequests scores requests that other hosts saw.
	ReceiveRequests(ctx context.Context, requests []decision.Request) error
	// Decisions visits the latest decision of every client that the host remembers.
	Decisions(ctx context.Context, visit func(*decision.Decision)) error
	// Log writes a line for the operator.
	Log(level, message string)
}

// Fleet is one host's membership. Its methods are safe for concurrent use.
type Fleet struct {
	config fleetconf.Config
	host   Host
	self   sender
	dial   func(ctx context.Context, network, address string) (net.Conn, error)

	backlog  *backlog
	requests *requestQueue
	origins  *origins
	counters counters

	mu          sync.Mutex
	position    position
	pending     uint64   // decisions in the stream that are not yet read
	session     *session // nil while not joined
	trouble     string   // why there is no session
	lastRefusal Refusal
}

// position is what a host saves, in order to go on where it stopped.
type position struct {
	// Instance tells this host from another of the same name.
	Instance string    `json:"instance"`
	Created  time.Time `json:"created"` // of the stream that Sequence is in
	Sequence uint64    `json:"sequence"`
}

// session is a time in which the connection and the streams work.
type session struct {
	conn             *nats.Conn
	js               jetstream.JetStream
	decisions, hosts jetstream.Stream
	caughtUp         chan struct{} // closed once the stream has been read to its end
}

// New returns a member that does nothing until Run.
func New(config fleetconf.Config, host Host) *Fleet {
	return &Fleet{
		config:   config,
		host:     host,
		dial:     new(net.Dialer).DialContext,
		backlog:  newBacklog(),
		requests: newRequestQueue(),
		origins:  newOrigins(config),
	}
}

// Run takes part in the fleet until ctx ends. It outlasts every failure, which Status names. saved
// is the last position that the host was given.
func (f *Fleet) Run(ctx context.Context, saved []byte) {
	f.mu.Lock()
	if json.Unmarshal(saved, &f.position) != nil || f.position.Instance == "" {
		f.position = position{Instance: strings.ToLower(rand.Text()[:8])}
	}
	f.self = sender{name: f.config.Name, instance: f.position.Instance}
	f.mu.Unlock()

	for ctx.Err() == nil {
		dropped := make(chan struct{}, 1)
		conn, err := f.connect(ctx, dropped)
		if err != nil {
			f.fail(ctx, err)
			continue
		}
		for ctx.Err() == nil && !conn.IsClosed() {
			if conn.IsConnected() {
				f.fail(ctx, f.runSession(ctx, conn, dropped))
			} else {
				pause(ctx, retryDelay/5)
			}
		}
		conn.Close()
	}
}

func (f *Fleet) runSession(ctx context.Context, conn *nats.Conn, dropped <-chan struct{}) error {
	select {
	case <-dropped: // from an earlier connection
	default:
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error {
		select {
		case <-dropped:
			return errors.New("the connection was lost")
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	tasks.Go(func() error {
		s, err := f.openSession(ctx, conn)
		if err != nil {
			return err
		}
		// Subscribing comes first, so that a host that says it has joined misses no request.
		requests, err := subscribeToRequests(ctx, conn)
		if err != nil {
			return err
		}
		f.mu.Lock()
		f.session, f.trouble = s, ""
		f.mu.Unlock()
		f.host.Log("INFO", fmt.Sprintf("fleet: joined at %s as %s", conn.ConnectedAddr(), f.self.name))
		tasks.Go(func() error { return f.receiveRequests(ctx, requests) })
		for _, task := range []func(context.Context, *session) error{f.receiveDecisions, f.sendDecisions, f.sendRequests, f.beat} {
			tasks.Go(func() error { return task(ctx, s) })
		}
		return nil
	})
	return tasks.Wait()
}

// openSession finds the streams, and starts from the beginning if they are not the ones it knew.
func (f *Fleet) openSession(ctx context.Context, conn *nats.Conn) (*session, error) {
	s, err := openStreams(ctx, conn, f.config.Replicas)
	if err != nil {
		return nil, err
	}
	info := s.decisions.CachedInfo()
	f.mu.Lock()
	at := f.position
	f.mu.Unlock()
	if !info.Created.Equal(at.Created) || info.State.LastSeq < at.Sequence {
		at.Created, at.Sequence = info.Created, 0
		f.backlog.markIncomplete()
		if err := f.apply(ctx, nil, at); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// fail ends the session, and waits before the next try.
func (f *Fleet) fail(ctx context.Context, err error) {
	f.mu.Lock()
	f.session = nil
	f.mu.Unlock()
	if ctx.Err() == nil {
		f.noteTrouble(err)
	}
	pause(ctx, retryDelay)
}

func (f *Fleet) noteTrouble(err error) {
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("NATS did not answer within %v", patience)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.trouble = f.config.HideSecrets(err.Error())
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

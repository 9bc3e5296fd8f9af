// Package listserver serves regex lists over a line protocol that follows the rxpd documentation,
// so that a script can check text and edit lists with printf and nc.
package listserver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/botguard-project/botguard/policy/regexlist"
)

const (
	defaultMaxConnections = 256
	defaultIdleTime       = 30 * time.Second
)

// Options configure a Server. Lists, State and Version are required.
type Options struct {
	Lists *regexlist.Store
	// Peers returns the only places that FETCH may reach, as address:port or a socket's path.
	Peers func() []string
	// State answers CHECK:botguard/state.
	State   func(context.Context, netip.Addr) (state, reason string, err error)
	Version func(context.Context) (string, error)
	// Edited hears of each command that has changed a list.
	Edited func(command, list, peer string)
	// MaxConnections is the cap on open connections, of which one TCP peer or one user may hold half.
	// A connection over the cap is told so, closed and counted.
	MaxConnections int
	// IdleTime is how long a peer may take to send a line or to accept an answer.
	IdleTime time.Duration
}

// Server serves one listener.
type Server struct {
	options Options

	mu        sync.Mutex
	refused   int
	refusedAt time.Time
	open      int
	byPeer    map[peer]int
}

// New returns a Server.
func New(options Options) *Server {
	options.MaxConnections = cmp.Or(options.MaxConnections, defaultMaxConnections)
	options.IdleTime = cmp.Or(options.IdleTime, defaultIdleTime)
	return &Server{options: options, byPeer: map[peer]int{}}
}

// Problems says how many connections the cap has turned away, if it did so lately.
func (s *Server) Problems() []string {
	const lately = 10 * time.Minute
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.refusedAt) > lately {
		return nil
	}
	return []string{fmt.Sprintf("the list server is at its limit of %d connections, half for one peer; turned away so far: %d",
		s.options.MaxConnections, s.refused)}
}

// Serve closes the listener when ctx ends, which also ends the sessions, or on SHUTDOWN, which lets
// them finish. It returns once they all have.
func (s *Server) Serve(ctx context.Context, listener net.Listener) {
	var sessions sync.WaitGroup
	defer sessions.Wait()
	shutDown := func() { _ = listener.Close() }
	defer context.AfterFunc(ctx, shutDown)()
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
			continue
		}
		from := peerOf(conn)
		if !s.admit(from) {
			// A new connection has room for one line, so this does not block.
			_, _ = io.WriteString(conn, errorPrefix+"too many connections; try again later\n")
			_ = conn.Close()
			continue
		}
		sessions.Go(func() {
			defer s.release(from)
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			newSession(&s.options, conn, from, shutDown).run(ctx)
		})
	}
}

func (s *Server) admit(from peer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open >= s.options.MaxConnections || 2*s.byPeer[from] >= s.options.MaxConnections {
		s.refused, s.refusedAt = s.refused+1, time.Now()
		return false
	}
	s.open++
	s.byPeer[from]++
	return true
}

func (s *Server) release(from peer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open--
	if s.byPeer[from]--; s.byPeer[from] == 0 {
		delete(s.byPeer, from)
	}
}

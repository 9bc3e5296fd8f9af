// Package listserver serves regex lists over a line protocol that follows the rxpd documentation,
// so that a script can check text and edit lists with printf and nc.
package listserver

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/policy/regexlist"
)

// The default limits.
const (
	DefaultMaxConnections = 256
	DefaultIdleTime       = 30 * time.Second
)

// Options configure a Server. Only Lists is required.
type Options struct {
	Lists *regexlist.Store
	// Peers returns the only places that FETCH may reach, as address:port or a socket's path.
	Peers func() []string
	// State answers CHECK:botguard/state.
	State   func(netip.Addr) (state, reason string)
	Version string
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
	refused atomic.Uint64

	mu     sync.Mutex
	open   int
	byPeer map[peer]int
}

// New returns a Server.
func New(options Options) *Server {
	options.MaxConnections = cmp.Or(options.MaxConnections, DefaultMaxConnections)
	options.IdleTime = cmp.Or(options.IdleTime, DefaultIdleTime)
	return &Server{options: options, byPeer: map[peer]int{}}
}

// Refused counts the connections that the cap turned away.
func (s *Server) Refused() uint64 { return s.refused.Load() }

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
			s.refused.Add(1)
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

package daemon

import (
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// A client that keeps the daemon waiting is named after stalledAfter, and dropped after stallLimit.
	stalledAfter = 2 * time.Second
	stallLimit   = 30 * time.Second
)

// stallWatch is a listener that knows which clients keep an HTTP server waiting. At its cap, the
// one that has done so longest makes room for a new one.
type stallWatch struct {
	net.Listener
	most int

	mu    sync.Mutex
	conns map[*watchedConn]bool
}

func newStallWatch(most int) *stallWatch {
	return &stallWatch{most: most, conns: map[*watchedConn]bool{}}
}

func (w *stallWatch) Accept() (net.Conn, error) {
	for {
		conn, err := w.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if slowest, _, open := w.survey(); open >= w.most {
			if slowest == nil {
				_ = conn.Close()
				continue
			}
			_ = slowest.Close()
		}
		watched := &watchedConn{Conn: conn, watch: w}
		w.mu.Lock()
		w.conns[watched] = true
		w.mu.Unlock()
		return watched, nil
	}
}

// survey returns the client that has been waited for longest, if any, and two counts.
func (w *stallWatch) survey() (slowest *watchedConn, stalled, open int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var longest time.Duration
	for conn := range w.conns {
		waited := max(conn.reading.elapsed(), conn.writing.elapsed())
		if waited > longest {
			slowest, longest = conn, waited
		}
		if waited > stalledAfter {
			stalled++
		}
	}
	return slowest, stalled, len(w.conns)
}

func (w *stallWatch) problems() []string {
	slowest, stalled, _ := w.survey()
	if stalled == 0 {
		return nil
	}
	return []string{fmt.Sprintf("connections stall on the control socket: %d, the oldest from process %d; other commands are answered, and each is dropped after %s",
		stalled, peerPID(slowest.Conn), stallLimit)}
}

// peerPID returns 0 if the kernel does not tell.
func peerPID(conn net.Conn) (pid int32) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return 0
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				pid = peer.Pid
			}
		})
	}
	return pid
}

type watchedConn struct {
	net.Conn
	watch            *stallWatch
	reading, writing stopwatch
	// expected is set while a request is due. Otherwise the server reads only to notice a hang-up.
	expected atomic.Bool
}

func (c *watchedConn) SetReadDeadline(t time.Time) error {
	c.expected.Store(!t.IsZero())
	return c.Conn.SetReadDeadline(t)
}

func (c *watchedConn) Read(data []byte) (int, error) {
	if c.expected.Load() {
		defer c.reading.start()()
	}
	return c.Conn.Read(data)
}

func (c *watchedConn) Write(data []byte) (int, error) {
	defer c.writing.start()()
	if err := c.SetWriteDeadline(time.Now().Add(stallLimit)); err != nil {
		return 0, err
	}
	return c.Conn.Write(data)
}

func (c *watchedConn) Close() error {
	c.watch.mu.Lock()
	delete(c.watch.conns, c)
	c.watch.mu.Unlock()
	return c.Conn.Close()
}

type stopwatch struct{ since atomic.Pointer[time.Time] }

func (s *stopwatch) start() (stop func()) {
	s.since.Store(new(time.Now()))
	return func() { s.since.Store(nil) }
}

func (s *stopwatch) elapsed() time.Duration {
	if since := s.since.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

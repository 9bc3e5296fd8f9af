package nft

import (
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

const (
	answerTimeout = 30 * time.Second
	// sendBuffer bounds one transaction. It is a limit, not an allocation.
	sendBuffer    = 256 << 20
	receiveBuffer = 4 << 20
)

const threadNamespace = "/proc/thread-self/ns/net"

// namespace is the network namespace in which a Table was opened. Its later sockets belong there
// too, whichever thread asks for them.
type namespace struct {
	file *os.File // nil without /proc
}

func currentNamespace() namespace {
	file, _ := os.Open(threadNamespace)
	return namespace{file}
}

func (n namespace) dialInside(protocol int) (conn *netlink.Conn, err error) {
	if n.file == nil {
		return netlink.Dial(protocol, nil)
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := n.file.Stat()
	if err != nil {
		return nil, err
	}
	// Entering takes CAP_SYS_ADMIN, so it is only tried from elsewhere.
	if here, err := os.Stat(threadNamespace); err != nil || os.SameFile(home, here) {
		return netlink.Dial(protocol, nil)
	}
	raw, err := n.file.SyscallConn()
	if err != nil {
		return nil, err
	}
	// Control keeps the descriptor open, should the Table be closed meanwhile.
	closed := raw.Control(func(fd uintptr) { conn, err = netlink.Dial(protocol, &netlink.Config{NetNS: int(fd)}) })
	return conn, errors.Join(closed, err)
}

func (n namespace) dial(protocol int) (*netlink.Conn, error) {
	conn, err := n.dialInside(protocol)
	if err != nil {
		return nil, err
	}
	// These are all improvements that the socket works without.
	_ = conn.SetOption(netlink.CapAcknowledge, true)
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			raiseBuffer(int(fd), unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, sendBuffer)
			raiseBuffer(int(fd), unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, receiveBuffer)
		})
	}
	return conn, nil
}

// raiseBuffer goes past the system's limit where it may, which is outside user namespaces.
func raiseBuffer(fd, forced, plain, size int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, size)
	}
}

// socket is a lasting netlink connection, which is replaced after an error. It is safe for
// concurrent use.
type socket struct {
	namespace namespace
	protocol  int

	busy sync.Mutex // held for a whole exchange

	mu      sync.Mutex
	conn    *netlink.Conn
	portIDs []uint32 // of the latest connections, by which events name their cause
	closed  bool
}

func (s *socket) connect() (*netlink.Conn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, net.ErrClosed
	}
	if s.conn == nil {
		conn, err := s.namespace.dial(s.protocol)
		if err != nil {
			return nil, err
		}
		const remembered = 8
		s.conn, s.portIDs = conn, append(s.portIDs[max(0, len(s.portIDs)-remembered):], conn.PID())
	}
	return s.conn, s.conn.SetDeadline(time.Now().Add(answerTimeout))
}

// hangUp ends the connection, and with it whatever the kernel still had to say.
func (s *socket) hangUp() {
	s.mu.Lock()
	conn := s.conn
	s.conn = nil
	s.mu.Unlock()
	if conn != nil {
		conn.Close()
	}
}

func (s *socket) close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.hangUp()
}

func (s *socket) sent(message netlink.Message) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Contains(s.portIDs, message.Header.PID)
}

// errEnough ends a query early.
var errEnough = errors.New("enough has been read")

// query sends one request and hands the body of each answer to read, without collecting them.
func (s *socket) query(kind uint16, flags netlink.HeaderFlags, request []byte, read func(body []byte) error) error {
	s.busy.Lock()
	defer s.busy.Unlock()
	conn, err := s.connect()
	if err != nil {
		return err
	}
	header := netlink.Header{Type: netlink.HeaderType(kind), Flags: netlink.Request | flags}
	if _, err := conn.Send(netlink.Message{Header: header, Data: request}); err != nil {
		s.hangUp()
		return err
	}
	for answer, err := range conn.ReceiveIter() {
		if err == nil && answer.Header.Type >= unix.NLMSG_MIN_TYPE {
			err = read(answer.Data)
		}
		if err != nil {
			s.hangUp()
			return err
		}
	}
	return nil
}

// commit sends a batch as one transaction, or as several if it exceeds the socket's buffer.
func (s *socket) commit(b *batch) error {
	if len(b.data) == 0 {
		return nil
	}
	s.busy.Lock()
	defer s.busy.Unlock()
	conn, err := s.connect()
	if err != nil {
		return err
	}
	room, err := conn.WriteBuffer()
	if err != nil {
		return err
	}
	const framing = 256
	for transaction := range b.transactions(room - framing) {
		if err := transact(conn, transaction); err != nil {
			s.hangUp()
			return fmt.Errorf("the kernel refused a change: %w", err)
		}
	}
	return nil
}

// transact writes to the descriptor itself, to spare a large transaction two copies. Only its last
// message asks for an acknowledgement, and any error comes before that.
func transact(conn *netlink.Conn, messages []byte) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var sendErr error
	err = raw.Write(func(fd uintptr) bool {
		_, sendErr = unix.SendmsgBuffers(int(fd), [][]byte{batchBegin, messages, batchEnd}, nil, nil, 0)
		return true
	})
	if err := errors.Join(err, sendErr, conn.SetDeadline(time.Now().Add(answerTimeout))); err != nil {
		return err
	}
	_, err = conn.Receive()
	if refusal, ok := errors.AsType[*netlink.OpError](err); ok {
		return refusal.Err
	}
	return err
}

// Package sandbox builds throwaway networks out of anonymous network namespaces, for the demo and
// for tests. They have no link to the machine's own network, and vanish with their last user.
package sandbox

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"

	"github.com/vishvananda/netns"
)

// Namespace is one network namespace. It is safe for concurrent use.
type Namespace struct {
	mu     sync.RWMutex // keeps a late Do from entering whatever reuses a closed descriptor
	handle netns.NsHandle
}

func newNamespace() (*Namespace, error) {
	var n Namespace
	err := onThread(func() (err error) {
		n.handle, err = netns.New()
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("create a network namespace: %w", err)
	}
	return &n, nil
}

// onThread runs fn, which may move its thread to another namespace, and moves the thread back.
func onThread(fn func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		// A thread that cannot go home stays locked, so that it ends with its goroutine.
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
		home.Close()
	}()
	return fn()
}

// Do runs fn inside the namespace. Sockets and processes that fn creates stay there, but
// goroutines that it starts run outside.
func (n *Namespace) Do(fn func() error) error {
	return onThread(func() error {
		n.mu.RLock()
		err := netns.Set(n.handle)
		n.mu.RUnlock()
		if err != nil {
			return fmt.Errorf("enter a network namespace: %w", err)
		}
		return fn()
	})
}

// Start starts cmd inside the namespace, in a process group of its own. It dies with this process.
func (n *Namespace) Start(cmd *exec.Cmd) error {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid = true
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	return n.Do(cmd.Start)
}

// Dial connects over "tcp" or "udp" from inside the namespace. With the zero from, the kernel
// chooses the source. The destination is numeric, so nothing is ever resolved.
func (n *Namespace) Dial(ctx context.Context, network string, from netip.Addr, to string) (conn net.Conn, err error) {
	if _, err := netip.ParseAddrPort(to); err != nil {
		return nil, fmt.Errorf("dial %s: %w", to, err)
	}
	var dialer net.Dialer
	if source := netip.AddrPortFrom(from, 0); from.IsValid() && network == "udp" {
		dialer.LocalAddr = net.UDPAddrFromAddrPort(source)
	} else if from.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(source)
	}
	err = n.Do(func() (err error) {
		conn, err = dialer.DialContext(ctx, network, to)
		return err
	})
	return conn, err
}

// Listen opens a TCP listener inside the namespace.
func (n *Namespace) Listen(address string) (listener net.Listener, err error) {
	err = n.Do(func() (err error) {
		listener, err = net.Listen("tcp", address)
		return err
	})
	return listener, err
}

// ListenUDP opens a UDP socket inside the namespace.
func (n *Namespace) ListenUDP(address string) (conn net.PacketConn, err error) {
	err = n.Do(func() (err error) {
		conn, err = net.ListenPacket("udp", address)
		return err
	})
	return conn, err
}

// Sysctl sets one of the namespace's own settings, named as under /proc/sys/net.
func (n *Namespace) Sysctl(name, value string) error {
	return n.Do(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) })
}

func (n *Namespace) close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.handle.Close()
	n.handle = netns.None()
}

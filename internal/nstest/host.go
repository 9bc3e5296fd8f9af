package nstest

import (
	"context"
	"net"
	"net/http"
	"net/netip"
	"testing"

	"github.com/botguard-project/botguard/internal/sandbox"
)

// Host is one namespace of a Net. Its methods fail the test on an error that they do not return.
type Host struct {
	Addr, Addr6 netip.Addr

	t         testing.TB
	namespace *sandbox.Namespace
}

// Port returns the host's IPv4 address with a port.
func (h *Host) Port(port uint16) string { return netip.AddrPortFrom(h.Addr, port).String() }

// Port6 returns the host's IPv6 address with a port.
func (h *Host) Port6(port uint16) string { return netip.AddrPortFrom(h.Addr6, port).String() }

// URL returns the address of a path on port 80, over IPv4.
func (h *Host) URL(path string) string { return "http://" + h.Addr.String() + path }

// URL6 returns the address of a path on port 80, over IPv6.
func (h *Host) URL6(path string) string { return "http://[" + h.Addr6.String() + "]" + path }

// Do runs fn inside the host. Sockets that fn opens stay there, and so does an nft.Table, but
// goroutines that fn starts run OUTSIDE, on the machine's own network.
func (h *Host) Do(fn func()) {
	h.t.Helper()
	h.check(h.namespace.Do(func() error { fn(); return nil }))
}

// DialContext connects from the host itself, to its loopback too. It fits http.Transport.
func (h *Host) DialContext(ctx context.Context, network, to string) (net.Conn, error) {
	return h.namespace.Dial(ctx, network, netip.Addr{}, to)
}

// HTTPClient returns a client whose requests come from the host itself.
func (h *Host) HTTPClient() *http.Client {
	transport := &http.Transport{DialContext: h.DialContext}
	h.t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport, Timeout: Patience}
}

// Listen opens a TCP listener, such as ":80", until the test ends.
func (h *Host) Listen(address string) net.Listener {
	h.t.Helper()
	listener, err := h.namespace.Listen(address)
	h.check(err)
	h.t.Cleanup(func() { listener.Close() })
	return listener
}

// ListenUDP opens a UDP socket until the test ends.
func (h *Host) ListenUDP(address string) net.PacketConn {
	h.t.Helper()
	conn, err := h.namespace.ListenUDP(address)
	h.check(err)
	h.t.Cleanup(func() { conn.Close() })
	return conn
}

// Serve answers HTTP on address until the test ends. A nil handler answers everything with 200.
func (h *Host) Serve(address string, handler http.Handler) {
	h.t.Helper()
	if handler == nil {
		handler = http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	}
	server, listener := &http.Server{Handler: handler}, h.Listen(address)
	go func() { _ = server.Serve(listener) }() // it only ever returns that it was closed
	h.t.Cleanup(func() { server.Close() })
}

// EchoUDP sends every datagram that reaches address back, until the test ends.
func (h *Host) EchoUDP(address string) {
	h.t.Helper()
	conn := h.ListenUDP(address)
	go func() {
		buffer := make([]byte, 2048)
		for {
			n, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			_, _ = conn.WriteTo(buffer[:n], from) // the sender notices a lost echo
		}
	}()
}

// AwaitListener returns once something on the host accepts TCP connections at address:port.
func (h *Host) AwaitListener(address string) {
	h.t.Helper()
	Eventually(h.t, "a listener on "+address, func() bool {
		conn, err := h.DialContext(h.t.Context(), "tcp", address)
		if err == nil {
			conn.Close()
		}
		return err == nil
	})
}

// Sysctl sets one of the host's own settings, named as under /proc/sys/net.
func (h *Host) Sysctl(name, value string) {
	h.t.Helper()
	h.check(h.namespace.Sysctl(name, value))
}

func (h *Host) check(err error) {
	h.t.Helper()
	if err != nil {
		h.t.Fatal(err)
	}
}

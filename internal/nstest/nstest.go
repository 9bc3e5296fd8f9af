// Package nstest runs tests on the real kernel, inside network namespaces that have no route out.
//
//	n := nstest.New(t)
//	site := n.Server.Nginx(nstest.NginxOptions{})
//	status, err := n.Get("203.0.113.10", n.Server.URL("/"))
//
// A client may use any source address outside 192.0.2.0/24 and 2001:db8:ffff::/48. Every test has
// its own network, so tests may run in parallel, and all that they start ends with them.
package nstest

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/sandbox"
)

// Patience is how long a test waits for something that should happen.
const Patience = 30 * time.Second

// Net is one test's network.
type Net struct {
	Clients *Host // owns every client address, and is the servers' gateway
	Server  *Host // 192.0.2.1 and 2001:db8:ffff::1

	t       testing.TB
	network *sandbox.Network
}

// New returns a network with one server. Without the privilege it calls Unavailable.
func New(t testing.TB) *Net {
	t.Helper()
	network, err := sandbox.NewNetwork()
	if errors.Is(err, os.ErrPermission) {
		Unavailable(t, "this test needs network namespaces; run it as root ("+err.Error()+")")
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	n := &Net{t: t, network: network}
	n.Clients = &Host{Addr: sandbox.Gateway, Addr6: sandbox.Gateway6, t: t, namespace: network.Clients}
	n.Server = n.AddServer()
	return n
}

// Unavailable skips a test that the machine cannot run. With CI=true it fails the test instead.
func Unavailable(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// AddServer adds a server, 192.0.2.2 and so on, which the clients and the other servers can reach.
func (n *Net) AddServer() *Host {
	n.t.Helper()
	server, err := n.network.AddServer()
	if err != nil {
		n.t.Fatal(err)
	}
	return &Host{Addr: server.Addr, Addr6: server.Addr6, t: n.t, namespace: server.Namespace}
}

// Dial connects over "tcp" or "udp" from a client address to address:port.
func (n *Net) Dial(network, from, to string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return n.network.Clients.Dial(ctx, network, netip.MustParseAddr(from), to)
}

// Client is an HTTP client with a fixed source address. It keeps its connections alive.
type Client struct {
	Agent   string
	Timeout time.Duration // for each request
	HTTP    *http.Client
}

// BrowserAgent is the user agent that a Client starts with.
const BrowserAgent = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"

// Client returns an HTTP client whose requests come from the given address.
func (n *Net) Client(from string) *Client {
	transport := n.network.Transport(netip.MustParseAddr(from))
	n.t.Cleanup(transport.CloseIdleConnections)
	return &Client{Agent: BrowserAgent, Timeout: Patience, HTTP: &http.Client{Transport: transport}}
}

// Get requests url, reads the whole answer and returns its status.
func (c *Client) Get(url string) (status int, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), c.Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return 0, err
	}
	request.Header.Set("User-Agent", c.Agent)
	response, err := c.HTTP.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return response.StatusCode, err
}

// Get makes one request on a connection of its own.
func (n *Net) Get(from, url string) (status int, err error) {
	client := n.Client(from)
	defer client.HTTP.CloseIdleConnections()
	return client.Get(url)
}

// Dropped reports whether a TCP connection from a client to address:port gets no answer at all.
// An answer comes within the system call that sends the SYN, so a short wait tells; a second try
// rules out a deadline that passed while this process was not running.
func (n *Net) Dropped(from, to string) bool {
	for _, wait := range []time.Duration{100 * time.Millisecond, 300 * time.Millisecond} {
		conn, err := n.Dial("tcp", from, to, wait)
		if err == nil {
			conn.Close()
			return false
		}
		if timeout, ok := errors.AsType[net.Error](err); !ok || !timeout.Timeout() {
			return false
		}
	}
	return true
}

// Eventually polls until done returns true, and fails the test if Patience runs out first.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", Patience, what)
		}
		time.Sleep(pause)
	}
}

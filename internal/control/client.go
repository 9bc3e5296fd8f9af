package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
)

// ErrNotRunning says that nobody listens on the socket.
var ErrNotRunning = errors.New("the daemon is not running")

// Client calls the daemon.
type Client struct {
	socket string
	http   http.Client
}

// NewClient returns a client of the daemon at a socket. It connects on first use.
func NewClient(socket string) *Client {
	const patience = time.Minute
	return &Client{socket: socket, http: http.Client{Transport: &http.Transport{
		DialContext:           func(ctx context.Context, _, _ string) (net.Conn, error) { return dialUnix(ctx, socket) },
		ResponseHeaderTimeout: patience,
		DisableKeepAlives:     true,
	}}}
}

// Open asks a route, and returns the answer for the caller to read and close. A body that is not
// nil is sent as JSON.
func (c *Client) Open(ctx context.Context, method, route string, body any) (io.ReadCloser, error) {
	var sent bytes.Buffer
	if body != nil {
		if err := json.NewEncoder(&sent).Encode(body); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://botguard"+route, &sent)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.unreachable(err)
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	message, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, c.unreachable(err)
	}
	err = errors.New(strings.TrimSpace(string(message)))
	if response.StatusCode == http.StatusUnprocessableEntity {
		err = &SettingsError{err}
	}
	return nil, err
}

func (c *Client) unreachable(err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%w (nothing listens on %s); start it with `systemctl start botguard` or `botguard run`", ErrNotRunning, c.socket)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("permission denied on %s; run this as root, or join the daemon's group", c.socket)
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return fmt.Errorf("the daemon at %s did not answer: %w", c.socket, rootCause(err))
}

// Call asks a route and decodes its answer into result.
func (c *Client) Call(ctx context.Context, method, route string, body, result any) error {
	answer, err := c.Open(ctx, method, route, body)
	if err != nil {
		return err
	}
	defer answer.Close()
	if err := json.NewDecoder(answer).Decode(result); err != nil {
		return c.unreachable(err)
	}
	return nil
}

// Status is Operator.Status.
func (c *Client) Status(ctx context.Context) (status *Status, err error) {
	err = c.Call(ctx, http.MethodGet, "/status", nil, &status)
	return status, err
}

// Explain is Operator.Explain.
func (c *Client) Explain(ctx context.Context, addr netip.Addr) (x *core.Explanation, err error) {
	err = c.Call(ctx, http.MethodGet, "/explain?ip="+url.QueryEscape(addr.String()), nil, &x)
	return x, err
}

// Reload is Operator.Reload.
func (c *Client) Reload(ctx context.Context) (reloaded Reloaded, err error) {
	err = c.Call(ctx, http.MethodPost, "/reload", nil, &reloaded)
	return reloaded, err
}

// Set is Operator.Set, for an order of any size. After an error the receipt covers what was done.
func (c *Client) Set(ctx context.Context, order core.Order) (core.Receipt, error) {
	const clientsPerCall = 50_000
	total := core.NewReceipt(order.State)
	for clients := range slices.Chunk(order.Clients, clientsPerCall) {
		part, receipt := order, core.Receipt{}
		part.Clients = clients
		if err := c.Call(ctx, http.MethodPost, "/set", part, &receipt); err != nil {
			return total, err
		}
		total.Add(receipt)
	}
	return total, nil
}

// List returns the clients in a state, in no order, or in any state for StateUnknown. A client whose
// emergency gives way to a ban is listed under both.
func (c *Client) List(ctx context.Context, state scoring.IPState) ([]Entry, error) {
	answer, err := c.Open(ctx, http.MethodGet, "/list?state="+state.String(), nil)
	if err != nil {
		return nil, err
	}
	defer answer.Close()
	entries := []Entry{}
	for lines := json.NewDecoder(answer); ; {
		var entry Entry
		if err := lines.Decode(&entry); errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return nil, c.unreachable(err)
		}
		entries = append(entries, entry)
	}
}

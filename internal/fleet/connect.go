package fleet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
)

const (
	dialTimeout  = 2 * time.Second
	pingInterval = 3 * time.Second // three without an answer end a connection
)

func (f *Fleet) securityOptions() (options []nats.Option) {
	c := f.config
	if c.CredentialsFile != "" {
		options = append(options, f.credentials)
	}
	if c.CAFile != "" {
		options = append(options, nats.RootCAs(c.CAFile))
	}
	if c.CertFile != "" {
		options = append(options, nats.ClientCert(c.CertFile, c.KeyFile))
	}
	return options
}

// credentials takes a .creds file, or a file with only an NKey seed.
func (f *Fleet) credentials(options *nats.Options) error {
	c := f.config
	text, err := os.ReadFile(c.CredentialsFile)
	if err != nil {
		return err
	}
	if strings.Contains(string(text), "NATS USER JWT") {
		return nats.UserCredentials(c.CredentialsFile)(options)
	}
	withSeed, err := nats.NkeyOptionFromSeed(c.CredentialsFile)
	if err != nil {
		return fmt.Errorf("%s is neither a NATS .creds file nor a user's NKey seed", c.CredentialsFile)
	}
	return withSeed(options)
}

// connect returns a connection that mends itself, and signals dropped each time that it breaks.
func (f *Fleet) connect(ctx context.Context, dropped chan<- struct{}) (*nats.Conn, error) {
	servers, err := fleetconf.ParseURLs(f.config.URL)
	if err != nil {
		return nil, err
	}
	var urls []string
	for _, server := range servers {
		urls = append(urls, server.String())
	}
	return nats.Connect(strings.Join(urls, ","), append(f.securityOptions(),
		nats.Name("botguard "+f.config.Name),
		nats.SetCustomDialer(dialer{ctx, f.dial}),
		nats.SkipHostLookup(),
		nats.NoEcho(),
		nats.Timeout(patience),
		nats.FlusherTimeout(patience),
		nats.PingInterval(pingInterval),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(retryDelay),
		// The backlog is the only buffer, so that no stale decision follows a newer one.
		nats.ReconnectBufSize(-1),
		nats.DisconnectErrHandler(func(*nats.Conn, error) { signal(dropped) }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { f.noteTrouble(err) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if !errors.Is(err, nats.ErrSlowConsumer) {
				f.noteRefusal(f.config.HideSecrets(err.Error()))
			}
		}),
	)...)
}

// dialer ties connections to a context, so that stopping never waits for a server that is cut off.
type dialer struct {
	ctx  context.Context
	dial func(ctx context.Context, network, address string) (net.Conn, error)
}

func (d dialer) Dial(network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(d.ctx, dialTimeout)
	defer cancel()
	conn, err := d.dial(ctx, network, address)
	if err != nil {
		return nil, errors.New(err.Error()) // not to be taken for a slow answer
	}
	return &tiedConn{conn, context.AfterFunc(d.ctx, func() { conn.Close() })}, nil
}

type tiedConn struct {
	net.Conn
	untie func() bool
}

func (c *tiedConn) Close() error {
	c.untie()
	return c.Conn.Close()
}

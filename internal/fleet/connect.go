package fleet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	dialTimeout  = 2 * time.Second
	pingInterval = 3 * time.Second // three without an answer end a connection
)

var errNotURL = errors.New("not a NATS URL; write nats://HOST:4222 or tls://HOST:4222, and percent-encode a password's punctuation")

// CheckURL reports what is wrong with a list of NATS URLs, without repeating a secret in it.
func CheckURL(list string) error {
	_, err := parseURLs(list)
	return err
}

func parseURLs(list string) (servers []*url.URL, err error) {
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		if !strings.Contains(text, "://") {
			if strings.Contains(text, "@") { // perhaps the rest of a password with a comma in it
				return nil, errNotURL
			}
			text = "nats://" + text
		}
		server, err := url.Parse(text)
		if err != nil || server.Hostname() == "" || len(server.Path) > 1 || server.RawQuery+server.Fragment != "" ||
			!slices.Contains([]string{"nats", "tls"}, server.Scheme) {
			return nil, errNotURL
		}
		servers = append(servers, server)
	}
	return servers, nil
}

// RedactURL returns a list of NATS URLs without their users, passwords and tokens.
func RedactURL(list string) string {
	servers, err := parseURLs(list)
	if err != nil {
		return "xxxxx"
	}
	shown := make([]string, len(servers))
	for i, server := range servers {
		if server.User != nil {
			server.User = url.User("xxxxx")
		}
		shown[i] = server.String()
	}
	return strings.Join(shown, ",")
}

func hideSecrets(text, list string) string {
	servers, _ := parseURLs(list)
	for _, server := range servers {
		if server.User != nil {
			text = strings.ReplaceAll(text, server.User.String()+"@", "xxxxx@")
		}
	}
	return text
}

// CheckFiles reports a credentials, certificate or key file that cannot be used.
func (c Config) CheckFiles() error {
	if (c.CertFile == "") != (c.KeyFile == "") {
		return errors.New("a client certificate and its key go together; set both or neither")
	}
	options := nats.GetDefaultOptions()
	for _, apply := range c.securityOptions() {
		if err := apply(&options); err != nil {
			return err
		}
	}
	if options.SignatureCB != nil {
		if _, err := options.SignatureCB(nil); err != nil {
			return fmt.Errorf("%s holds no usable seed; name a NATS .creds file", c.CredentialsFile)
		}
	}
	return nil
}

func (c Config) securityOptions() (options []nats.Option) {
	if c.CredentialsFile != "" {
		options = append(options, c.credentials)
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
func (c Config) credentials(options *nats.Options) error {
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
	servers, err := parseURLs(f.config.URL)
	if err != nil {
		return nil, err
	}
	var urls []string
	for _, server := range servers {
		urls = append(urls, server.String())
	}
	return nats.Connect(strings.Join(urls, ","), append(f.config.securityOptions(),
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
				f.noteRefusal(hideSecrets(err.Error(), f.config.URL))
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

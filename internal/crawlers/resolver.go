package crawlers

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
)

const (
	maxAliases = 8
	udpSize    = 1232 // passes every path without fragments
)

// resolver asks recursive servers. An error means that nothing is known; a name that does not exist
// is an empty answer.
type resolver struct {
	servers []string // empty for those of resolv.conf
	timeout time.Duration
	dial    func(ctx context.Context, network, address string) (net.Conn, error)
	// preferred indexes the server that answered last, so that a dead one delays only one lookup.
	preferred atomic.Int32
}

// Refusal is a server's error code, such as SERVFAIL. It shows that the server is up.
type Refusal int

func (r Refusal) Error() string { return "answered " + dns.RcodeToString[int(r)] }

// serverList reads resolv.conf each time, because DHCP clients and VPNs rewrite it.
func (r *resolver) serverList() []string {
	written := r.servers
	if len(written) == 0 {
		written = []string{"127.0.0.1"}
		if config, err := dns.ClientConfigFromFile("/etc/resolv.conf"); err == nil && len(config.Servers) > 0 {
			written = config.Servers
		}
	}
	servers := slices.Clone(written)
	for i, server := range servers {
		if addr, err := netip.ParseAddr(strings.Trim(server, "[]")); err == nil {
			servers[i] = net.JoinHostPort(addr.String(), "53")
		}
	}
	return servers
}

// lookup returns the records of one type, following aliases that the server left unresolved.
func (r *resolver) lookup(ctx context.Context, name string, kind uint16) ([]dns.RR, error) {
	for aliases := 0; ; {
		reply, err := r.ask(ctx, name, kind)
		if err != nil {
			return nil, err
		}
		asked := name
		for {
			if records := owned(reply, name, kind); len(records) > 0 {
				return records, nil
			}
			var alias *dns.CNAME
			if records := owned(reply, name, dns.TypeCNAME); len(records) > 0 {
				alias, _ = records[0].(*dns.CNAME)
			}
			if alias == nil {
				break
			}
			if aliases++; aliases > maxAliases {
				return nil, fmt.Errorf("more than %d aliases in a row", maxAliases)
			}
			name = alias.Target
		}
		if name == asked || reply.Rcode == dns.RcodeNameError {
			return nil, nil
		}
	}
}

func owned(reply *dns.Msg, name string, kind uint16) (records []dns.RR) {
	for _, record := range reply.Answer {
		if header := record.Header(); header.Rrtype == kind && strings.EqualFold(header.Name, name) {
			records = append(records, record)
		}
	}
	return records
}

// ask puts one question within the timeout. The next server is tried as soon as one fails or is
// slow, and a slow one may still answer. The last try repeats the first, in case of a lost packet.
func (r *resolver) ask(ctx context.Context, name string, kind uint16) (*dns.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, r.timeout)
	defer cancel()
	type outcome struct {
		server int
		reply  *dns.Msg
		err    error
	}
	servers, first := r.serverList(), int(r.preferred.Load())
	tries := len(servers) + 1
	outcomes := make(chan outcome, tries)
	patience := time.NewTimer(r.timeout)
	defer patience.Stop()

	for started, failed := 0, 0; ; {
		if started < tries {
			go func(server int) {
				reply, err := r.exchange(ctx, servers[server], name, kind)
				outcomes <- outcome{server, reply, err}
			}((first + started) % len(servers))
			started++
			patience.Reset(r.timeout / time.Duration(tries+1))
		}
		select {
		case got := <-outcomes:
			if got.err == nil {
				r.preferred.Store(int32(got.server))
				return got.reply, nil
			}
			if failed++; failed == tries {
				return nil, fmt.Errorf("%s: %w", servers[got.server], got.err)
			}
		case <-patience.C:
		case <-ctx.Done():
			return nil, fmt.Errorf("no answer from %s within %v", strings.Join(servers, " or "), r.timeout)
		}
	}
}

func (r *resolver) exchange(ctx context.Context, server, name string, kind uint16) (*dns.Msg, error) {
	query := new(dns.Msg).SetQuestion(name, kind).SetEdns0(udpSize, false)
	reply, err := r.roundTrip(ctx, "udp", server, query)
	if err == nil && reply.Rcode == dns.RcodeFormatError { // how a server without EDNS answers
		query.Extra = nil
		reply, err = r.roundTrip(ctx, "udp", server, query)
	}
	// A packet that was cut inside a record comes with an error.
	if reply != nil && reply.Truncated {
		reply, err = r.roundTrip(ctx, "tcp", server, query)
	}
	switch {
	case err != nil:
		return nil, err
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		return nil, Refusal(reply.Rcode)
	case reply.Truncated, len(reply.Question) != 1, reply.Question[0].Qtype != kind, !strings.EqualFold(reply.Question[0].Name, name):
		return nil, errors.New("did not answer the question")
	case isReferral(reply):
		return nil, errors.New("is not a recursive resolver")
	}
	return reply, nil
}

func (r *resolver) roundTrip(ctx context.Context, network, server string, query *dns.Msg) (*dns.Msg, error) {
	client := dns.Client{Net: network, Timeout: 2 * r.timeout} // ctx ends first
	conn, err := r.dial(ctx, network, server)
	if err != nil {
		return nil, rootCause(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	reply, _, err := client.ExchangeWithConnContext(context.WithoutCancel(ctx), query, &dns.Conn{Conn: conn})
	return reply, rootCause(err)
}

// rootCause drops the socket addresses from a network error.
func rootCause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

// isReferral recognises "ask someone else", which looks like "no such record".
func isReferral(reply *dns.Msg) bool {
	if reply.Rcode != dns.RcodeSuccess || len(reply.Answer) > 0 || reply.Authoritative || reply.RecursionAvailable {
		return false
	}
	return !slices.ContainsFunc(reply.Ns, func(record dns.RR) bool { return record.Header().Rrtype == dns.TypeSOA })
}

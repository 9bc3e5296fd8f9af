package crawlers

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/nstest"
)

// newVerifier returns a verifier of the shipped crawlers whose lookups stay inside host.
func newVerifier(t *testing.T, host *nstest.Host, options Options) *Verifier {
	if options.Servers == nil {
		options.Servers = []string{"127.0.0.1"}
	}
	v := NewVerifier(options, nil)
	v.resolver.dial = host.DialContext
	v.SetDirectory(load(t, map[string]string{"denied.local": "AHREFSBOT|true", "ranges/duckduckbot.txt": "203.0.113.99"}))
	return v
}

// serveDNS answers inside host, over UDP and TCP. answer fills in a reply, or returns false for silence.
func serveDNS(t *testing.T, host *nstest.Host, address string, answer func(reply *dns.Msg, overTCP bool) bool) {
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetReply(query)
		reply.RecursionAvailable = true
		if _, overTCP := w.RemoteAddr().(*net.TCPAddr); answer(reply, overTCP) {
			_ = w.WriteMsg(reply)
		}
	})
	for _, server := range []*dns.Server{{PacketConn: host.ListenUDP(address)}, {Listener: host.Listen(address)}} {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = handler, func() { close(started) }
		go func() { _ = server.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = server.Shutdown() })
	}
}

// zone answers with the records whose owner was asked for, and follows no alias itself.
func zone(records ...string) func(*dns.Msg, bool) bool {
	return func(reply *dns.Msg, _ bool) bool {
		for _, text := range records {
			if record, _ := dns.NewRR(text); strings.EqualFold(record.Header().Name, reply.Question[0].Name) {
				reply.Answer = append(reply.Answer, record)
			}
		}
		if len(reply.Answer) == 0 {
			reply.Rcode = dns.RcodeNameError
		}
		return true
	}
}

func summary(result crawler.VerifyResult) string {
	text := strings.Join(strings.Fields(fmt.Sprint(result.Status, " ", result.BotName, " ", result.Hostname)), " ")
	if result.Confirmed {
		text += " confirmed"
	}
	return text
}

func TestAgainstDnsmasq(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	records := []string{
		nstest.HostRecord("crawl-1.googlebot.com", "203.0.113.1"),
		nstest.HostRecord("crawl-6.googlebot.com", "2001:db8::1"),
		nstest.PTRRecord("crawl-1.googlebot.com", "203.0.113.2"),
		nstest.HostRecord("crawl.evilgooglebot.com", "203.0.113.3"),
		nstest.HostRecord("googlebot.com.evil.example", "203.0.113.4"),
		nstest.HostRecord("5.bc.googleusercontent.com", "203.0.113.5"),
		nstest.HostRecord("google-proxy-6.google.com", "203.0.113.6"),
		nstest.HostRecord("proxy.ahrefs.net", "203.0.113.7"),
		nstest.PTRRecord("a.googlebot.com", "203.0.113.8"),
		"--address=/z.googlebot.com/203.0.113.8", nstest.PTRRecord("z.googlebot.com", "203.0.113.8"),
	}
	// Enough names that the answer is truncated over UDP.
	for i := range 40 {
		records = append(records, nstest.PTRRecord(fmt.Sprintf("%s-%d.example", strings.Repeat("a", 50), i), "203.0.113.8"))
	}
	host.Dnsmasq(records...)
	v := newVerifier(t, host, Options{Timeout: nstest.Patience})
	for addr, want := range map[string]string{
		"203.0.113.1":        "verified GOOGLEBOT crawl-1.googlebot.com confirmed",
		"::ffff:203.0.113.1": "verified GOOGLEBOT crawl-1.googlebot.com confirmed",
		"2001:db8::1":        "verified GOOGLEBOT crawl-6.googlebot.com confirmed",
		"203.0.113.2":        "failed crawl-1.googlebot.com",
		"203.0.113.3":        "failed crawl.evilgooglebot.com confirmed",
		"203.0.113.4":        "failed googlebot.com.evil.example confirmed",
		"203.0.113.5":        "failed 5.bc.googleusercontent.com confirmed",
		"203.0.113.6":        "failed google-proxy-6.google.com confirmed",
		"203.0.113.7":        "verified AHREFSBOT proxy.ahrefs.net confirmed",
		"203.0.113.8":        "verified GOOGLEBOT z.googlebot.com confirmed",
		"203.0.113.9":        "no_rdns",
		"203.0.113.99":       "verified DUCKDUCKBOT",
	} {
		if report := v.Check(t.Context(), netip.MustParseAddr(addr)); summary(report.VerifyResult) != want {
			t.Errorf("%s: got %q, want %q\n%v", addr, summary(report.VerifyResult), want, report.Steps)
		}
	}
}

const (
	reverseName = "1.113.0.203.in-addr.arpa."
	verified    = "verified GOOGLEBOT crawl.googlebot.com confirmed"
)

var (
	crawlerAddr = netip.MustParseAddr("203.0.113.1")
	crawlerZone = zone(reverseName+" PTR crawl.googlebot.com.", "crawl.googlebot.com. A 203.0.113.1")
)

func failing(kind uint16, rcode int, otherwise func(*dns.Msg, bool) bool) func(*dns.Msg, bool) bool {
	return func(reply *dns.Msg, overTCP bool) bool {
		if reply.Question[0].Qtype != kind {
			return otherwise(reply, overTCP)
		}
		reply.Rcode = rcode
		return true
	}
}

func TestUnusualAnswers(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	port := 5300
	for name, test := range map[string]struct {
		answer func(*dns.Msg, bool) bool
		want   string
	}{
		"delegation and case": {zone(reverseName+" CNAME 1.0-25.113.0.203.IN-ADDR.arpa.", "1.0-25.113.0.203.in-addr.arpa. PTR Crawl.GoogleBot.COM.",
			"CRAWL.googlebot.com. CNAME real.example.", "real.example. A 203.0.113.77", "real.example. A 203.0.113.1"), verified},
		"alias loop":     {zone(reverseName + " CNAME " + reverseName), "timeout"},
		"dangling alias": {zone(reverseName + " CNAME gone.example."), "no_rdns"},
		"dot in a label": {zone(reverseName+` PTR evil\.googlebot.com.`, `evil\.googlebot.com. A 203.0.113.1`), `failed evil\.googlebot.com`},
		"truncation": {func(reply *dns.Msg, overTCP bool) bool {
			reply.Truncated = !overTCP
			return !overTCP || crawlerZone(reply, overTCP)
		}, verified},
		"record of another name": {func(reply *dns.Msg, overTCP bool) bool {
			if crawlerZone(reply, overTCP); reply.Question[0].Qtype == dns.TypeA {
				reply.Answer[0].Header().Name = "other.example."
			}
			return true
		}, "failed crawl.googlebot.com"},
		"referral":                {func(reply *dns.Msg, _ bool) bool { reply.RecursionAvailable = false; return true }, "timeout"},
		"another question":        {func(reply *dns.Msg, _ bool) bool { reply.Question[0].Name = "other.example."; return true }, "timeout"},
		"reverse SERVFAIL":        {failing(dns.TypePTR, dns.RcodeServerFailure, crawlerZone), "timeout"},
		"reverse REFUSED":         {failing(dns.TypePTR, dns.RcodeRefused, crawlerZone), "timeout"},
		"forward SERVFAIL":        {failing(dns.TypeA, dns.RcodeServerFailure, crawlerZone), "timeout crawl.googlebot.com"},
		"SERVFAIL for a stranger": {failing(dns.TypeA, dns.RcodeServerFailure, zone(reverseName+" PTR dsl.example.")), "failed dsl.example"},
	} {
		port++
		address := fmt.Sprint("127.0.0.1:", port)
		serveDNS(t, host, address, test.answer)
		report := newVerifier(t, host, Options{Servers: []string{address}, Timeout: nstest.Patience}).Check(t.Context(), crawlerAddr)
		if got := summary(report.VerifyResult); got != test.want {
			t.Errorf("%s: got %q, want %q\n%v", name, got, test.want, report.Steps)
		}
		if report.NameInDoubt != (name == "SERVFAIL for a stranger") {
			t.Errorf("%s: NameInDoubt is %v", name, report.NameInDoubt)
		}
	}
}

func TestASecondServerStandsIn(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	const closed, silent, broken, good = "127.0.0.1:5300", "127.0.0.1:5301", "127.0.0.1:5302", "[::1]:5303"
	serveDNS(t, host, silent, func(*dns.Msg, bool) bool { return false })
	serveDNS(t, host, broken, failing(dns.TypePTR, dns.RcodeServerFailure, crawlerZone))
	serveDNS(t, host, good, crawlerZone)
	for _, first := range []string{closed, silent, broken} {
		v := newVerifier(t, host, Options{Servers: []string{first, good}, Timeout: 6 * time.Second})
		if got := summary(v.Check(t.Context(), crawlerAddr).VerifyResult); got != verified {
			t.Errorf("after %s: got %q", first, got)
		}
	}
	v := newVerifier(t, host, Options{Servers: []string{silent, closed}, Timeout: 50 * time.Millisecond})
	if got := summary(v.Check(t.Context(), crawlerAddr).VerifyResult); got != "timeout" {
		t.Errorf("with no server: got %q", got)
	}
}

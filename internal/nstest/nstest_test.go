package nstest

import (
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"
)

func TestNginxSeesTheChosenSource(t *testing.T) {
	t.Parallel()
	n := New(t)
	site := n.Server.Nginx(NginxOptions{})
	for from, url := range map[string]string{"203.0.113.7": n.Server.URL("/"), "2001:db8:1:2::3": n.Server.URL6("/")} {
		if status, err := n.Get(from, url); status != http.StatusOK {
			t.Fatalf("from %s: status %d, %v", from, status, err)
		}
		Eventually(t, "the log line", func() bool {
			log, _ := os.ReadFile(site.AccessLog)
			return strings.Contains(string(log), from+" - -")
		})
	}
}

func TestServersReachEachOther(t *testing.T) {
	t.Parallel()
	n := New(t)
	second := n.AddServer()
	second.Serve(":80", nil)
	n.Server.AwaitListener(second.Port(80))
	n.Server.AwaitListener(second.Port6(80))
}

func TestDnsmasqKnowsOnlyItsRecords(t *testing.T) {
	t.Parallel()
	n := New(t)
	n.Server.Dnsmasq(HostRecord("real.example", "203.0.113.1"), PTRRecord("forged.example", "203.0.113.2"))
	conn, err := n.Server.DialContext(t.Context(), "udp", Resolver)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for name, want := range map[string]int{
		"1.113.0.203.in-addr.arpa.": dns.RcodeSuccess,
		"2.113.0.203.in-addr.arpa.": dns.RcodeSuccess,
		"3.113.0.203.in-addr.arpa.": dns.RcodeNameError,
	} {
		client := dns.Client{Timeout: Patience}
		reply, _, err := client.ExchangeWithConn(new(dns.Msg).SetQuestion(name, dns.TypePTR), &dns.Conn{Conn: conn})
		if err != nil || reply.Rcode != want {
			t.Errorf("%s: %v, %v; want code %d", name, reply, err, want)
		}
	}
}

func TestSetReadsEveryShape(t *testing.T) {
	t.Parallel()
	n := New(t)
	if got := n.Server.Set("s"); got != nil {
		t.Errorf("a missing set is %v", got)
	}
	n.Server.Nft(`add table inet botguard; add set inet botguard s { type ipv4_addr; flags interval, timeout; };
		add element inet botguard s { 203.0.113.1, 203.0.113.3-203.0.113.9, 198.51.100.0/24 timeout 1h }`)
	got := n.Server.Set("s")
	got["198.51.100.0/24"] = got["198.51.100.0/24"].Round(time.Hour)
	want := map[string]time.Duration{"203.0.113.1": 0, "203.0.113.3-203.0.113.9": 0, "198.51.100.0/24": time.Hour}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if !n.Server.InSet("s", "203.0.113.1") || n.Server.InSet("s", "203.0.113.2") {
		t.Error("InSet disagrees with the set")
	}
}

package nft

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/botguard-project/botguard/internal/nstest"
)

func TestBlockingStatesDropAndAreCounted(t *testing.T) {
	for _, set := range []Set{Ban, Emergency} {
		t.Run(set.String(), func(t *testing.T) {
			r := newRig(t, Ruleset{})
			r.put(set, client, prefix6, "198.51.100.0/24")
			r.wantSet("http_bot_"+set.String(), client)
			r.wantSet("http_bot_"+set.String()+"6", "2001:db8:1:2::")
			r.wantDropped(true, client, sibling6, "198.51.100.255")
			r.wantDropped(false, neighbour, neighbour6, "198.51.101.0")
			if r.dropped(set.String()) < 3 || r.dropped("grey") != 0 {
				t.Errorf("the drops were not counted as %v", set)
			}
			r.put(None, client, prefix6, "198.51.100.0/24")
			r.wantDropped(false, client, sibling6, "198.51.100.255")
		})
	}
}

func TestWhatWinsOverABan(t *testing.T) {
	r := newRig(t, Ruleset{
		NeverBlock:  []netip.Prefix{prefixOf("203.0.113.0/28"), prefixOf(client), prefixOf("::ffff:203.0.113.200")},
		PolicyBlock: []netip.Prefix{prefixOf("198.51.100.0/24"), prefixOf("198.51.100.0/25")},
	})
	r.put(Ban, client, "203.0.113.0/24", prefix6)
	r.put(Allow, "203.0.113.50", "203.0.113.64/28", client6, "198.51.100.1")
	r.wantDropped(false, client, "203.0.113.200", "203.0.113.50", "203.0.113.70", client6, "198.51.100.1")
	r.wantDropped(true, "203.0.113.51", sibling6, "198.51.100.2")
	if r.dropped("policy") == 0 {
		t.Error("the policy's drops were not counted")
	}
}

func TestOnlyPacketsForThisHostAreTouched(t *testing.T) {
	r := newRig(t, fiveOnly)
	// This host is the middle of the star, so what passes between two servers is forwarded.
	first, second := r.Server, r.AddServer()
	r.Server = r.Clients
	r.restart()
	r.must(r.Install(fiveOnly))
	r.put(Ban, first.Addr.String(), "127.0.0.1")
	second.Serve(":80", nil)
	r.Clients.Serve(":80", nil)
	for range 10 {
		first.AwaitListener(second.Port(80))
		r.Clients.AwaitListener("127.0.0.1:80")
	}
	r.Clients.AwaitListener(first.Port(80))
	r.wantAddrs(r.Suspects)
	if open, _, err := r.Connections(); err != nil || len(open) > 0 || r.dropped("ban") > 0 {
		t.Errorf("counted %v (%v) and dropped %d", open, err, r.dropped("ban"))
	}
}

func TestMeterCountsEachHandshakeOnce(t *testing.T) {
	r := newRig(t, fiveOnly)
	for _, conn := range r.Open(neighbour, r.site(neighbour), 5) {
		for range 5 {
			nstest.Answers(conn, nstest.Patience)
		}
	}
	r.visit(client, 5)
	r.visit(sibling6, 5)
	r.wantAddrs(r.Suspects)

	r.visit(client, 3)
	r.visit(client6, 1)
	r.wantSet("http_bot_suspect", client)
	r.wantSet("http_bot_suspect6", "2001:db8:1:2::")
	r.wantAddrs(r.Suspects, client, client6)
	r.wantAddrs(r.TakeHits, client, client6)
	r.wantAddrs(r.TakeHits)
	r.visit(client, 1)
	r.wantAddrs(r.TakeHits, client)
	if counters, err := r.Counters(); err != nil || counters.Suspects != 2 || counters.SuspectFill == 0 {
		t.Errorf("counters: %+v, %v", counters, err)
	}
}

func TestAllowedAndNeverBlockedAreNotMetered(t *testing.T) {
	ruleset := fiveOnly
	ruleset.NeverBlock = []netip.Prefix{prefixOf(neighbour)}
	r := newRig(t, ruleset)
	r.put(Allow, client, client6, "198.51.100.0/24")
	for _, from := range []string{client, client6, neighbour, "198.51.100.1"} {
		r.visit(from, 8)
	}
	r.wantAddrs(r.Suspects)
}

func TestConnectionOlderThanTheTableIsNotCountedAtEveryPacket(t *testing.T) {
	r := newRig(t, fiveOnly)
	r.Server.Nft("add table inet other; add chain inet other in { type filter hook input priority 0; }; add rule inet other in ct state established accept")
	r.Server.Do(func() { r.must(Teardown()) })
	time.Sleep(100 * time.Millisecond) // the kernel frees the old rules, and with them labels, in the background
	conn := r.Open(client, r.site(client), 1)[0]
	r.must(r.Install(fiveOnly))
	r.put(Pending, client)
	for range 20 {
		if !nstest.Answers(conn, nstest.Patience) {
			t.Fatal("the old connection was held")
		}
	}
	r.wantAddrs(r.Suspects)
}

func TestForgedHandshakesCountForNothing(t *testing.T) {
	for _, set := range []Set{None, Pending, Grey} {
		t.Run(set.String(), func(t *testing.T) {
			r := newRig(t, fiveOnly)
			r.put(set, client)
			r.ForgeHandshakes(client, r.Server, 80, 200)
			r.wantAddrs(r.Suspects)
			r.wantAddrs(r.TakeHits)
			open, fill, err := r.Connections()
			if err != nil || len(open) > 0 || fill == 0 {
				t.Errorf("open connections %v, table fill %v, %v", open, fill, err)
			}
			r.visit(client, 5) // its own rate is untouched
		})
	}
}

func TestPendingIsHeldToTheRate(t *testing.T) {
	for from, who := range map[string]string{client: client, client6: prefix6} {
		t.Run(from, func(t *testing.T) {
			r := newRig(t, fiveOnly)
			r.put(Pending, who)
			conns := r.Open(from, r.site(from), 6)
			if !nstest.Answers(conns[4], nstest.Patience) || nstest.Answers(conns[5], nstest.Silence) {
				t.Fatal("exactly five connections should have been served")
			}
			r.wantAddrs(r.TakeHits, from)
			nstest.Answers(conns[5], nstest.Silence)
			r.wantAddrs(r.TakeHits) // a held connection counts once, however often it tries
			if open, _, _ := r.Connections(); open[netip.MustParseAddr(from)] != 5 || r.dropped("pending") == 0 {
				t.Errorf("open connections %v, %d packets dropped", open, r.dropped("pending"))
			}
			r.put(None, who)
			if !nstest.Answers(conns[5], nstest.Patience) {
				t.Error("the held connection was not let in")
			}
		})
	}
}

// answered counts the requests that conn gets through before one stalls.
func answered(conn net.Conn, most int) (count int) {
	for count < most && nstest.Answers(conn, 150*time.Millisecond) {
		count++
	}
	return count
}

func TestGreyThrottlesOpenConnectionsAndUDP(t *testing.T) {
	r := newRig(t, Ruleset{GreyRate: 1})
	r.Server.EchoUDP(":443")
	datagrams, err := r.Dial("udp", client, r.Server.Port(443), nstest.Patience)
	r.must(err)
	defer datagrams.Close()
	conns := []net.Conn{r.Open(client, r.site(client), 1)[0], r.Open(client6, r.site(client6), 1)[0], datagrams}
	r.put(Grey, client, prefix6)
	for _, conn := range conns {
		before := r.dropped("grey")
		if !nstest.Answers(conn, nstest.Patience) || answered(conn, 100) == 100 || r.dropped("grey") == before {
			t.Errorf("%v was not served and then throttled", conn.LocalAddr())
		}
	}
	r.wantAddrs(r.TakeHits)
}

func TestGreyDownloadsAtFullSpeed(t *testing.T) {
	r := newRig(t, Ruleset{GreyRate: 1, Ports: []uint16{8080}})
	site := r.Server.Nginx(nstest.NginxOptions{Ports: []uint16{8080}})
	r.must(os.WriteFile(filepath.Join(site.Root, "film"), make([]byte, 8<<20), 0o644))
	r.put(Grey, client)
	if _, err := r.Get(client, "http://"+r.Server.Port(8080)+"/film"); err != nil || r.dropped("grey") > 0 {
		t.Errorf("%d acknowledgements were dropped; %v", r.dropped("grey"), err)
	}
}

func TestGreyAtItsConnectionLimitIsAHit(t *testing.T) {
	r := newRig(t, Ruleset{GreyRate: 1})
	r.put(Grey, client)
	r.Open(client, r.site(client), greyConnectionSeconds)
	r.wantAddrs(r.TakeHits)
	nstest.Eventually(t, "a hit", func() bool {
		r.Open(client, r.site(client), 1)
		hits, err := r.TakeHits()
		return err == nil && len(hits) == 1
	})
}

func TestCrawlersAreHeldToTheirOwnLimits(t *testing.T) {
	r := newRig(t, Ruleset{Crawlers: []CrawlerLimit{{Name: "Few Open", MaxConn: 3}, {Name: "SLOW", MaxRate: "1/hour", Burst: 2}}})
	allow := func(who, crawler string) {
		c := change(who, Allow, time.Hour)
		c.Crawler = crawler
		r.must(r.Apply([]Change{c}))
	}
	for _, from := range []string{client, client6} {
		allow(from, "Few Open")
		r.Open(from, r.site(from), 3)
		r.wantDropped(true, from)

		allow(from, "SLOW")
		conns := r.Open(from, r.site(from), 3)
		if !nstest.Answers(conns[1], nstest.Patience) || nstest.Answers(conns[2], nstest.Silence) {
			t.Errorf("%s: exactly two connections should have been served", from)
		}
		allow(from, "")
		r.visit(from, 10)
	}
	if r.wantAddrs(r.Suspects); r.dropped("allow") == 0 {
		t.Error("the drops were not counted")
	}
}

func TestObserveMetersAndDropsNothing(t *testing.T) {
	ruleset := fiveOnly
	ruleset.Observe, ruleset.GreyRate, ruleset.PolicyBlock = true, 1, []netip.Prefix{prefixOf(client)}
	r := newRig(t, ruleset)
	for _, set := range []Set{Pending, Grey, Ban, Emergency} {
		r.put(set, client)
		r.visit(client, 10)
		if dropped := r.dropped(set.String()); dropped > 0 {
			t.Errorf("%v dropped %d packets", set, dropped)
		}
	}
	r.wantAddrs(r.Suspects, client)
}

func TestConnectionsCountsEstablishedOnesToWebPorts(t *testing.T) {
	r := newRig(t, Ruleset{})
	r.Server.Serve(":22", nil)
	r.Open(client, r.Server.Port(22), 4)
	r.Open(client, r.site(client), 4)[0].Close()
	r.Open(client6, r.site(client6), 2)
	r.Open(sibling6, r.site(sibling6), 3)
	open, _, err := r.Connections()
	r.must(err)
	got := map[string]int{}
	for addr, count := range open {
		if addr.String() == sibling6 {
			addr = netip.MustParseAddr(client6)
		}
		got[addr.String()] = count
	}
	if diff := cmp.Diff(map[string]int{client: 3, client6: 5}, got); diff != "" {
		t.Error(diff)
	}
}

package crawlers

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/nstest"
)

func start(t *testing.T, v *Verifier) {
	done := make(chan struct{})
	go func() { v.Start(t.Context()); close(done) }()
	t.Cleanup(func() { <-done })
}

func next(t *testing.T, v *Verifier) crawler.VerifyResult {
	t.Helper()
	select {
	case result := <-v.Results():
		return result
	case <-time.After(nstest.Patience):
		t.Fatal("no result")
		return crawler.VerifyResult{}
	}
}

func numbered(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
}

func TestOneLookupServesEveryRequest(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	var down atomic.Bool
	var lookups atomic.Int32
	release := make(chan struct{})
	serveDNS(t, host, nstest.Resolver, func(reply *dns.Msg, overTCP bool) bool {
		if down.Load() {
			reply.Rcode = dns.RcodeServerFailure
			return true
		}
		lookups.Add(1)
		<-release
		return crawlerZone(reply, overTCP)
	})
	v := newVerifier(t, host, Options{Timeout: time.Minute})
	start(t, v)

	down.Store(true)
	v.Enqueue(crawlerAddr)
	if got := summary(next(t, v)); got != "timeout" || v.Stats().Problem == "" {
		t.Fatalf("with DNS down: %q, %+v", got, v.Stats())
	}
	down.Store(false)
	nstest.Eventually(t, "a second try", func() bool { v.Enqueue(crawlerAddr); return lookups.Load() > 0 })
	v.TryEnqueue(crawlerAddr, true)
	close(release)
	first := next(t, v)
	v.Enqueue(crawlerAddr)
	if again := next(t, v); summary(first) != verified || again != first || lookups.Load() != 2 {
		t.Errorf("got %+v, then %+v, after %d lookups; want one reverse and one forward", first, again, lookups.Load())
	}
	if got, want := v.Stats(), (Stats{Enqueued: 3, Completed: 3, Verified: 2, Timeouts: 1, CacheHits: 1, Cached: 1}); got != want {
		t.Errorf("stats %+v, want %+v", got, want)
	}

	v.SetDirectory(NewDirectory(nil, nil, nil))
	v.Enqueue(crawlerAddr)
	if got := next(t, v); got.Status != crawler.VerifyFailed {
		t.Errorf("once no longer listed: %+v", got)
	}
}

func TestACrawlerIsVerifiedDuringAFlood(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	host.Dnsmasq(nstest.HostRecord("a.googlebot.com", "203.0.113.1"), nstest.HostRecord("b.googlebot.com", "66.249.66.1"))
	anywhere := func(i uint32) uint32 { return i * 0x9e3779b1 }
	for name, test := range map[string]struct {
		flood   func(i uint32) uint32
		claims  bool
		crawler string
	}{
		"suspects from anywhere":  {anywhere, false, "203.0.113.1"},
		"claims from anywhere":    {anywhere, true, "66.249.66.1"},
		"claims from sixteen /8s": {func(i uint32) uint32 { return 240<<24 | anywhere(i) }, true, "203.0.113.1"},
		"claims from its own /8":  {func(i uint32) uint32 { return 203<<24 | 1<<16 + i }, true, "203.0.113.1"},
	} {
		t.Run(name, func(t *testing.T) {
			v := newVerifier(t, host, Options{Workers: 1, RateLimit: 1000, Timeout: nstest.Patience})
			for i := range uint32(12_000) {
				v.TryEnqueue(numbered(test.flood(i)), test.claims)
			}
			if stats := v.Stats(); stats.Dropped == 0 || stats.Queued > allPlaces+openPlaces {
				t.Fatalf("the flood must overflow a bounded queue: %+v", stats)
			}
			if !v.TryEnqueue(netip.MustParseAddr(test.crawler), true) {
				t.Fatal("the crawler found no place")
			}
			start(t, v)
			// At the default rate, 100 checks take ten seconds.
			for range 100 {
				if next(t, v).Status == crawler.VerifyVerified {
					return
				}
			}
			t.Error("the crawler was not among the first 100 checks")
		})
	}
}

func TestChecksKeepToTheRateLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := NewVerifier(Options{RateLimit: 10, Servers: []string{"127.0.0.1"}}, nil)
		v.resolver.dial = func(context.Context, string, string) (net.Conn, error) { return nil, syscall.ENETUNREACH }
		for i := range uint32(100) {
			v.Enqueue(numbered(240<<24 + i))
		}
		start(t, v)
		time.Sleep(3050 * time.Millisecond)
		if got := len(v.Results()); got != 40 {
			t.Errorf("%d checks in three seconds, want a burst of 10 and then 30", got)
		}
	})
}

func TestCacheIsBoundedAndExpires(t *testing.T) {
	c, now := cache[int, int]{limit: 100}, time.Now()
	for i := range 1000 {
		c.put(i, i, now.Add(time.Hour))
	}
	_, oldest := c.get(0, now)
	_, expired := c.get(999, now.Add(time.Hour))
	if value, ok := c.get(950, now); !ok || value != 950 || oldest || expired || c.len() > 100 || int(c.evicted)+c.len() != 1000 {
		t.Errorf("holds %d, evicted %d, oldest %v, expired %v", c.len(), c.evicted, oldest, expired)
	}
}

func TestFairQueueLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var queue fairQueue
		var in, out []netip.Addr
		for _, n := range rapid.SliceOf(rapid.Uint32()).Draw(t, "steps") {
			if addr := numbered(n & 0x03030303); n%3 == 0 && queue.len() > 0 {
				out = append(out, queue.pop())
			} else if queue.push(addr) {
				in = append(in, addr)
			}
		}
		for queue.len() > 0 {
			out = append(out, queue.pop())
		}
		slices.SortFunc(in, netip.Addr.Compare)
		slices.SortFunc(out, netip.Addr.Compare)
		if !slices.Equal(in, out) || len(queue.index) > 0 {
			t.Fatalf("in %v, out %v, %d networks left", in, out, len(queue.index))
		}
	})
}

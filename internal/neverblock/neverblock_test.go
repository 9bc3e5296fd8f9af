package neverblock

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/internal/ranges"
)

func TestWhoIsNeverBlocked(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"Bunny.txt": "240.1.0.0/16", "stripe-webhooks.txt": "240.2.0.1", "googlebot.txt": "240.3.0.0/16"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	lists, _ := ranges.Load(dir)
	list := New(lists, parse("::ffff:240.4.0.0/112"), parse("240.5.0.1/32"), []netip.Addr{netip.MustParseAddr("240.6.0.1")})
	for text, want := range map[string]struct {
		why   string
		proxy bool
	}{
		"127.0.0.1": {"loopback", true}, "::ffff:172.18.0.1": {"private", false}, "fe80::1%eth0": {"link-local", false},
		"100.127.255.255": {"shared", false}, "162.158.88.114": {"Cloudflare", true}, "2a04:4e42::1": {"Fastly", true},
		"240.1.2.3": {"Bunny", true}, "240.2.0.1": {"Stripe", false}, "240.4.9.9": {"NEVER_BLOCK", false},
		"240.5.0.1": {"TRUSTED_PROXIES", true}, "240.6.0.1": {"this host", false},
		"240.3.0.1": {}, "100.128.0.0": {}, "203.0.113.1": {}, "2001:db8::1": {},
	} {
		addr := netip.MustParseAddr(text)
		if list.Contains(addr) != (want.why != "") || !strings.Contains(list.Why(addr), want.why) || list.IsProxy(addr) != want.proxy {
			t.Errorf("%s: contained %v as %q, proxy %v; want %+v", text, list.Contains(addr), list.Why(addr), list.IsProxy(addr), want)
		}
	}
	for text, want := range map[string]bool{"10.1.0.0/16": true, "10.0.0.0/7": false, "240.6.0.0/24": false, "2606:4700:1::/64": true} {
		if _, got := list.Covers(netip.MustParsePrefix(text)); got != want {
			t.Errorf("Covers(%s) = %v", text, got)
		}
	}
	addr := netip.MustParseAddr("2001:db8::1")
	if allocs := testing.AllocsPerRun(10, func() { _ = list.Contains(addr) || list.IsProxy(addr) }); allocs > 0 {
		t.Errorf("a lookup allocates %v times", allocs)
	}
}

func TestPrefixesHoldEachAddressOnce(t *testing.T) {
	address := rapid.Custom(func(t *rapid.T) netip.Addr {
		return netip.AddrFrom4([4]byte{240, 0, 0, rapid.Byte().Draw(t, "last")})
	})
	prefix := rapid.Custom(func(t *rapid.T) netip.Prefix {
		return netip.PrefixFrom(address.Draw(t, "base"), rapid.IntRange(25, 32).Draw(t, "bits"))
	})
	rapid.Check(t, func(t *rapid.T) {
		extra, addr := rapid.SliceOf(prefix).Draw(t, "extra"), address.Draw(t, "addr")
		misses := func(p netip.Prefix) bool { return !p.Contains(addr) }
		list := New(nil, extra, nil, nil)
		want := min(1, len(slices.DeleteFunc(extra, misses)))
		if got := slices.DeleteFunc(list.Prefixes(), misses); len(got) != want || list.Contains(addr) != (want == 1) {
			t.Fatalf("%v is in %v, want %d", addr, got, want)
		}
	})
}

func TestHostAddressesAreFollowed(t *testing.T) {
	host := nstest.New(t).Server
	var latest atomic.Pointer[[]netip.Addr]
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go host.Do(func() {
		done <- WatchHost(ctx, func() {
			addrs, _ := HostAddresses()
			latest.Store(&addrs)
		})
	})
	await := func(text string, want bool) {
		nstest.Eventually(t, text, func() bool {
			return latest.Load() != nil && slices.Contains(*latest.Load(), netip.MustParseAddr(text)) == want
		})
	}
	ip := func(command string) { host.Run("ip", strings.Fields(command)...) }
	await(host.Addr6.String(), true)
	ip("address add 203.0.113.5/32 dev lo")
	await("203.0.113.5", true)
	ip("link add uplink up type veth peer name switch")
	ip("link set switch up")
	ip("address add 198.51.100.1/24 dev uplink")
	ip("route add 240.1.0.0/16 via 198.51.100.71")
	await("198.51.100.71", true)
	ip("route add 240.2.0.0/16 table 7 nexthop via 198.51.100.72 nexthop via 198.51.100.73")
	await("198.51.100.73", true)
	ip("route add 240.3.0.0/16 via inet6 fe80::74 dev uplink")
	await("fe80::74", true)
	ip("address del 203.0.113.5/32 dev lo")
	await("203.0.113.5", false)
	stop()
	if err := <-done; err != nil {
		t.Error(err)
	}
}

func BenchmarkContains(b *testing.B) {
	list := New(nil, nil, nil, nil)
	for i := uint32(0); b.Loop(); i += 0x9e3779b1 {
		list.Contains(netip.AddrFrom4([4]byte{byte(i >> 24), byte(i >> 16), byte(i >> 8), byte(i)}))
	}
}

package nft

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

const (
	client, neighbour   = "203.0.113.10", "203.0.113.11"
	client6, sibling6   = "2001:db8:1:2::10", "2001:db8:1:2::11"
	prefix6, neighbour6 = "2001:db8:1:2::/64", "2001:db8:1:3::10"
)

// fiveOnly lets five connections pass and then none, however slowly a test runs.
var fiveOnly = Ruleset{SuspectRate: "1/hour", SuspectBurst: 5}

// rig is a web server behind an installed table.
type rig struct {
	*nstest.Net
	*Table
	t testing.TB
}

func newRig(t *testing.T, ruleset Ruleset) *rig {
	t.Parallel()
	r := &rig{Net: nstest.New(t), t: t}
	r.Server.Serve(":80", nil)
	r.restart()
	r.must(r.Install(ruleset))
	return r
}

// restart replaces the handle with one that knows nothing.
func (r *rig) restart() {
	r.Server.Do(func() {
		table, err := Open()
		r.must(err)
		r.t.Cleanup(func() { table.Close() })
		r.Table = table
	})
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func prefixOf(text string) netip.Prefix {
	if strings.Contains(text, "/") {
		return netip.MustParsePrefix(text)
	}
	addr := netip.MustParseAddr(text)
	return netip.PrefixFrom(addr, addr.BitLen())
}

func change(who string, set Set, lasting time.Duration) Change {
	return Change{Client: prefixOf(who), Set: set, Until: time.Now().Add(lasting), From: AnySet}
}

func (r *rig) put(set Set, clients ...string) {
	r.t.Helper()
	for _, who := range clients {
		r.must(r.Apply([]Change{change(who, set, time.Hour)}))
	}
}

func manyBans(count int) []Change {
	bans, until := make([]Change, count), time.Now().Add(time.Hour)
	for i := range bans {
		bans[i] = Change{Client: netip.PrefixFrom(nstest.ManyAddresses(i), 32), Set: Ban, Until: until}
	}
	return bans
}

// site returns the server's port 80 in the family of from.
func (r *rig) site(from string) string {
	if strings.Contains(from, ":") {
		return r.Server.Port6(80)
	}
	return r.Server.Port(80)
}

func (r *rig) wantDropped(want bool, clients ...string) {
	r.t.Helper()
	for _, from := range clients {
		if got := r.Dropped(from, r.site(from)); got != want {
			r.t.Errorf("%s: dropped is %v, want %v", from, got, want)
		}
	}
}

// visit makes so many requests, each on a connection of its own.
func (r *rig) visit(from string, count int) {
	r.t.Helper()
	for range count {
		_, err := r.Get(from, "http://"+r.site(from))
		r.must(err)
	}
}

func (r *rig) wantSet(name string, want ...string) {
	r.t.Helper()
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(r.Server.Set(name))); !slices.Equal(got, want) {
		r.t.Errorf("%s holds %v, want %v", name, got, want)
	}
}

func (r *rig) wantAddrs(read func() ([]netip.Addr, error), want ...string) {
	r.t.Helper()
	addrs, err := read()
	r.must(err)
	var got []string
	for _, addr := range addrs {
		got = append(got, addr.String())
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("read %v, want %v", got, want)
	}
}

func (r *rig) dropped(cause string) uint64 {
	r.t.Helper()
	counters, err := r.Counters()
	r.must(err)
	return counters.Dropped[cause]
}

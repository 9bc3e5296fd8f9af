package nft

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/botguard-project/botguard/internal/nstest"
)

func TestListedRulesetLoadsAgain(t *testing.T) {
	r := newRig(t, Ruleset{IPv6Bits: 56, Crawlers: []CrawlerLimit{{"GOOGLEBOT", 100, "80/second", 160}, {"Odd name!", 1, "1/day", 0}}})
	file := filepath.Join(t.TempDir(), "saved.nft")
	listed := r.Server.Nft("list ruleset")
	r.must(os.WriteFile(file, []byte(listed), 0o644))
	other := r.AddServer()
	other.Run("nft", "-f", file)
	if again := other.Nft("list ruleset"); again != listed || strings.Contains(listed, "@nh") {
		t.Errorf("listed:\n%s\nafter loading:\n%s", listed, again)
	}
}

func TestInstallKeepsClientsAndOtherTables(t *testing.T) {
	r := newRig(t, fiveOnly)
	r.Server.Serve(":8080", nil)
	r.Server.Nft("add table inet other; add chain inet other c; add rule inet other c counter")
	other := r.Server.Nft("list table inet other")
	r.put(Ban, client, "198.51.100.0/24")
	r.put(Pending, neighbour)
	r.visit(neighbour, 5)

	r.restart()
	r.must(r.Install(Ruleset{Ports: []uint16{80, 8080}, MeterName: "renamed"}))
	r.put(Ban, "198.51.101.0/24")
	r.wantSet("http_bot_ban_net", "198.51.100.0/24", "198.51.101.0/24")
	if !r.Dropped(client, r.Server.Port(8080)) || r.Server.Set("http_bot_meter") != nil {
		t.Error("the new port or the meter's new name is not in force")
	}
	r.Server.Do(func() { r.must(errors.Join(Teardown(), Teardown())) })
	if left := r.Server.Nft("list ruleset"); left != other {
		t.Errorf("left behind:\n%s", left)
	}
}

func TestNewRateAppliesToClientsThatHaveABucket(t *testing.T) {
	r := newRig(t, fiveOnly)
	r.put(Pending, client)
	r.visit(client, 5)
	r.must(r.Install(Ruleset{}))
	r.visit(client, 20)
	r.wantAddrs(r.Suspects)
}

var damages = map[string]string{
	"flush ruleset": "flush ruleset",
	"flush table":   "flush table inet botguard",
	"dormant":       "add table inet botguard { flags dormant; }",
	"delete chain":  "flush chain inet botguard early; delete chain inet botguard early",
	"drop policy":   "add chain inet botguard late { policy drop; }",
	"insert rule":   "insert rule inet botguard block ip saddr { 203.0.113.10, 203.0.113.11 } accept",
	"delete set":    "flush chain inet botguard block; delete set inet botguard http_bot_ban",
	"replace set":   "flush chain inet botguard block; delete set inet botguard http_bot_ban; add set inet botguard http_bot_ban { type ipv6_addr; }",
	"flush set":     "flush set inet botguard http_bot_ban",
	"flush never":   "flush set inet botguard http_bot_never",
}

func TestDamageIsHeardSeenAndRepaired(t *testing.T) {
	ruleset := Ruleset{NeverBlock: []netip.Prefix{prefixOf(neighbour)}}
	for name, commands := range damages {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, ruleset)
			r.put(Ban, client, neighbour)
			damaged, _ := r.startWatch()
			r.Server.Nft(commands)
			nstest.Eventually(t, "the report", func() bool { return damaged.Load() > 0 })
			if problem, err := r.Intact(); problem == "" || err != nil {
				t.Errorf("Intact saw nothing; %v", err)
			}
			r.must(r.Install(ruleset))
			r.put(Ban, client, neighbour)
			if problem, err := r.Intact(); problem != "" || err != nil {
				t.Errorf("after the repair: %s, %v", problem, err)
			}
			r.wantDropped(true, client)
			r.wantDropped(false, neighbour)
		})
	}
}

// startWatch counts the calls of Watch's two functions, from when it listens.
func (r *rig) startWatch() (damaged, suspects *atomic.Int64) {
	damaged, suspects = new(atomic.Int64), new(atomic.Int64)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- r.Watch(ctx, func() { damaged.Add(1) }, func() { suspects.Add(1) }) }()
	r.t.Cleanup(func() { cancel(); r.must(<-ended) })
	nstest.Eventually(r.t, "the first look and the one after it", func() bool { return suspects.Load() == 2 })
	return damaged, suspects
}

func TestOwnWritesAndOtherTablesAreNoDamage(t *testing.T) {
	r := newRig(t, fiveOnly)
	damaged, suspects := r.startWatch()
	r.must(r.Apply(manyBans(5000)))
	r.put(Ban, client, "198.51.100.0/24")
	r.put(None, client, "198.51.100.0/24", nstest.ManyAddresses(0).String())
	r.must(r.Apply([]Change{change(neighbour, Grey, time.Millisecond)}))
	r.must(r.Install(fiveOnly))
	r.Server.Nft("add table ip botguard; add table inet other; delete table inet other; flush set inet botguard http_bot_suspect")
	time.Sleep(3 * checkDelay)
	if damaged.Load() != 0 || suspects.Load() != 2 {
		t.Errorf("%d reports of damage and %d wakes", damaged.Load(), suspects.Load()-2)
	}

	r.visit(client, 6)
	nstest.Eventually(t, "a wake for the new suspect", func() bool { return suspects.Load() > 2 })
}

func TestFlushDuringALargeWriteIsNoticed(t *testing.T) {
	r := newRig(t, Ruleset{})
	r.put(Ban, client)
	damaged, _ := r.startWatch()
	resume := r.watch.pause()
	r.Server.Nft("flush set inet botguard http_bot_ban")
	r.put(Ban, neighbour)
	resume()
	nstest.Eventually(t, "the report", func() bool { return damaged.Load() > 0 })
}

func TestOnlyOneHandleHoldsTheClaim(t *testing.T) {
	r := newRig(t, Ruleset{})
	first := r.Table
	r.must(errors.Join(first.Claim(), first.Claim()))
	r.restart()
	if err := r.Claim(); !errors.Is(err, ErrInUse) {
		t.Errorf("a second claim gave %v", err)
	}
	first.Close()
	nstest.Eventually(t, "the claim to be free", func() bool { return r.Claim() == nil })
}

func TestOpenWithoutThePrivilege(t *testing.T) {
	t.Parallel()
	runtime.LockOSThread() // for good: the thread ends with the test
	var none [2]unix.CapUserData
	if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(); !errors.Is(err, ErrPrivilege) {
		t.Errorf("got %v", err)
	}
}

func TestValidate(t *testing.T) {
	for want, ruleset := range map[string]Ruleset{
		`"fast" is not a rate`:      {SuspectRate: "fast"},
		`"0/second" is not a rate`:  {SuspectRate: "0/second"},
		`"3/eon" is not a rate`:     {SuspectRate: "3/eon"},
		"a burst of -1":             {SuspectBurst: -1},
		"a burst of 1000000":        {SuspectRate: "1/week", SuspectBurst: 1_000_000},
		"0 is not a port":           {Ports: []uint16{80, 0}},
		"129 is not an IPv6 prefix": {IPv6Bits: 129},
		"is negative":               {SuspectTimeout: -1},
		"the grey rate":             {GreyRate: -1},
		"use letters":               {MeterName: "a b"},
		"another set has that name": {MeterName: "http_bot_ban"},
		"prefix is not valid":       {NeverBlock: make([]netip.Prefix, 1)},
		`crawler "X": "x" is not`:   {Crawlers: []CrawlerLimit{{Name: "X", MaxRate: "x"}}},
	} {
		if err := ruleset.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

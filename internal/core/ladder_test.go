package core

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
)

func (r *rig) open(addr string, connections int) {
	r.Kernel(KernelReport{Connections: map[netip.Addr]int{netip.MustParseAddr(addr): connections}}, r.clock)
}

func TestAFloodClimbsOneHitAnInterval(t *testing.T) {
	r := newRig(t, map[string]string{"main.conf.local": "HTTP_BOT_PENDING_TTL=5m"})
	r.flood(client)
	r.answer(client, crawler.VerifyTimeout, "", "")
	r.flood(client)
	r.expect(client + " pending new_suspect_verify_enqueued 5m0s")
	r.flood(client)
	r.expect(client + " grey repeated_suspect 30m0s")
	for range 6 {
		r.flood(client)
	}
	r.expect()
	r.flood(client)
	r.expect(client + " ban persistent_suspect 96h0m0s")
	if len(r.asked) < 2 {
		t.Errorf("the check that timed out was asked %d times", len(r.asked))
	}
}

func TestOneBurstIsOneHit(t *testing.T) {
	r := newRig(t, nil)
	r.flood(client)
	for range 20 {
		r.pass(time.Minute)
		r.Kernel(KernelReport{Suspects: []netip.Addr{netip.MustParseAddr(client)}, EndsInterval: true}, r.clock)
	}
	r.expect(client + " pending new_suspect_verify_enqueued 1m0s")
	r.Kernel(KernelReport{EndsInterval: true}, r.clock)
	if len(r.suspects) != 0 {
		t.Error("the suspect outlived its element")
	}
}

func TestASuspectsCheck(t *testing.T) {
	for want, result := range map[string]crawler.VerifyResult{
		" allow fcrdns_verified 24h0m0s": {Status: crawler.VerifyVerified, BotName: "BINGBOT", Hostname: "a.search.msn.com"},
		" grey fcrdns_failed 30m0s":      {Status: crawler.VerifyFailed, Hostname: "host.example"},
		" grey no_rdns 30m0s":            {Status: crawler.VerifyNoRDNS},
	} {
		r := newRig(t, nil)
		r.flood(client)
		r.answer(client, result.Status, result.BotName, result.Hostname)
		r.expect(client+" pending new_suspect_verify_enqueued 1m0s", client+want)
	}
}

func TestOpenConnections(t *testing.T) {
	r := newRig(t, nil)
	for _, step := range []struct {
		open int
		want scoring.IPState
	}{
		{199, scoring.StateUnknown}, {200, scoring.StatePending}, {150, scoring.StatePending},
		{149, scoring.StateUnknown}, {199, scoring.StateUnknown}, {500, scoring.StateEmergency},
	} {
		r.pass(time.Minute)
		r.open(client, step.open)
		r.expectState(client, step.want)
	}
	r.pass(30 * time.Minute)
	r.expectState(client, scoring.StateUnknown)
}

func TestGoodStandingMakesEachStepOneMilder(t *testing.T) {
	r := newRig(t, nil)
	for range 9 {
		r.browse(client)
		r.flood(client)
		r.answer(client, crawler.VerifyNoRDNS, "", "")
		r.expectState(client, scoring.StatePending)
	}
	r.browse(client)
	r.flood(client)
	r.open(client, 900)
	r.expectState(client, scoring.StateGrey)
}

// minute plays a loop interval of six looks. A # in looks is one that finds the client over its rate.
func (r *rig) minute(addr, looks string) {
	addrs := []netip.Addr{netip.MustParseAddr(addr)}
	for at, look := range looks {
		r.pass(LookPeriod)
		report := KernelReport{Looks: len(looks), EndsInterval: at == len(looks)-1}
		if look == '#' {
			report.Hits = addrs
		}
		if look == '#' || r.suspects[r.clientOf(addrs[0])] != nil {
			report.Suspects = addrs
		}
		r.Kernel(report, r.clock)
	}
}

func TestABurstAcrossTheEndOfAnIntervalIsOneHit(t *testing.T) {
	for next, want := range map[string]int{"#.....": 1, "##....": 2} {
		r := newRig(t, nil)
		r.minute(client, ".....#")
		r.minute(client, next)
		if hits := r.hitsOf(netip.MustParseAddr(client)); hits != want {
			t.Errorf("%s: %d hits, want %d", next, hits, want)
		}
	}
}

// None of these has good standing, as on a site whose log botguard does not read.
func TestWhereADayOfEachHabitEnds(t *testing.T) {
	const quiet = "......"
	for name, habit := range map[string]struct {
		minutes []string
		worst   scoring.IPState
	}{
		"a burst every five minutes":     {[]string{".#....", quiet, quiet, quiet, quiet}, scoring.StatePending},
		"a burst every minute":           {[]string{".#...."}, scoring.StateGrey},
		"a slow page load every minute":  {[]string{".##..."}, scoring.StateGrey},
		"a flood":                        {[]string{"######"}, scoring.StateBan},
		"a flood in every second minute": {[]string{"######", quiet}, scoring.StateBan},
	} {
		r := newRig(t, nil)
		for minute := range 24 * 60 {
			r.minute(client, habit.minutes[minute%len(habit.minutes)])
		}
		var worst scoring.IPState
		for _, d := range r.decided {
			worst = max(worst, d.State)
		}
		if worst != habit.worst {
			t.Errorf("%s reached %s, want %s", name, worst, habit.worst)
		}
	}
}

func TestANewSuspectsCheckWaitsForTheLog(t *testing.T) {
	const flooder = "203.0.113.66"
	r := newRig(t, nil)
	for _, addr := range []string{client, flooder} {
		r.Kernel(KernelReport{Suspects: []netip.Addr{netip.MustParseAddr(addr)}}, r.clock)
		r.answer(addr, crawler.VerifyNoRDNS, "", "")
	}
	r.expect(client+" pending new_suspect_verify_enqueued 1m0s", flooder+" pending new_suspect_verify_enqueued 1m0s")
	r.browse(client)
	r.expect(flooder + " grey no_rdns 30m0s")
}

func TestALateLogUndoesTheLaddersGreyAndNoOther(t *testing.T) {
	r := newRig(t, nil)
	r.flood(client)
	r.answer(client, crawler.VerifyNoRDNS, "", "")
	r.browse(client)
	r.expect(client+" pending new_suspect_verify_enqueued 1m0s", client+" grey no_rdns 30m0s", client+" pending good_standing 1m0s")
	r.get(client, "/slow", browser)
	r.browse(client)
	if d, _ := r.Ledger().Find(netip.MustParseAddr(client), r.clock); d.State != scoring.StateGrey || d.Offences.Greys != 1 {
		t.Errorf("after a first grey by a rule: %+v", d)
	}
}

func TestAnOfficeIsNotBannedForAMomentWithoutStanding(t *testing.T) {
	r := newRig(t, nil)
	for range 12 {
		r.browse(client)
		r.flood(client)
	}
	for miss := 0; r.engine.InGoodStanding(netip.MustParseAddr(client), r.logNow()); miss++ {
		if miss == 100 {
			t.Fatal("misses do not cost the client its standing")
		}
		r.get(client, fmt.Sprint("/missing-", miss), browser)
	}
	r.flood(client)
	r.expectState(client, scoring.StateGrey)
	for range 5 {
		r.flood(client)
	}
	r.expectState(client, scoring.StateBan)
}

func TestAnAllowedAddressDoesNotCoverForItsPrefix(t *testing.T) {
	const allowed, neighbour = "2001:db8::1", "2001:db8::2"
	r := newRig(t, nil)
	r.flood(allowed)
	r.answer(allowed, crawler.VerifyVerified, "BINGBOT", "a.search.msn.com")
	for range banHits {
		r.flood(neighbour)
	}
	r.expectState(neighbour, scoring.StateBan)
	r.expectState(allowed, scoring.StateAllow)
}

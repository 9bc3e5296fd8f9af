package core

import (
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

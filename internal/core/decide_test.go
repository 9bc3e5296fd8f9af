package core

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/signals"
)

func TestEachRelapseLastsLongerUpToTheLimit(t *testing.T) {
	r := newRig(t, nil)
	for _, want := range []time.Duration{96, 192, 384, 768, 768} {
		r.get(client, "/trap", browser)
		r.get(client, "/trap", browser)
		r.expect(fmt.Sprint(client, " ban generic ", want*time.Hour))
		r.pass(want * time.Hour)
	}
	r.pass(decision.HistoryTTL)
	r.get(client, "/trap", browser)
	r.expect(client + " ban generic 96h0m0s")

	for _, want := range []time.Duration{30, 60} {
		r.get("203.0.113.11", "/slow", browser)
		r.expect(fmt.Sprint("203.0.113.11 grey generic ", want*time.Minute))
		r.pass(want * time.Minute)
	}
}

func TestAnEmergencyByScoreGivesWayToABan(t *testing.T) {
	r := newRig(t, nil)
	r.get(client, "/worst", "curl/8")
	r.expect(client + " emergency generic 96h0m0s")
	r.pass(30 * time.Minute)
	r.expectState(client, scoring.StateBan)
	if counts := r.Ledger().Count(r.clock); counts != (ByState{scoring.StateBan: 1}) {
		t.Errorf("counts: %v", counts)
	}
	r.pass(96 * time.Hour)
	if counts := r.Ledger().Count(r.clock); counts != (ByState{}) {
		t.Errorf("counts after the ban: %v", counts)
	}
}

func TestALogsWrongClockNeitherShortensNorLengthensABan(t *testing.T) {
	r := newRig(t, nil)
	for at, skew := range []time.Duration{-30 * 24 * time.Hour, 30 * 24 * time.Hour} {
		addr := fmt.Sprint("203.0.113.", at+1)
		r.feed(logLine(r.clock.Add(skew), addr, "/trap", 404, "-", browser))
		r.expect(addr + " ban generic 96h0m0s")
	}
	// A line that is read again after a crash gives the same expiry.
	r.feed(logLine(r.clock.Add(-2*time.Minute), client, "/trap", 404, "-", browser))
	r.expect(client + " ban generic 95h58m0s")
}

func TestAnIPv6ClientIsItsPrefixAndAllowIsExact(t *testing.T) {
	r := newRig(t, nil)
	r.order(scoring.StateAllow, "2001:db8:1:2::7")
	r.get("2001:db8:1:2::9", "/trap", browser)
	r.expect("2001:db8:1:2::7 allow manual 24h0m0s", "2001:db8:1:2::/64 ban generic 96h0m0s")
	r.expectState("2001:db8:1:2:ffff::1", scoring.StateBan)
	r.expectState("2001:db8:1:2::7", scoring.StateAllow)
	r.expectState("2001:db8:1:3::9", scoring.StateUnknown)

	r.order(scoring.StateBan, "2001:db8:1:2::7")
	r.expectState("2001:db8:1:2::7", scoring.StateBan)
}

func TestAnUnbanGivesGraceAndForgivesThePast(t *testing.T) {
	r := newRig(t, nil)
	r.get(client, "/trap", browser)
	r.order(scoring.StateUnknown, client)
	r.get(client, "/trap", browser)
	r.Signal(signals.Signal{IP: client, Action: signals.ActionBan}, r.clock)
	r.expect(client+" ban generic 96h0m0s", client+" unknown unban 10m0s")
	r.pass(11 * time.Minute)
	r.get(client, "/trap", browser)
	r.expect(client + " ban generic 96h0m0s")
}

func TestUnbanningAPrefixFreesTheClientsInIt(t *testing.T) {
	r := newRig(t, nil)
	r.order(scoring.StateBan, "203.0.113.0/24", "203.0.113.5", "203.0.112.5")
	r.order(scoring.StateAllow, "203.0.113.6")
	if receipt := r.order(scoring.StateUnknown, "203.0.113.7"); len(receipt.Notes) != 1 {
		t.Errorf("no note that the prefix still holds: %+v", receipt)
	}
	r.order(scoring.StateUnknown, "203.0.113.0/24")
	for addr, want := range map[string]scoring.IPState{
		"203.0.113.5": scoring.StateUnknown, "203.0.113.99": scoring.StateUnknown, "203.0.113.6": scoring.StateAllow, "203.0.112.5": scoring.StateBan,
	} {
		r.expectState(addr, want)
	}
}

func TestBatchSignals(t *testing.T) {
	r := newRig(t, nil)
	signal := func(action string) {
		r.Signal(signals.Signal{IP: client, Action: action, Reasons: []string{"why"}}, r.clock)
	}
	signal(signals.ActionAllowDemote)
	signal(signals.ActionAllowExtend)
	r.expect()

	r.get(client, "/", googlebot)
	r.answer(client, crawler.VerifyVerified, "GOOGLEBOT", "crawl.googlebot.com")
	r.pass(time.Hour)
	signal(signals.ActionBan)
	signal(signals.ActionAllowExtend)
	signal(signals.ActionAllowDemote)
	r.get(client, "/", googlebot)
	r.expect(client+" allow fcrdns_verified 24h0m0s", client+" allow batch_allow_extend:why 24h0m0s", client+" grey batch_allow_demote:why 30m0s")

	r.restart(r.Rules())
	signal(signals.ActionGrey)
	signal(signals.ActionBan)
	signal(signals.ActionGrey)
	signal(signals.ActionBan)
	r.expect(client+" grey batch_grey:why 30m0s", client+" ban batch_ban:why 96h0m0s")
}

func TestAReloadLiftsWhatTheNewRulesDoNotSupport(t *testing.T) {
	r := newRig(t, nil)
	r.order(scoring.StateBan, client, "203.0.113.11")
	r.get("198.51.100.1", "/", "Mozilla/5.0 (compatible; Bytespider)")
	r.decided = nil
	r.SetRules(r.load(map[string]string{"main.conf.local": "HTTP_BOTGUARD_NEVER_BLOCK=" + client}), r.clock)
	r.expect(client + " unknown never_block 0s")
	r.SetRules(r.load(map[string]string{"denied_crawlers.conf.local": "BYTESPIDER|false"}), r.clock)
	r.expect("198.51.100.1 unknown crawler_no_longer_denied 0s")
	r.SetRules(r.Rules().OnHost([]netip.Addr{netip.MustParseAddr("203.0.113.11")}), r.clock)
	r.expect("203.0.113.11 unknown never_block 0s")
}

func TestAFullLedgerTurnsAwayGreysAndNeverABan(t *testing.T) {
	r := newRig(t, map[string]string{"main.conf.local": "HTTP_BOTGUARD_MEMORY_LIMIT=64"})
	const flood = 64 * lightEntriesPerMB
	for n := range flood {
		r.Signal(signals.Signal{IP: netip.AddrFrom4([4]byte{240, 0, byte(n >> 8), byte(n)}).String(), Action: signals.ActionGrey}, r.clock)
		r.decided = r.decided[:0]
	}
	if greys, away := r.Ledger().Count(r.clock)[scoring.StateGrey], r.Counters().TurnedAway; away == 0 || greys+away != flood {
		t.Fatalf("%d greys, and %d turned away", greys, away)
	}
	r.get(client, "/trap", browser)
	r.get("203.0.113.11", "/", googlebot)
	r.answer("203.0.113.11", crawler.VerifyVerified, "GOOGLEBOT", "crawl.googlebot.com")
	r.pass(time.Hour)
	r.get("203.0.113.12", "/slow", browser)
	r.expect(client+" ban generic 96h0m0s", "203.0.113.11 allow fcrdns_verified 24h0m0s", "203.0.113.12 grey generic 30m0s")
}

func TestOrdinaryLinesAllocateNothing(t *testing.T) {
	r := newRig(t, nil)
	r.order(scoring.StateAllow, "198.51.100.0/24")
	var data []byte
	for _, addr := range []string{client, client, "2001:db8::1", "198.51.100.1"} {
		data = append(data, logLine(r.clock, addr, "/a.css", 200, "https://site.example/", browser)...)
	}
	var batch Batch
	if allocations := testing.AllocsPerRun(20, func() {
		r.analyzer.Analyze(data, "site.example", &batch)
		r.Observe(&batch)
	}); allocations != 0 || r.Counters().Lines == 0 {
		t.Errorf("%v allocations for %d lines", allocations, r.Counters().Lines)
	}
}

// Whatever happens in whatever order: nothing restricts a never-block address, only an operator
// or a crawler check frees a client early, and the decisions alone rebuild the ledger.
func TestInvariants(t *testing.T) {
	r := newRig(t, nil)
	never := []string{"10.0.0.1", "162.158.0.1", "::1"}
	addrs := append([]string{client, "203.0.113.11", "2001:db8::1", "2001:db8::2"}, never...)
	rapid.Check(t, func(t *rapid.T) {
		r.restart(r.Rules())
		addr := func() string { return rapid.SampledFrom(addrs).Draw(t, "addr") }
		blockedUntil := map[decision.Client]time.Time{}
		var all []decision.Decision
		t.Repeat(map[string]func(*rapid.T){
			"request": func(t *rapid.T) {
				r.get(addr(), rapid.SampledFrom([]string{"/", "/trap", "/slow", "/worst"}).Draw(t, "path"),
					rapid.SampledFrom([]string{browser, googlebot, "Bytespider"}).Draw(t, "agent"))
			},
			"flood":       func(*rapid.T) { r.flood(addr()) },
			"no name":     func(*rapid.T) { r.answer(addr(), crawler.VerifyNoRDNS, "", "") },
			"verified":    func(*rapid.T) { r.answer(addr(), crawler.VerifyVerified, "GOOGLEBOT", "a.googlebot.com") },
			"connections": func(*rapid.T) { r.open(addr(), 900) },
			"time":        func(t *rapid.T) { r.pass(time.Duration(rapid.IntRange(1, 3000).Draw(t, "seconds")) * time.Second) },
			"order": func(t *rapid.T) {
				r.order(rapid.SampledFrom([]scoring.IPState{scoring.StateUnknown, scoring.StateAllow, scoring.StateGrey, scoring.StateBan}).Draw(t, "state"), addr())
			},
			"signal": func(t *rapid.T) {
				action := rapid.SampledFrom([]string{signals.ActionBan, signals.ActionGrey, signals.ActionAllowDemote, signals.ActionAllowExtend}).Draw(t, "action")
				r.Signal(signals.Signal{IP: addr(), Action: action}, r.clock)
			},
			"": func(t *rapid.T) {
				for _, d := range r.decided {
					if d.State.Restricted() && slices.Contains(never, d.Client.Addr().String()) {
						t.Fatalf("restricted: %+v", d)
					}
					freeFrom := d.Time
					if d.State.Blocked() {
						freeFrom = d.Until
					}
					if freeFrom.Before(blockedUntil[d.Client]) && d.Source != decision.SourceManual && d.State != scoring.StateAllow && d.Reason != reasonVerified {
						t.Fatalf("a block until %v was cut short: %+v", blockedUntil[d.Client], d)
					}
					blockedUntil[d.Client] = freeFrom
				}
				all, r.decided = append(all, r.decided...), nil
			},
		})
		restored := New(r.Rules(), Hooks{})
		for _, d := range all {
			restored.Restore(&d)
		}
		for _, addr := range addrs {
			if got := restored.Ledger().State(netip.MustParseAddr(addr), r.clock); got != r.state(addr) {
				t.Fatalf("%s is %s, and %s once restored", addr, r.state(addr), got)
			}
		}
	})
}

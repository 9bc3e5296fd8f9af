package core

import (
	"net/netip"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
)

func TestARestrictionWaitsForTheCrawlerCheck(t *testing.T) {
	r := newRig(t, nil)
	r.get(client, "/trap", googlebot)
	r.get("203.0.113.11", "/trap", googlebot)
	r.expect()
	r.answer(client, crawler.VerifyVerified, "GOOGLEBOT", "crawl.googlebot.com")
	r.answer("203.0.113.11", crawler.VerifyFailed, "", "evilgooglebot.com")
	r.pass(time.Minute)
	r.get(client, "/trap", googlebot)
	r.expect(client+" allow fcrdns_verified 24h0m0s", "203.0.113.11 ban generic 96h0m0s")
}

func TestTheWaitIsBoundedAndALateAnswerStillFrees(t *testing.T) {
	r := newRig(t, nil)
	r.get(client, "/trap", googlebot)
	r.answer(client, crawler.VerifyTimeout, "", "")
	r.pass(9 * time.Second)
	r.expect()
	r.pass(time.Second)
	r.expect(client + " ban generic 96h0m0s")

	r.asked = nil
	r.pass(2 * time.Minute)
	if len(r.asked) != 1 {
		t.Fatalf("asked again about %v", r.asked)
	}
	r.answer(client, crawler.VerifyVerified, "GOOGLEBOT", "crawl.googlebot.com")
	r.expectState(client, scoring.StateAllow)
}

func TestOnlyADisprovedClaimIsScoredAndOnlyOnce(t *testing.T) {
	r := newRig(t, nil)
	score := func(addr string) int { return r.Explain(netip.MustParseAddr(addr), r.clock).Score }
	for addr, status := range map[string]crawler.VerifyStatus{client: crawler.VerifyNoRDNS, "203.0.113.11": crawler.VerifyTimeout} {
		for range 3 {
			r.feed(logLine(r.clock, addr, "/", 200, "-", googlebot))
			if len(r.asked) > 0 {
				r.asked = nil
				r.answer(addr, status, "", "")
			}
		}
	}
	if want := r.Engine().Points(scoring.SignalVerifyFail); score(client) != want || score("203.0.113.11") != 0 {
		t.Errorf("the impostor has %d of %d points, and the unanswered one %d", score(client), want, score("203.0.113.11"))
	}
}

func TestAPublishedListProvesWithoutDNS(t *testing.T) {
	r := newRig(t, map[string]string{"ranges/googlebot.json": `{"prefixes":[{"ipv4Prefix":"203.0.113.0/24"}]}`})
	r.get(client, "/", googlebot)
	r.get("203.0.113.11", "/trap", browser)
	r.flood("203.0.113.12")
	r.expect(client+" allow range_verified 24h0m0s", "203.0.113.11 allow range_verified 24h0m0s", "203.0.113.12 allow range_verified 24h0m0s")
	if len(r.asked) > 0 {
		t.Errorf("asked DNS about %v", r.asked)
	}
}

func TestADeniedCrawlerIsKnownByAgentOrNameAndHasNoStanding(t *testing.T) {
	r := newRig(t, map[string]string{"denied_crawlers.conf.local": "AHREFSBOT|true"})
	r.browse(client)
	r.get(client, "/", "Mozilla/5.0 (compatible; Bytespider; spider-feedback@bytedance.com)")
	r.expect(client + " ban denied_bot_BYTESPIDER 96h0m0s")
	r.answer("203.0.113.11", crawler.VerifyVerified, "AHREFSBOT", "a.ahrefs.com")
	r.expect("203.0.113.11 ban denied_bot_AHREFSBOT 96h0m0s")
}

func TestALateAnswerFreesACrawlersWholeIPv6Prefix(t *testing.T) {
	r := newRig(t, nil)
	r.get("2001:db8::1", "/trap", googlebot)
	r.pass(10 * time.Second)
	r.expect("2001:db8::/64 ban generic 96h0m0s")
	r.answer("2001:db8::1", crawler.VerifyVerified, "GOOGLEBOT", "crawl.googlebot.com")
	r.expect("2001:db8::/64 unknown fcrdns_verified 0s", "2001:db8::1 allow fcrdns_verified 24h0m0s")
}

func TestAnUnansweredCheckIsAskedAgainAfterARestart(t *testing.T) {
	r := newRig(t, nil)
	r.get(client, "/trap", googlebot)
	r.get("203.0.113.11", "/trap", browser)
	r.pass(10 * time.Second)
	saved := r.decided
	r.restart(r.Rules())
	for _, d := range saved {
		r.Restore(&d)
	}
	r.pass(time.Second)
	if len(saved) != 2 || len(r.asked) != 1 || r.asked[0].String() != client {
		t.Errorf("of %d bans, asked about %v", len(saved), r.asked)
	}
}

func TestANewListFreesTheCrawlersInIt(t *testing.T) {
	r := newRig(t, nil)
	r.get(client, "/trap", browser)
	r.order(scoring.StateBan, "203.0.113.11")
	r.get("203.0.113.12", "/trap", googlebot)
	r.decided = nil
	r.SetRules(r.load(map[string]string{"ranges/googlebot.json": `{"prefixes":[{"ipv4Prefix":"203.0.113.0/24"}]}`}), r.clock)
	r.pass(10 * time.Second)
	r.expect(client+" unknown range_verified 0s", "203.0.113.12 allow range_verified 24h0m0s")
}

func TestACrawlerThatFailsItsNextCheckIsNoLongerAllowed(t *testing.T) {
	r := newRig(t, nil)
	r.answer(client, crawler.VerifyVerified, "GOOGLEBOT", "crawl.googlebot.com")
	r.pass(25 * time.Hour)
	r.get(client, "/", googlebot)
	r.answer(client, crawler.VerifyTimeout, "", "")
	r.expectState(client, scoring.StateAllow)
	r.answer(client, crawler.VerifyFailed, "", "new-owner.example")
	r.get(client, "/trap", googlebot)
	r.expectState(client, scoring.StateBan)
}

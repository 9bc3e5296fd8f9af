package core

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/signals"
)

func (r *rig) orderFor(state scoring.IPState, lasts time.Duration, prefix string) {
	r.Set(Order{State: state, For: lasts, Clients: []decision.Client{{Prefix: netip.MustParsePrefix(prefix)}}}, r.clock)
}

func TestUnbanningAPrefixGivesGraceToAllInItAndForgivesTheirPast(t *testing.T) {
	r := newRig(t, nil)
	r.get(client, "/trap", browser)
	r.pass(100 * time.Hour)
	r.order(scoring.StateUnknown, "203.0.113.0/24", "2001:db8::/48")
	r.decided = nil
	for _, addr := range []string{client, "203.0.113.11", "2001:db8:0:5::1"} {
		r.get(addr, "/trap", browser)
		r.Signal(signals.Signal{IP: addr, Action: signals.ActionBan}, r.clock)
	}
	r.expect()
	r.pass(10 * time.Minute)
	r.get(client, "/trap", browser)
	r.expect(client + " ban generic 96h0m0s")
}

func TestANeverBlockAddressDoesNotStandForItsIPv6Prefix(t *testing.T) {
	r := newRig(t, map[string]string{"main.conf.local": "HTTP_BOTGUARD_NEVER_BLOCK=2001:db8::1"})
	if receipt := r.order(scoring.StateBan, "2001:db8::1"); len(receipt.Refused) != 1 {
		t.Errorf("the receipt: %+v", receipt)
	}
	r.expect()
}

func TestAReceiptSaysWhatAnOrderMisses(t *testing.T) {
	r := newRig(t, map[string]string{"ranges/googlebot.json": `{"prefixes":[{"ipv4Prefix":"192.0.2.0/24"}]}`})
	r.order(scoring.StateBan, "2001:db8::/48", "198.51.100.0/24")
	r.order(scoring.StateAllow, "203.0.113.0/24")
	r.answer("240.0.0.1", crawler.VerifyVerified, "BINGBOT", "a.search.msn.com")
	for _, c := range []struct {
		state        scoring.IPState
		client, want string
	}{
		{scoring.StateUnknown, "2001:db8:0:1::/64", "2001:db8::/48 has the state ban"},
		{scoring.StateGrey, "198.51.100.0/25", "198.51.100.0/24 has the state ban"},
		{scoring.StateBan, "203.0.113.0/25", "203.0.113.0/24 has the state allow"},
		{scoring.StateBan, "192.0.2.7", "the crawler GOOGLEBOT"},
		{scoring.StateGrey, "240.0.0.1", "the crawler BINGBOT"},
		{scoring.StateAllow, "192.0.2.8", ""},
		{scoring.StateBan, "198.51.100.9", ""},
	} {
		notes := r.order(c.state, c.client).Notes
		if !strings.Contains(fmt.Sprint(notes), c.want) || c.want == "" && len(notes) > 0 {
			t.Errorf("%s %s: the notes are %v, want %q", c.state, c.client, notes, c.want)
		}
	}
}

func TestOfTwoBansTheLongerSaysWhenAClientIsFree(t *testing.T) {
	r := newRig(t, nil)
	r.orderFor(scoring.StateBan, time.Hour, client+"/32")
	r.orderFor(scoring.StateBan, 9*time.Hour, "203.0.113.0/24")
	if x := r.Explain(netip.MustParseAddr(client), r.clock); x.Until.Sub(r.clock) != 9*time.Hour {
		t.Errorf("%s is free at %v", x.Client, x.Until)
	}
	r.pass(9 * time.Hour)
	if x := r.Explain(netip.MustParseAddr("203.0.113.11"), r.clock); x.Ended == nil || x.Ended.State != scoring.StateBan {
		t.Errorf("the prefix's ban is not shown as ended: %+v", x.Ended)
	}
}

func TestAPrefixDoesNotHideAClientsOwnState(t *testing.T) {
	r := newRig(t, nil)
	r.order(scoring.StateGrey, client)
	r.orderFor(scoring.StateBan, time.Hour, "203.0.113.0/24")
	r.decided = nil
	r.answer(client, crawler.VerifyVerified, "GOOGLEBOT", "a.googlebot.com")
	r.Signal(signals.Signal{IP: "203.0.113.11", Action: signals.ActionBan}, r.clock)
	r.expect("203.0.113.11 ban batch_ban 96h0m0s")
}

func TestACrawlersAllowDoesNotHideAnOperatorsAllowOfItsPrefix(t *testing.T) {
	r := newRig(t, nil)
	r.answer(client, crawler.VerifyVerified, "GOOGLEBOT", "a.googlebot.com")
	r.orderFor(scoring.StateAllow, time.Hour, "203.0.113.0/24")
	r.decided = nil
	r.get(client, "/", "Bytespider")
	r.expect()
}

func TestOrdersAloneDoNotGrowTheLedgerForEver(t *testing.T) {
	r := newRig(t, nil)
	const perDay = 5000
	for day := range byte(10) {
		order := Order{State: scoring.StateBan, For: time.Hour}
		for n := range perDay {
			order.Clients = append(order.Clients, decision.Address(netip.AddrFrom4([4]byte{240, day, byte(n >> 8), byte(n)})))
		}
		r.Set(order, r.clock)
		r.decided = nil
		r.pass(24 * time.Hour)
	}
	if size := r.ledger.size(); size > 2*perDay {
		t.Errorf("%d entries", size)
	}
}

func TestOneLogWithAWrongClockCostsNobodyElseTheirStanding(t *testing.T) {
	r := newRig(t, nil)
	r.browse(client)
	r.feed(logLine(r.clock.Add(8*time.Hour), "203.0.113.11", "/", 200, "-", browser))
	if !r.Explain(netip.MustParseAddr(client), r.clock).GoodStanding {
		t.Error("the standing is gone")
	}
	r.pass(5 * time.Minute)
	r.feed(logLine(r.clock.Add(-8*time.Hour), "203.0.113.11", "/", 200, "-", browser))
	if lag := r.clock.Unix() - r.LogTime(r.clock); lag != 8*3600 {
		t.Errorf("the only active log is taken to be %d s behind", lag)
	}
}

package core

import (
	"net/netip"
	"testing"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
)

func addressRule(action, prefixes string) string {
	return `{"name": "net", "enabled": true, "action": "` + action + `",
		"operator": {"type": "network", "operand": "source.network", "data": "` + prefixes + `"}}`
}

func TestOrderSaysWhenARuleKeepsTheAddressClosed(t *testing.T) {
	for state, notes := range map[scoring.IPState]int{scoring.StateUnknown: 1, scoring.StateGrey: 1, scoring.StateBan: 0, scoring.StateAllow: 0} {
		r := newRig(t, map[string]string{"policy.d/net.json": addressRule("deny", "203.0.113.0/24")})
		if got := r.order(state, client).Notes; len(got) != notes {
			t.Errorf("%s: the notes are %v, want %d", state, got, notes)
		}
	}
}

func TestHostsListWhileDNSIsDown(t *testing.T) {
	for hosts, want := range map[string]scoring.IPState{
		`:ban:;203\.0\.113\.`:   scoring.StateBan,
		`:grey:203\.0\.113\.`:   scoring.StateGrey,
		`:allow:;203\.0\.113\.`: scoring.StateAllow,
		":ban:\\.cloud\\.example;\n:allow:;198\\.\n:ban:;203\\.": scoring.StateBan,
		// The name could have changed each of these.
		`:ban:^;`: scoring.StateUnknown,
		":allow:\\.partner\\.example;\n:ban:;203\\.":  scoring.StateUnknown,
		":allow:;198\\.|partner;\n:ban:;203\\.":       scoring.StateUnknown,
		":>.friends:;203\\.\n:ban:;203\\.0\\.113\\.1": scoring.StateUnknown,
	} {
		r := newRig(t, map[string]string{"lists/hosts": hosts, "lists/hosts.friends": ":allow:partner;"})
		for _, result := range []crawler.VerifyResult{
			{Status: crawler.VerifyTimeout}, {Status: crawler.VerifyFailed, Hostname: "a.partner.example", NameInDoubt: true},
		} {
			r.restart(r.rules)
			r.get(client, "/", browser)
			result.IP = netip.MustParseAddr(client)
			if r.Verified(result, r.clock); r.state(client) != want {
				t.Errorf("%s after %+v with the list\n%s\nwant %s", r.state(client), result, hosts, want)
			}
		}
	}
}

func TestOnlyAConfirmedNameCounts(t *testing.T) {
	r := newRig(t, map[string]string{"policy.d/a.yaml": `rules: [{id: partner, domain: "*.partner.example", action: allow, enabled: true}]`})
	for addr, confirmed := range map[string]bool{client: true, "203.0.113.11": false} {
		r.get(addr, "/", browser)
		r.Verified(crawler.VerifyResult{IP: netip.MustParseAddr(addr), Status: crawler.VerifyFailed, Hostname: "a.partner.example", Confirmed: confirmed}, r.clock)
	}
	r.expect(client + " allow allowed by rule partner 24h0m0s")
}

func TestWhatAClientTypesExemptsOneRequest(t *testing.T) {
	r := newRig(t, map[string]string{"policy.d/a.yaml": "exempt: [path=/trap/open]", "lists/agents": ":allow:^Checker"})
	r.get(client, "/trap/open", browser)
	r.get(client, "/trap", "Checker/1")
	r.expect()
	r.get(client, "/trap", browser)
	r.expectState(client, scoring.StateBan)
}

func TestAnEditedRuleLiftsWhatItNoLongerCallsFor(t *testing.T) {
	const neighbour, sender = "203.0.113.200", "198.51.100.1"
	command := func(pattern string) string {
		return "rules: [{id: cmd, pattern: " + pattern + ", action: block, enabled: true}]"
	}
	r := newRig(t, map[string]string{"policy.d/a.json": addressRule("deny", "203.0.113.0/24"), "policy.d/b.yaml": command("wget")})
	for _, addr := range []string{client, neighbour, sender} {
		r.get(addr, "/?c=wget", browser)
	}
	r.decided = nil
	for _, step := range []struct{ file, text, lifted string }{
		{"policy.d/a.json", addressRule("deny", "203.0.113.0/25"), neighbour + " unknown policy_rule_changed 0s"},
		{"policy.d/b.yaml", command("curl"), sender + " unknown policy_rule_changed 0s"},
		{"policy.d/a.json", "[]", client + " unknown policy_rule_removed 0s"},
	} {
		r.SetRules(r.load(map[string]string{step.file: step.text}), r.clock)
		r.expect(step.lifted)
	}
}

func TestAClosedSiteSparesAPersonInGoodStanding(t *testing.T) {
	const stranger = "203.0.113.11"
	r := newRig(t, map[string]string{"policy.d/a.json": `{"name": "staff", "enabled": true, "action": "deny",
		"operator": {"type": "simple", "operand": "dest.host", "data": "staff.example"}}`})
	r.browse(client)
	for _, addr := range []string{client, stranger} {
		r.feed("staff.example:443 " + logLine(r.clock, addr, "/", 200, "-", browser))
	}
	r.expect(stranger + " ban blocked by rule staff 10m0s")
}

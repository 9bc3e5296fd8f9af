package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

const (
	policyGate = "127.0.0.1:9180"
	adminPort  = 8443
	// spared is on the never-block list, and does all that the rules forbid.
	spared = "203.0.113.99"
)

// startWithPolicy starts the daemon with these files, beside an nginx that logs the site and the
// port and does not ask the gate.
func startWithPolicy(t *testing.T, files map[string]string, settings ...string) *rig {
	t.Helper()
	r := newRig(t, append(settings, "HTTP_BOTGUARD_GATE_LISTEN="+policyGate, "HTTP_BOTGUARD_NEVER_BLOCK="+spared,
		fmt.Sprint("HTTP_BOTGUARD_PORTS=80,", adminPort))...)
	for name, text := range files {
		r.write(name, text)
	}
	r.Server.Nginx(nstest.NginxOptions{
		AccessLog: r.path("access.log"), Ports: []uint16{80, adminPort},
		LogFormat: `'$host:$server_port $remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"'`,
	})
	r.start()
	return r
}

// policyRequest is a request to nginx, or a question to the gate about one.
type policyRequest struct{ from, site, target, agent string }

func (r *rig) newGet(url string, q policyRequest) *http.Request {
	r.t.Helper()
	request, err := http.NewRequestWithContext(r.t.Context(), http.MethodGet, url, nil)
	r.must(err)
	if request.Header.Set("User-Agent", nstest.BrowserAgent); q.agent != "" {
		request.Header.Set("User-Agent", q.agent)
	}
	return request
}

// judge sends each request to nginx, and waits until the daemon has judged it.
func (r *rig) judge(requests ...policyRequest) {
	r.t.Helper()
	for _, q := range requests {
		request, lines := r.newGet(r.url(q.from, q.target), q), r.status().Lines
		request.Host, request.Close = q.site, true
		response, err := r.Client(q.from).HTTP.Do(request)
		r.must(err)
		response.Body.Close()
		r.awaitLines(int(lines) + 1)
	}
}

func (r *rig) expectGate(want int, q policyRequest) {
	r.t.Helper()
	request := r.newGet("http://"+policyGate, q)
	for name, value := range map[string]string{"For": q.from, "Host": q.site, "Uri": q.target, "Method": http.MethodGet} {
		request.Header.Set("X-Forwarded-"+name, value)
	}
	response, err := r.Server.HTTPClient().Do(request)
	r.must(err)
	response.Body.Close()
	if response.StatusCode != want {
		r.t.Errorf("the gate answers %d to %+v, want %d", response.StatusCode, q, want)
	}
}

// expectBannedBy requires that a client is dropped, and that status and decisions.log name the rule.
func (r *rig) expectBannedBy(addr, rule, place string) {
	r.t.Helper()
	r.Server.AwaitInSet("http_bot_ban", addr)
	if !r.Dropped(addr, r.Server.Port(80)) {
		r.t.Errorf("%s still gets an answer", addr)
	}
	if text := r.run("status", addr); !strings.Contains(text, rule) || !strings.Contains(text, place) {
		r.t.Errorf("want %s and %s in:\n%s", rule, place, text)
	}
	nstest.Eventually(r.t, "decisions.log to name "+rule, func() bool {
		_, rest, _ := strings.Cut(r.read("decisions.log"), "|"+addr+"|ban|")
		reason, _, _ := strings.Cut(rest, "|")
		return strings.Contains(reason, rule)
	})
}

func (r *rig) expectUnrestricted(addrs ...string) {
	r.t.Helper()
	for _, addr := range addrs {
		if s := r.standing(addr); s.State != "unknown" || r.Dropped(addr, r.Server.Port(80)) {
			r.t.Errorf("%s is restricted: %+v", addr, s)
		}
	}
}

func TestPolicyGlobRules(t *testing.T) {
	t.Parallel()
	const tenant, forger, partner, file = "240.1.0.1", "240.2.0.1", "240.3.0.1", "policy.d/glob.yaml"
	const rules = `rules:
  - {id: wipe, pattern: "rm -rf *", action: block, enabled: true}
  - {id: cloud, domain: "*.cloud.example", action: block, enabled: true}
  - {id: partner, domain: "*.partner.example", action: allow, enabled: true}
`
	r := startWithPolicy(t, map[string]string{file: rules})
	r.Server.Dnsmasq(nstest.HostRecord("vm7.cloud.example", tenant), nstest.HostRecord("a.partner.example", partner), nstest.PTRRecord("b.partner.example", forger))
	wipe := func(from string) policyRequest { return policyRequest{from: from, target: "/?cmd=RM%20-rf+/"} }
	r.expectGate(http.StatusForbidden, wipe(scanner))
	r.expectGate(http.StatusOK, wipe(spared))

	r.judge(wipe(scanner), wipe(spared), policyRequest{from: person, target: "/?q=rm+file"},
		policyRequest{from: forger, target: "/"}, policyRequest{from: tenant, target: "/"}, policyRequest{from: partner, target: "/"})
	r.expectBannedBy(scanner, "wipe", file+":2")
	r.expectBannedBy(tenant, "cloud", file+":3")
	r.expectGate(http.StatusForbidden, policyRequest{from: tenant, target: "/"})
	r.Server.AwaitInSet("http_bot_allow", partner)
	r.expectUnrestricted(person, spared, forger)

	// One bad rule keeps every file of the reload from acting.
	r.write("lists/agents", ":ban:Firefox/128\n")
	r.write(file, "rules:\n  - {id: wipe, pattern: x, action: drop, enabled: true}\n")
	if _, stderr, status := r.try("reload"); status != 2 || !strings.Contains(stderr, file+`:2: rule wipe: unknown action "drop"`) {
		t.Errorf("reload: exit status %d, %s", status, stderr)
	}
	r.judge(wipe("240.4.0.1"), policyRequest{from: person, target: "/"})
	r.expectBannedBy("240.4.0.1", "wipe", file+":2")
	r.expectUnrestricted(person)

	// Switching a rule off lifts its bans, and no others.
	r.write("lists/agents", "")
	r.write(file, strings.Replace(rules, "true", "false", 1))
	r.run("reload")
	r.expectUnrestricted(scanner)
	r.expectBannedBy(tenant, "cloud", file+":3")
}

func TestPolicyConnectionRules(t *testing.T) {
	t.Parallel()
	const office, denied, denied6, crawler, friend = "198.51.100.7", "240.9.0.1", "2001:db8:bad::1", "240.5.0.1", "240.6.0.1"
	rule := func(name, action, kind, operand, data string) string {
		return fmt.Sprintf(`{"name": %q, "enabled": true, "action": %q, "precedence": true, "operator": {"type": %q, "operand": %q, "data": %q}}`,
			name, action, kind, operand, data)
	}
	r := startWithPolicy(t, map[string]string{
		"policy.d/office.json":   rule("1-office", "allow", "network", "source.network", "198.51.100.0/24"),
		"policy.d/port.json":     rule("2-admin", "deny", "simple", "dest.port", fmt.Sprint(adminPort)),
		"policy.d/networks.json": rule("3-networks", "deny", "network", "source.network", "240.9.0.0/16 2001:db8:bad::/48 "+spared),
		"policy.d/site.json":     rule("4-staff", "reject", "regexp", "dest.host", `^staff\.`),
	})
	admin := r.Server.Port(adminPort)
	r.run("allow", friend)
	r.Server.Dnsmasq(nstest.HostRecord("crawl.googlebot.com", crawler))
	r.judge(policyRequest{from: crawler, target: "/", agent: googlebotAgent})
	r.Server.AwaitInSet("http_bot_allow", crawler)

	// Prefixes and ports are closed before the first request.
	for _, c := range []struct {
		from, to string
		dropped  bool
	}{
		{denied, r.Server.Port(80), true}, {denied6, r.Server.Port6(80), true}, {spared, r.Server.Port(80), false},
		{person, admin, true}, {person6, r.Server.Port6(adminPort), true}, {person, r.Server.Port(80), false},
		{crawler, admin, true}, {crawler, r.Server.Port(80), false}, {office, admin, false}, {friend, admin, false}, {spared, admin, false},
	} {
		if r.Dropped(c.from, c.to) != c.dropped {
			t.Errorf("from %s to %s: want dropped to be %v", c.from, c.to, c.dropped)
		}
	}
	for addr, want := range map[string]string{denied: "3-networks (policy.d/networks.json:1)", person: "2-admin (policy.d/port.json:1)"} {
		if text := r.run("status", addr); !strings.Contains(text, want) {
			t.Errorf("want %s in:\n%s", want, text)
		}
	}

	staff := func(from string) policyRequest { return policyRequest{from: from, site: "Staff.example", target: "/"} }
	r.expectGate(http.StatusForbidden, policyRequest{from: denied, target: "/"})
	r.expectGate(http.StatusForbidden, staff(scanner))
	r.expectGate(http.StatusOK, staff(office))
	r.judge(staff(scanner), staff(office), policyRequest{from: person, site: "www.example", target: "/"})
	r.expectBannedBy(scanner, "4-staff", "policy.d/site.json:1")
	r.Server.AwaitInSet("http_bot_allow", office)

	r.write("policy.d/port.json", "[]")
	r.write("policy.d/networks.json", "[]")
	r.run("reload")
	if r.expectUnrestricted(person, denied); r.Dropped(person, admin) {
		t.Error("the port stays closed without its rule")
	}

	// A rule with a time leaves the kernel by itself.
	r.write("policy.d/networks.json", strings.Replace(rule("brief", "deny", "simple", "source.ip", denied), "{", `{"duration": "1s",`, 1))
	r.run("reload")
	nstest.Eventually(t, "the rule to end", func() bool {
		return strings.Contains(r.read("policy-durations.json"), `"over": true`) && !r.Dropped(denied, r.Server.Port(80))
	})
}

func TestPolicySelectors(t *testing.T) {
	t.Parallel()
	const hook, customer, trapped, api = "240.1.0.1", "240.2.0.1", "240.3.0.1", "api.example.com"
	r := startWithPolicy(t, map[string]string{
		"policy.d/routes.yaml": "exempt:\n  - path=/hooks/*\nallowlist:\n  - method=GET domain=api.example.com path=/pages/v1/*\n",
		"profiles/shop.yaml":   "profile: shop\nalways_active: true\nrules:\n  - {id: shop-trap, group: generic, match: domain=shop.example path=/trap/*, action: ban}\n",
	})
	outside := policyRequest{from: scanner, site: api, target: "/pages/v2/users"}
	r.expectGate(http.StatusForbidden, outside)
	r.expectGate(http.StatusOK, policyRequest{from: customer, site: api, target: "/pages/v1/users?page=2"})
	r.expectGate(http.StatusOK, policyRequest{from: person, site: "www.example.com", target: outside.target})

	for _, path := range probes {
		r.judge(policyRequest{from: hook, target: "/hooks" + path}, policyRequest{from: customer, site: api, target: "/pages/v1/users"},
			policyRequest{from: person, site: "www.example.com", target: outside.target})
	}
	r.judge(policyRequest{from: person, site: "www.example.com", target: "/trap/1"})
	r.expectUnrestricted(hook, customer, person)

	for i := 0; i < 20 && r.standing(scanner).State != "ban"; i++ {
		outside.target = fmt.Sprint("/pages/v2/", i)
		r.judge(outside)
	}
	r.expectBannedBy(scanner, "allowlist", "policy.d/routes.yaml")
	r.judge(policyRequest{from: trapped, site: "shop.example", target: "/trap/1"})
	r.expectBannedBy(trapped, "shop-trap", "/trap/1")

	// The exemption was the route's, not the client's.
	r.scan(hook)
	r.Server.AwaitInSet("http_bot_ban", hook)
}

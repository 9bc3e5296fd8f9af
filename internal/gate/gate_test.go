package gate

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/settings"
)

// rig is a gate on a real core, with a clock that the test moves.
type rig struct {
	*Gate
	core  *core.Core
	clock time.Time
}

func newRig(t testing.TB, files map[string]string) *rig {
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	rules, err := core.Load(settings.Locate(dir, ""))
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{core: core.New(rules, core.Hooks{Decided: func(decision.Decision) {}})}
	r.Gate = New(r.core)
	r.clock, r.now = r.began, func() time.Time { return r.clock }
	return r
}

func (r *rig) set(client string, state scoring.IPState) {
	parsed, _ := decision.ParseClient(client)
	r.core.Restore(&decision.Decision{Client: parsed, State: state, Source: decision.SourceManual, Time: r.clock, Until: r.clock.Add(time.Hour)})
}

// ask returns the status and the reason. Headers are "Name: value".
func (r *rig) ask(caller, path string, headers ...string) string {
	request, answer := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	request.RemoteAddr = caller
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	r.ServeHTTP(answer, request)
	return strings.TrimSpace(fmt.Sprint(answer.Code, " ", answer.Header().Get(reasonHeader)))
}

const unixCaller = "@"

func from(chain string) string { return "X-Forwarded-For: " + chain }

// passed returns how many of count requests get through.
func (r *rig) passed(client string, count int) (passed int) {
	for range count {
		if r.ask(unixCaller, "/", from(client)) == "200" {
			passed++
		}
	}
	return passed
}

func TestAnswers(t *testing.T) {
	r := newRig(t, map[string]string{
		"main.conf.local":     "HTTP_BOTGUARD_TRUSTED_PROXIES=10.0.0.1\nHTTP_BOTGUARD_NEVER_BLOCK=198.51.100.7\n",
		"lists/agents":        ":deny:sqlmap\n",
		"policy.d/routes.yml": "allowlist:\n  - method=GET domain=api.test path=/v1/*\n",
		"policy.d/admin.json": `{"name": "admin", "enabled": true, "action": "deny", "duration": "always", ` +
			`"operator": {"type": "simple", "operand": "dest.port", "data": "8443"}}`,
	})
	r.set("203.0.113.10", scoring.StateBan)
	r.set("198.51.100.0/24", scoring.StateBan)
	r.set("198.51.100.8", scoring.StateAllow)
	r.set("2001:db8:1:2::/64", scoring.StateEmergency)
	r.set("203.0.113.12", scoring.StatePending)
	const person, api, get, sqlmap = "203.0.113.11", "X-Forwarded-Host: API.test.:443", "X-Forwarded-Method: GET", "User-Agent: sqlmap/1.7"
	for _, c := range []struct {
		name, caller, want string
		headers            []string
	}{
		{"no address", unixCaller, "200", nil},
		{"person", unixCaller, "200", []string{from(person)}},
		{"pending", unixCaller, "200", []string{from("203.0.113.12")}},
		{"banned", "127.0.0.1:1", "403 ban", []string{from("203.0.113.10")}},
		{"X-Real-IP", unixCaller, "403 ban", []string{"X-Real-IP: 203.0.113.10"}},
		{"hiding behind a person", unixCaller, "403 ban", []string{from(person), from("203.0.113.10, 10.0.0.1"), "X-Real-IP: " + person}},
		{"naming a banned client", unixCaller, "200", []string{from("203.0.113.10, " + person)}},
		{"trusted caller", "10.0.0.1:1", "403 ban", []string{from("203.0.113.10")}},
		{"untrusted caller", "10.0.0.2:1", "200", []string{from("203.0.113.10")}},
		{"banned caller", "203.0.113.10:1", "403 ban", []string{from(person)}},
		{"IPv6 prefix", unixCaller, "403 ban", []string{from("2001:db8:1:2::99")}},
		{"next IPv6 prefix", unixCaller, "200", []string{from("2001:db8:1:3::99")}},
		{"banned prefix", unixCaller, "403 ban", []string{from("::ffff:198.51.100.6")}},
		{"never blocked", unixCaller, "200", []string{from("198.51.100.7"), sqlmap}},
		{"allowed by hand", unixCaller, "200", []string{from("198.51.100.8"), sqlmap}},
		{"denied agent", unixCaller, "403 policy", []string{from(person), sqlmap}},
		{"inside the allowlist", unixCaller, "200", []string{from(person), api, get, "X-Forwarded-Uri: /v1/users"}},
		{"outside the allowlist", unixCaller, "403 policy", []string{from(person), api, get, "X-Forwarded-Uri: /v1/../admin"}},
		{"open port", unixCaller, "200", []string{from(person), serverHeader + ": 192.0.2.1 443 HTTP/2.0"}},
		{"denied port", unixCaller, "403 policy", []string{from(person), serverHeader + ": 192.0.2.1 8443 HTTP/2.0"}},
	} {
		if got := r.ask(c.caller, "/", c.headers...); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
	if problems := r.Problems(); len(problems) != 1 || !strings.Contains(problems[0], "HTTP_BOTGUARD_TRUSTED_PROXIES") {
		t.Errorf("an untrusted caller is not named: %q", problems)
	}
	if r.clock = r.clock.Add(2 * time.Hour); r.passed("203.0.113.10", 1) != 1 || r.Problems() != nil {
		t.Errorf("a ban or a problem outlived its time: %q", r.Problems())
	}
}

func TestObservingRefusesNobody(t *testing.T) {
	r := newRig(t, nil)
	r.core.Rules().Settings.Observe = true
	if r.set("203.0.113.10", scoring.StateBan); r.passed("203.0.113.10", 1) != 1 {
		t.Error("refused")
	}
}

func TestGreyIsHeldToItsRate(t *testing.T) {
	r := newRig(t, nil)
	r.set("2001:db8::/64", scoring.StateGrey)
	r.set("203.0.113.10", scoring.StateGrey)
	if got := r.passed("2001:db8::1", 101) + r.passed("2001:db8::2", 101); got != greyBurst {
		t.Errorf("a burst of %d passed", got)
	}
	if got := r.ask(unixCaller, "/", from("2001:db8::3")) + ", " + r.ask(unixCaller, forwardAuthPath, from("2001:db8::3")); got != "403 grey, 429 grey" {
		t.Errorf("refused with %s", got)
	}
	if r.passed("203.0.113.10", 101) != 101 {
		t.Error("another client's page did not load")
	}
	for second := range int((memory + time.Minute) / time.Second) {
		r.clock = r.clock.Add(time.Second)
		if got := r.passed("2001:db8::1", 12); got != 10 {
			t.Fatalf("%d passed in second %d", got, second)
		}
	}
}

func TestRefusalsAreRememberedForAWhile(t *testing.T) {
	r := newRig(t, nil)
	r.refusals.limit, r.buckets.limit = 2, 0
	r.set("203.0.113.0/24", scoring.StateBan)
	r.set("198.51.100.2", scoring.StateGrey)
	refusedAt := func(client string, at time.Time) bool {
		return r.Refused(netip.MustParseAddr(client), &accesslog.Record{Time: at.Unix()})
	}
	refused := func(client string) bool { return refusedAt(client, r.clock) }
	if !refusedAt("198.51.100.1", r.began.Add(-time.Second)) {
		t.Error("a refusal from before the restart would be scored")
	}
	r.passed("203.0.113.1", 1)
	r.passed("198.51.100.1", 1)
	if r.clock = r.clock.Add(memory); !refused("203.0.113.1") || refused("198.51.100.1") {
		t.Error("only the refused client should be remembered")
	}
	if r.clock = r.clock.Add(memory); refused("203.0.113.1") {
		t.Error("a refusal is remembered too long")
	}
	if !refusedAt("203.0.113.1", r.began.Add(time.Second)) {
		t.Error("a forgotten refusal in a backlog would be scored")
	}
	for i := range 3 {
		r.passed(fmt.Sprint("203.0.113.", i), 1)
	}
	if !refused("203.0.113.2") || r.passed("198.51.100.2", 2*greyBurst) != 2*greyBurst || len(r.Problems()) != 2 {
		t.Errorf("at the limits, refusals must stay unscored, grey clients pass, and both be named: %q", r.Problems())
	}
}

// BenchmarkMillionBans times whole exchanges over the Unix socket, half of them refusals.
func BenchmarkMillionBans(b *testing.B) {
	const bans = 1_000_000
	r := newRig(b, map[string]string{"lists/agents": ":deny:sqlmap\n"})
	client := func(i int) string {
		return netip.AddrFrom4([4]byte{240, byte(i >> 16), byte(i >> 8), byte(i)}).String()
	}
	for i := range bans {
		r.set(client(2*i), scoring.StateBan)
	}
	socket := filepath.Join(b.TempDir(), "gate")
	listener, err := net.Listen("unix", socket)
	if err != nil {
		b.Fatal(err)
	}
	go func(ctx context.Context) { _ = r.Serve(ctx, listener) }(b.Context())
	conn, err := net.Dial("unix", socket)
	if err != nil {
		b.Fatal(err)
	}
	defer conn.Close()
	answers := bufio.NewReader(conn)
	var delays []time.Duration
	for i := 0; b.Loop(); i++ {
		began := time.Now()
		fmt.Fprintf(conn, "GET / HTTP/1.1\r\nHost: botguard\r\nUser-Agent: Mozilla/5.0\r\nX-Forwarded-For: %s, 127.0.0.1\r\n"+
			"X-Forwarded-Method: GET\r\nX-Forwarded-Host: shop.example\r\nX-Forwarded-Uri: /\r\n\r\n", client(i*7919%(2*bans)))
		answer, err := http.ReadResponse(answers, nil)
		if err != nil || (answer.StatusCode == http.StatusForbidden) != (i%2 == 0) {
			b.Fatal(answer, err)
		}
		delays = append(delays, time.Since(began))
	}
	slices.Sort(delays)
	b.ReportMetric(delays[len(delays)/2].Seconds()*1e3, "median-ms")
	b.ReportMetric(delays[len(delays)*99/100].Seconds()*1e3, "p99-ms")
}

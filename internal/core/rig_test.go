package core

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/settings"
)

const (
	browser   = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
	googlebot = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"
	client    = "203.0.113.10"
)

// The tests bring their own rules, so that tuning the shipped ones does not move them.
const testProfile = `
profile: test
rules:
  - {id: trap, group: generic, pattern: ^/trap, action: ban}
  - {id: slow, group: generic, pattern: ^/slow, action: grey}
  - {id: worst, group: generic, pattern: ^/worst, score: 500}
`

// rig drives a core as the daemon does, on a clock of its own.
type rig struct {
	*Core
	t        testing.TB
	dir      string
	analyzer *Analyzer
	clock    time.Time
	decided  []decision.Decision
	asked    []netip.Addr
}

func newRig(t testing.TB, files map[string]string) *rig {
	r := &rig{t: t, dir: t.TempDir(), clock: time.Date(2026, 3, 10, 9, 0, 0, 0, time.UTC)}
	r.write(map[string]string{"profiles/test.yaml": testProfile, "nftban.conf.local": "HTTP_BOTGUARD_ACTIVE_PROFILES=test\nHTTP_BOT_AUTO_TUNE=false"})
	r.restart(r.load(files))
	return r
}

func (r *rig) restart(rules *Rules) {
	r.decided, r.asked = nil, nil
	r.Core = New(rules, Hooks{
		Decided: func(d decision.Decision) { r.decided = append(r.decided, d) },
		Verify: func(addr netip.Addr, _ bool) bool {
			r.asked = append(r.asked, addr)
			return true
		},
	})
}

func (r *rig) write(files map[string]string) {
	for name, text := range files {
		path := filepath.Join(r.dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			r.t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			r.t.Fatal(err)
		}
	}
}

func (r *rig) load(files map[string]string) *Rules {
	r.write(files)
	rules, err := Load(settings.Locate(r.dir, ""))
	if err != nil {
		r.t.Fatal(err)
	}
	r.analyzer = NewAnalyzer(rules)
	return rules
}

func (r *rig) pass(length time.Duration) {
	r.clock = r.clock.Add(length)
	r.Advance(r.clock)
}

func logLine(at time.Time, addr, path string, status int, referer, agent string) string {
	return fmt.Sprintf("%s - - [%s] \"GET %s HTTP/1.1\" %d 512 %q %q\n", addr, at.Format("02/Jan/2006:15:04:05 -0700"), path, status, referer, agent)
}

func (r *rig) feed(lines string) *Batch {
	var batch Batch
	r.analyzer.Analyze([]byte(lines), "", &batch)
	batch.Now = r.clock
	r.Observe(&batch)
	return &batch
}

func (r *rig) get(addr, path, agent string) { r.feed(logLine(r.clock, addr, path, 404, "-", agent)) }

// browse gives a client good standing.
func (r *rig) browse(addr string) {
	for page := range 5 {
		url := fmt.Sprintf("/page-%d", page)
		r.feed(logLine(r.clock, addr, url, 200, "-", browser))
		for _, asset := range []string{"/a.css", "/b.js", "/c.png", "/d.woff2"} {
			r.feed(logLine(r.clock, addr, asset, 200, "https://site.example"+url, browser))
		}
		r.pass(5 * time.Second)
	}
}

func (r *rig) answer(addr string, status crawler.VerifyStatus, bot, hostname string) {
	r.Verified(crawler.VerifyResult{IP: netip.MustParseAddr(addr), Status: status, BotName: bot, Hostname: hostname}, r.clock)
}

func (r *rig) order(state scoring.IPState, clients ...string) Receipt {
	order := Order{State: state}
	for _, text := range clients {
		named, err := decision.ParseClient(text)
		if err != nil {
			r.t.Fatal(err)
		}
		order.Clients = append(order.Clients, named)
	}
	return r.Set(order, r.clock)
}

// flood is a loop interval in which the client went over the connection rate.
func (r *rig) flood(addr string) {
	addrs := []netip.Addr{netip.MustParseAddr(addr)}
	r.Kernel(KernelReport{Suspects: addrs}, r.clock)
	r.pass(time.Minute)
	r.Kernel(KernelReport{Suspects: addrs, Hits: addrs, EndsInterval: true}, r.clock)
}

func (r *rig) state(addr string) scoring.IPState {
	return r.Ledger().State(netip.MustParseAddr(addr), r.clock)
}

// expect compares the decisions since the last call, each written "client state reason lasts".
func (r *rig) expect(want ...string) {
	r.t.Helper()
	var got []string
	for _, d := range r.decided {
		got = append(got, fmt.Sprint(d.Client, " ", d.State, " ", d.Reason, " ", max(0, d.Until.Sub(d.Time).Round(time.Minute))))
	}
	if r.decided = nil; strings.Join(got, "\n") != strings.Join(want, "\n") {
		r.t.Fatalf("decided\n\t%s\nwant\n\t%s", strings.Join(got, "\n\t"), strings.Join(want, "\n\t"))
	}
}

func (r *rig) expectState(addr string, want scoring.IPState) {
	r.t.Helper()
	if got := r.state(addr); got != want {
		r.t.Fatalf("%s is %s, want %s", addr, got, want)
	}
}

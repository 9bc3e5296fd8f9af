package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/internal/store"
)

// peakMB returns the most memory that a process has had resident.
func (r *rig) peakMB(process *nstest.Process) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Pid()))
	r.must(err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes float64
	_, err = fmt.Sscan(rest, &kilobytes)
	r.must(err)
	return kilobytes / 1024
}

// cpuSeconds returns the processor time that the daemon has used, which other load hardly changes.
func (r *rig) cpuSeconds() float64 {
	const userField, systemField, ticksPerSecond = 13, 14, 100
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", r.daemon.Pid()))
	r.must(err)
	fields := strings.Fields(string(stat))
	var user, system float64
	_, err = fmt.Sscan(fields[userField]+" "+fields[systemField], &user, &system)
	r.must(err)
	return (user + system) / ticksPerSecond
}

func timed(work func()) (seconds float64) {
	began := time.Now()
	work()
	return time.Since(began).Seconds()
}

// floodAddress returns distinct clients that are spread over many networks. One in eight is IPv6.
func floodAddress(n int) netip.Addr {
	if n%8 == 7 {
		return netip.AddrFrom16([16]byte{0x3f, 0xff, 0, byte(n), byte(n >> 8), byte(n >> 16), byte(n >> 24), 15: 1})
	}
	return nstest.ManyAddresses(n * 40503 % (1 << 27))
}

// appendFloodLine writes the one request of a client. Most are harmless, a fifth miss or try to log
// in, and one in fifty borrows Googlebot's name.
func appendFloodLine(text []byte, n int, stamp string) []byte {
	request, agent := `GET /pages/about HTTP/1.1" 200`, nstest.BrowserAgent
	switch kind := n % 50; {
	case kind < 8:
		request = `GET /pages/gone HTTP/1.1" 404`
	case kind < 10:
		request = `POST /wp-login.php HTTP/1.1" 200`
	case kind == 10:
		agent = googlebotAgent
	}
	text = floodAddress(n).AppendTo(text)
	for _, part := range [...]string{" - - [", stamp, `] "`, request, ` 153 "-" "`, agent, "\"\n"} {
		text = append(text, part...)
	}
	return text
}

// Ten million clients come once each. Among them, a scanner sends one probe for each million, and a
// crawler asks for a page now and then in the second half.
func BenchmarkTenMillionAddresses(b *testing.B) {
	const clients, perWrite, crawler, bannedBefore = 10_000_000, 50_000, "198.51.100.1", "203.0.113.12"
	for b.Loop() {
		r := newRig(b)
		r.Server.Dnsmasq(nstest.HostRecord("crawl-1.googlebot.com", crawler))
		r.start()
		r.expectProtection(bannedBefore)
		var text []byte
		for first := 0; first < clients; first += perWrite {
			now := time.Now()
			stamp := now.Format("02/Jan/2006:15:04:05 -0700")
			text = text[:0]
			for n := range perWrite {
				text = appendFloodLine(text, first+n, stamp)
			}
			if million := first / 1_000_000; first%1_000_000 == 0 && million >= 2 {
				text = append(text, logLine(now, scanner, probes[million-2], 404, nstest.BrowserAgent)...)
			}
			if first >= clients/2 && first%250_000 == 0 {
				text = append(text, logLine(now, crawler, "/", 200, googlebotAgent)...)
			}
			r.appendTo("access.log", string(text))
			r.awaitLines(first)
		}
		r.awaitLines(clients)
		r.Server.AwaitInSet("http_bot_ban", scanner)
		b.ReportMetric(timed(func() { r.awaitState(crawler, "allow") }), "crawler-wait-s")
		if s := r.standing(bannedBefore); s.State != "ban" && s.State != "emergency" {
			b.Errorf("the earlier ban stands at %+v", s)
		}
		status := r.status()
		b.ReportMetric(r.peakMB(r.daemon), "peak-MB")
		b.ReportMetric(float64(status.Forgotten), "forgotten")
		b.ReportMetric(float64(status.GreyCount+status.BanCount+status.EmergencyCount), "restricted")
		b.ReportMetric(timed(r.stop), "stop-s")
	}
}

// saveBans writes a state file with so many bans, each with its evidence.
func (r *rig) saveBans(count int) {
	state, _, err := store.Open(r.path("state.db"))
	r.must(err)
	now := time.Now()
	ban := decision.Decision{
		Time: now, State: scoring.StateBan, Until: now.Add(96 * time.Hour), Score: 80, Reason: "probe",
		Rules: []string{"secret-file"}, Source: decision.SourceScore, Offences: decision.Offences{Bans: 1},
	}
	for _, path := range probes[:3] {
		ban.Evidence = append(ban.Evidence, decision.Evidence{
			Time: now, Signal: "path_match", Rule: "secret-file", Why: "asked for a file of secrets", Points: 30,
			Method: "GET", Target: path, Status: 404, Agent: nstest.BrowserAgent,
		})
	}
	for n := range count {
		ban.Client = decision.Address(nstest.ManyAddresses(n))
		state.Put(store.Update{Decisions: []decision.Decision{ban}})
		// Pieces this small go straight to their place, as they would have over the days.
		if n%1000 == 999 || n == count-1 {
			r.must(state.Sync(r.t.Context()))
		}
	}
	r.must(state.Close())
}

// Each figure counts from the start of the process, or from SIGTERM.
func BenchmarkAMillionBans(b *testing.B) {
	const bans = 1_000_000
	r := newRig(b)
	r.saveBans(bans)
	started := 0
	restore := func(b *testing.B) {
		started++
		next := nstest.ManyAddresses(bans + started).String()
		began := time.Now()
		r.start()
		r.appendTo("access.log", scanLines(next))
		nstest.Eventually(b, "a new ban", func() bool { return r.standing(next).Until.After(began.Add(time.Hour)) })
		b.ReportMetric(time.Since(began).Seconds(), "first-decision-s")
		r.awaitRestored()
		b.ReportMetric(time.Since(began).Seconds(), "restored-s")
		b.ReportMetric(r.cpuSeconds(), "cpu-s")
		// Packets tell, because nft reads a whole set to find one element.
		for _, n := range []int{0, bans / 3, bans / 2, bans - 1, bans + started, 2 * bans} {
			if addr, banned := nstest.ManyAddresses(n).String(), n < 2*bans; r.Dropped(addr, r.Server.Port(80)) != banned {
				b.Errorf("%s is dropped: %t", addr, !banned)
			}
		}
		b.ReportMetric(r.peakMB(r.daemon), "peak-MB")
		b.ReportMetric(timed(r.stop), "stop-s")
	}
	b.Run("reboot", func(b *testing.B) {
		for b.Loop() {
			r.Server = r.AddServer()
			restore(b)
		}
	})
	b.Run("restart", func(b *testing.B) {
		for b.Loop() {
			restore(b)
		}
	})
	b.Run("stop-while-restoring", func(b *testing.B) {
		var slowest float64
		for b.Loop() {
			for pause := 100 * time.Millisecond; pause < 3*time.Second; pause += 400 * time.Millisecond {
				r.daemon = r.Server.Start(r.command("run"))
				time.Sleep(pause)
				slowest = max(slowest, timed(func() { r.daemon.Stop() }))
			}
		}
		b.ReportMetric(slowest, "slowest-stop-s")
	})
}

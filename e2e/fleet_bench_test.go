package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/fleet"
	"github.com/botguard-project/botguard/internal/nstest"
)

func fleetClient(number int) decision.Client {
	return decision.Address(netip.AddrFrom4([4]byte{240, byte(number >> 16), byte(number >> 8), byte(number)}))
}

// pollFleetBan returns as soon as the host's kernel has the ban.
func pollFleetBan(b *testing.B, r *rig, client decision.Client) {
	for start := time.Now(); !r.Server.InSet("http_bot_ban", client.String()); time.Sleep(200 * time.Microsecond) {
		if time.Since(start) > nstest.Patience {
			b.Fatalf("%s was never banned", client)
		}
	}
}

// BenchmarkFleetBan measures from a scanner's log lines on one host to its ban in another's kernel.
func BenchmarkFleetBan(b *testing.B) {
	n := nstest.New(b)
	hosts := startFleet(b, n, n.Server.Nats("").URL, 2)
	var took []time.Duration
	for b.Loop() {
		client, start := fleetClient(len(took)<<8+1), time.Now()
		hosts[0].appendTo("access.log", scanLines(client.String()))
		pollFleetBan(b, hosts[1], client)
		took = append(took, time.Since(start))
	}
	slices.Sort(took)
	b.ReportMetric(took[len(took)/2].Seconds()*1000, "median-ms")
}

// BenchmarkFleetCatchUp measures from a new host's start until its kernel has 100,000 decisions.
func BenchmarkFleetCatchUp(b *testing.B) {
	const decisions = 100_000
	n := nstest.New(b)
	server := n.Server.Nats("")
	url := server.URL
	origin := joinFleet(b, n, url, "origin")
	order := core.Order{State: scoring.StateBan}
	for number := range decisions {
		order.Clients = append(order.Clients, fleetClient(number))
	}
	_, err := origin.control().Set(b.Context(), order)
	origin.must(err)
	origin.awaitFleet("to send them all", func(o fleet.Overview) bool { return o.Sent >= decisions && o.Backlog == 0 && o.Lag == 0 })
	origin.stop()

	for round := 0; b.Loop(); round++ {
		b.StopTimer()
		r := origin.another("HTTP_BOTGUARD_FLEET_URL="+url, fmt.Sprint("HTTP_BOTGUARD_FLEET_NAME=new", round))
		b.StartTimer()
		r.start()
		r.awaitFleet("to receive them all", func(o fleet.Overview) bool { return o.Received >= decisions && o.Lag == 0 })
		// An order returns once the kernel has it and all that came before.
		_, err := r.control().Set(b.Context(), core.Order{State: scoring.StateGrey, Clients: []decision.Client{fleetClient(decisions)}})
		r.must(err)
		b.StopTimer()
		if got := len(r.Server.Set("http_bot_ban")); got != decisions {
			b.Fatalf("the kernel has %d bans", got)
		}
		b.ReportMetric(r.peakMB(r.daemon), "host-peak-MB")
		r.stop()
		b.StartTimer()
	}
	js, err := jetstream.New(server.Connect())
	origin.must(err)
	stream, err := js.Stream(b.Context(), "BOTGUARD_DECISIONS")
	origin.must(err)
	b.ReportMetric(float64(stream.CachedInfo().State.Bytes)/decisions, "stored-B/decision")
	b.ReportMetric(origin.peakMB(server.Process), "nats-peak-MB")
}

// BenchmarkFleetSpread counts the requests that a ban takes on one host, and spread over ten.
func BenchmarkFleetSpread(b *testing.B) {
	n := nstest.New(b)
	hosts := startFleet(b, n, n.Server.Nats("").URL, 10)
	for round := 0; b.Loop(); round++ {
		b.ReportMetric(float64(requestsUntilBan(b, fleetClient(round<<9+1).String(), hosts[:1])), "requests-on-one")
		b.ReportMetric(float64(requestsUntilBan(b, fleetClient(round<<9+257).String(), hosts)), "requests-on-ten")
	}
}

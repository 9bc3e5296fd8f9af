package e2e

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/nftables"

	"github.com/botguard-project/botguard/internal/nstest"
)

// measureArrival reports how long after each call of cause its client is in a set. The time is that
// of the kernel's own announcement, and includes the call.
func measureArrival(b *testing.B, r *rig, set string, prepare func(client string) (cause func())) {
	r.run("allow", person) // returns once the ruleset is in, whose events would overrun the monitor
	var events chan *nftables.MonitorEvent
	monitor := nftables.NewMonitor(nftables.WithMonitorEventBuffer(64),
		nftables.WithMonitorObject(nftables.MonitorObjectElements), nftables.WithMonitorAction(nftables.MonitorActionNew))
	r.Server.Do(func() {
		conn, err := nftables.New()
		r.must(err)
		events, err = conn.AddMonitor(monitor)
		r.must(err)
	})
	defer monitor.Close()
	await := func(client netip.Addr) {
		isClient := func(e nftables.SetElement) bool { return slices.Equal(e.Key, client.AsSlice()) }
		for deadline := time.After(nstest.Patience); ; {
			select {
			case event := <-events:
				r.must(event.Error) // the last event of a monitor that breaks
				if elements, _ := event.Data.([]nftables.SetElement); slices.ContainsFunc(elements, isClient) {
					return
				}
			case <-deadline:
				b.Fatalf("%s did not reach the kernel", client)
			}
		}
	}

	var seconds []float64
	for i := 0; b.Loop(); i++ {
		client := nstest.ManyAddresses(i << 8)
		cause := prepare(client.String())
		seconds = append(seconds, timed(func() { cause(); await(client) }))
		if !r.Server.InSet(set, client.String()) {
			b.Fatalf("%s is not in %s", client, set)
		}
	}
	slices.Sort(seconds)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1000*seconds[len(seconds)/2], "ms/median")
	b.ReportMetric(1000*seconds[len(seconds)*99/100], "ms/p99")
}

func BenchmarkLogLineToBan(b *testing.B) {
	r := newRig(b)
	r.start()
	measureArrival(b, r, "http_bot_ban", func(client string) func() {
		return func() { r.appendTo("access.log", scanLines(client)) }
	})
}

func BenchmarkSuspectToPending(b *testing.B) {
	r := startRig(b, slowMeter...)
	measureArrival(b, r, "http_bot_pending", func(client string) func() {
		for range 5 {
			r.connect(client, r.Server.Port(80))
		}
		return func() { r.Open(client, r.Server.Port(80), 1)[0].Close() }
	})
}

// BenchmarkRepair measures from the end of the damaging command until every set is full again.
func BenchmarkRepair(b *testing.B) {
	const bans = 100_000
	r := newRig(b)
	r.start()
	r.banMany(bans)
	for _, damage := range [][2]string{
		{"ruleset", "flush ruleset"},
		{"chain", "flush chain inet botguard early; delete chain inet botguard early"},
		{"set", "flush chain inet botguard block; delete set inet botguard http_bot_ban"},
		{"elements", "flush set inet botguard http_bot_ban"},
	} {
		b.Run(damage[0], func(b *testing.B) {
			var seconds []float64
			for b.Loop() {
				before := r.status().Kernel.Repairs
				r.Server.Nft(damage[1])
				seconds = append(seconds, timed(func() {
					nstest.Eventually(b, "the repair to begin", func() bool { return r.status().Kernel.Repairs > before })
					r.awaitRestored()
				}))
				if !r.Server.InSet("http_bot_ban", nstest.ManyAddresses(bans-1).String()) {
					b.Fatal("a ban is missing")
				}
			}
			slices.Sort(seconds)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(seconds[len(seconds)/2], "s/repair")
		})
	}
}

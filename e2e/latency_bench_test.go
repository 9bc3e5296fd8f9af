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
		return func() { r.appendTo("access.log", logLine(time.Now(), client, "/.env", 404, nstest.BrowserAgent)) }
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

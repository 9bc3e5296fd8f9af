package opqueue

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/nft"
)

// keeper runs a queue and a watch on host as the daemon does, until stop is called.
func keeper(b *testing.B, host *nstest.Host, ruleset nft.Ruleset, banned int) (q *OpQueue, stop func()) {
	table := openTable(b, host)
	q = New(table, Options{})
	must(b, q.Install(ruleset))
	q.Resync(bans(banned))
	stopQueue := run(q)
	ctx, cancel := context.WithCancel(b.Context())
	watched := make(chan error)
	go func() { watched <- table.Watch(ctx, func() { q.Resync(bans(banned)) }, func() {}) }()
	return q, func() {
		cancel()
		stopQueue()
		must(b, errors.Join(<-watched, table.Close()))
	}
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func BenchmarkHundredThousandBans(b *testing.B) {
	changes := slices.Collect(bans(100_000)())
	script := []byte("add element inet botguard http_bot_ban {\n")
	for _, change := range changes {
		script = fmt.Appendf(script, "%v timeout 1h,\n", change.Client.Addr())
	}
	file := filepath.Join(b.TempDir(), "bans.nft")
	must(b, os.WriteFile(file, append(script, "}\n"...), 0o644))

	var ours, theirs []float64
	for b.Loop() {
		n := nstest.New(b)
		q, stop := keeper(b, n.Server, nft.Ruleset{}, 0)
		must(b, q.Wait(b.Context()))
		ours = append(ours, timed(func() { must(b, errors.Join(q.Enqueue(changes...), q.Wait(b.Context()))) }).Seconds())
		stop()

		other := n.AddServer()
		must(b, openTable(b, other).Install(nft.Ruleset{}))
		theirs = append(theirs, timed(func() { other.Run("nft", "-f", file) }).Seconds())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(ours), "s/botguard")
	b.ReportMetric(median(theirs), "s/nft")
	b.ReportMetric(median(ours)/median(theirs), "botguard/nft")
}

func BenchmarkOneBan(b *testing.B) {
	q, stop := keeper(b, nstest.New(b).Server, nft.Ruleset{}, 0)
	defer stop()
	for i := 0; b.Loop(); i++ {
		must(b, errors.Join(q.Enqueue(move(i, nft.Ban, 0)), q.Wait(b.Context())))
	}
}

// BenchmarkMillionBansRestore also measures the longest that a live ban waits meanwhile.
func BenchmarkMillionBansRestore(b *testing.B) {
	const million = 1_000_000
	for b.Loop() {
		host := nstest.New(b).Server
		for _, after := range []string{"reboot", "restart"} {
			var slowest time.Duration
			start := time.Now()
			q, stop := keeper(b, host, nft.Ruleset{}, million)
			for i := million; q.Stats().Resyncing; i++ {
				live := timed(func() { must(b, errors.Join(q.Enqueue(move(i, nft.Ban, 0)), q.WaitChanges(b.Context()))) })
				slowest = max(slowest, live)
				time.Sleep(10 * time.Millisecond)
			}
			b.ReportMetric(time.Since(start).Seconds(), "s/"+after)
			b.ReportMetric(slowest.Seconds(), "s/live-ban-in-"+after)
			b.ReportMetric(timed(stop).Seconds(), "s/stop")
		}
	}
	b.ReportMetric(0, "ns/op")
}

var wrkFigures = regexp.MustCompile(`(?s)(\d+) requests in.*Requests/sec:\s+([0-9.]+)`)

func cpuSeconds(b *testing.B, pid int) float64 {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid))
	must(b, err)
	var nanoseconds float64
	_, err = fmt.Sscan(string(text), &nanoseconds)
	must(b, err)
	return nanoseconds / 1e9
}

// load runs wrk for a second. It returns requests a second, and requests for each second of CPU that
// wrk and nginx used, the kernel's work on their packets included. Other load disturbs that less.
func load(b *testing.B, n *nstest.Net, url, connection string, nginxPid int) (rate, perCPU float64) {
	wrk := exec.Command(nstest.Program(b, "wrk"), "-t1", "-c32", "-d1s", "-H", "Connection: "+connection, url)
	before := cpuSeconds(b, nginxPid)
	stdout, stderr, _ := n.Clients.Exec(wrk)
	figures := wrkFigures.FindStringSubmatch(stdout)
	if figures == nil {
		b.Fatalf("wrk printed:\n%s%s", stdout, stderr)
	}
	var requests float64
	_, err := fmt.Sscan(figures[1]+" "+figures[2], &requests, &rate)
	must(b, err)
	return rate, requests / (cpuSeconds(b, nginxPid) - before + (wrk.ProcessState.UserTime() + wrk.ProcessState.SystemTime()).Seconds())
}

// BenchmarkNginx compares nginx's throughput under wrk on three hosts: with no ruleset, with
// connection tracking alone, as under any stateful firewall, and with botguard and a million bans.
// Each round takes them in turn, and the median of the rounds' ratios is reported.
func BenchmarkNginx(b *testing.B) {
	n := nstest.New(b)
	bare, tracked, guarded := n.Server, n.AddServer(), n.AddServer()
	tracked.Nft("add table inet t; add chain inet t c { type filter hook input priority 0; }; add rule inet t c ct state invalid drop")
	// The one client is metered like any other, at a rate that it cannot reach.
	ruleset := nft.Ruleset{SuspectRate: "1000000/second", SuspectBurst: 1_000_000, NeverBlock: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}
	q, stop := keeper(b, guarded, ruleset, 1_000_000)
	defer stop()
	must(b, q.Wait(b.Context()))
	hosts := []*nstest.Host{bare, tracked, guarded}
	pids := map[*nstest.Host]int{}
	for _, host := range hosts {
		pids[host] = host.Nginx(nstest.NginxOptions{AccessLog: os.DevNull}).Pid()
	}

	for _, connection := range []string{"keep-alive", "close"} {
		b.Run(connection, func(b *testing.B) {
			ratios := map[string][]float64{}
			for round := 0; b.Loop(); round++ {
				rate, perCPU := map[*nstest.Host]float64{}, map[*nstest.Host]float64{}
				for i := range hosts {
					host := hosts[(round+i)%len(hosts)]
					rate[host], perCPU[host] = load(b, n, host.URL("/"), connection, pids[host])
				}
				for name, other := range map[string]*nstest.Host{"of-no-ruleset": bare, "of-conntrack-alone": tracked} {
					ratios[name] = append(ratios[name], rate[guarded]/rate[other])
					ratios["per-cpu-"+name] = append(ratios["per-cpu-"+name], perCPU[guarded]/perCPU[other])
				}
			}
			b.ReportMetric(0, "ns/op")
			for name, values := range ratios {
				b.ReportMetric(median(values), name)
			}
		})
	}
}

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

// BenchmarkFiveThousandLogs measures the whole daemon on a host with a folder for each site. A start
// lasts until all are listed and a scanner in the last is banned. It takes over a minute: use -benchtime 1x.
func BenchmarkFiveThousandLogs(b *testing.B) {
	const sites, idle = 5000, time.Minute
	for b.Loop() {
		r := newRig(b)
		r.configure("HTTP_BOTGUARD_ACCESS_LOGS=" + r.path("sites/*/logs/*access*"))
		var last string
		for site := range sites {
			last = fmt.Sprintf("sites/site%04d.example/logs/access.log", site)
			r.write(last, strings.Repeat(logLine(time.Now(), person, "/"+last, 200, nstest.BrowserAgent), 10))
		}
		binary(b)
		timeStart := func(unit, client string) {
			began := time.Now()
			r.start()
			r.appendTo(last, scanLines(client))
			r.awaitState(client, "ban")
			nstest.Eventually(b, "all logs to be listed", func() bool { return len(r.status().Logs) == sites })
			b.ReportMetric(time.Since(began).Seconds(), unit)
		}
		timeStart("s-first-start", scanner)
		r.awaitLines(len(probes))
		b.ReportMetric(r.timeOnCPU().Seconds(), "cpu-s-first-start")
		r.stop()
		timeStart("s-restart", scanner6)
		if lines := r.status().Lines; lines > int64(len(probes)) {
			b.Fatalf("the restart read %d lines, of which only %d were new", lines, len(probes))
		}

		time.Sleep(2 * time.Second)
		before := r.timeOnCPU()
		time.Sleep(idle)
		b.ReportMetric(100*float64(r.timeOnCPU()-before)/float64(idle), "%-of-a-core-idle")
		descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", r.daemon.Pid()))
		r.must(err)
		b.ReportMetric(float64(len(descriptors)), "descriptors")
		r.stop()
	}
}

// timeOnCPU adds up how long the daemon's threads have run.
func (r *rig) timeOnCPU() (total time.Duration) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", r.daemon.Pid()))
	if len(threads) == 0 {
		r.t.Fatal("the kernel keeps no scheduler statistics", err)
	}
	for _, path := range threads {
		text, err := os.ReadFile(path)
		r.must(err)
		var ran time.Duration
		_, err = fmt.Sscan(string(text), &ran)
		r.must(err)
		total += ran
	}
	return total
}

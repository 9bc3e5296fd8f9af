package follow

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

var benchLine = `203.0.113.10 - - [10/Mar/2026:09:00:00 +0000] "GET /a HTTP/1.1" 200 512 "-" "` + strings.Repeat("x", 120) + "\"\n"

// runFollower starts a follower with the real timings, and sends the size of each batch.
func runFollower(b *testing.B, patterns []string) (sizes chan int, stop func()) {
	follower := New(Options{Patterns: patterns})
	ctx, cancel := context.WithCancel(context.Background())
	sizes, done := make(chan int, 1<<16), make(chan error)
	go func() {
		done <- follower.Run(ctx, func(batch *Batch) {
			if len(batch.Data) > 0 {
				sizes <- len(batch.Data)
			}
			batch.Release()
		})
	}()
	<-follower.Ready()
	return sizes, func() {
		cancel()
		must(b, <-done)
	}
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkFiveThousandLogs takes a minute a case. Run it with -benchtime 1x.
func BenchmarkFiveThousandLogs(b *testing.B) {
	const idle = time.Minute
	for name, layout := range map[string]string{"one folder": "logs/site%d.example.log", "a folder each": "sites/site%d.example/logs/access.log"} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, "logs/*.log", "sites/*/logs/*access*")
			for i := range 5000 {
				r.append(fmt.Sprintf(layout, i), fmt.Sprintln(i)+strings.Repeat(benchLine, 10))
			}
			for b.Loop() {
				began := time.Now()
				_, stop := runFollower(b, r.patterns)
				b.ReportMetric(time.Since(began).Seconds(), "s-to-start")
				time.Sleep(time.Second)
				before := cpuTime(b)
				time.Sleep(idle)
				b.ReportMetric(100*float64(cpuTime(b)-before)/float64(idle), "%-of-a-core-idle")
				b.ReportMetric(float64(openUnder(b, r.dir)), "descriptors")
				stop()
			}
		})
	}
}

func growingLog(b *testing.B) (log *os.File, sizes chan int) {
	r := newRig(b, live)
	log, err := os.Create(r.path(live))
	must(b, err)
	sizes, stop := runFollower(b, r.patterns)
	b.Cleanup(func() {
		stop()
		log.Close()
	})
	return log, sizes
}

func BenchmarkWriteToDelivery(b *testing.B) {
	log, sizes := growingLog(b)
	var delays []time.Duration
	for b.Loop() {
		began := time.Now()
		_, err := log.WriteString(benchLine)
		must(b, err)
		<-sizes
		delays = append(delays, time.Since(began))
	}
	slices.Sort(delays)
	b.ReportMetric(delays[len(delays)/2].Seconds()*1e3, "median-ms")
	b.ReportMetric(delays[len(delays)*99/100].Seconds()*1e3, "p99-ms")
}

// BenchmarkGrowingLog includes the time to write the lines.
func BenchmarkGrowingLog(b *testing.B) {
	const lines = 300
	log, sizes := growingLog(b)
	chunk := []byte(strings.Repeat(benchLine, lines))
	for range b.N {
		_, err := log.Write(chunk)
		must(b, err)
	}
	for left := b.N * len(chunk); left > 0; {
		left -= <-sizes
	}
	b.ReportMetric(float64(b.N*lines)/b.Elapsed().Seconds(), "lines/s")
}

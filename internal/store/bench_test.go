package store

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/botguard-project/botguard/internal/decision"
)

func waitUntilSettled(b *testing.B, s *Store) {
	for {
		var settled bool
		must(b, s.file.view(func(tx *bolt.Tx) error {
			settled = isEmpty(bucket(tx, journalBucket))
			return nil
		}))
		if settled {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// residentFileMB is how much of the process's memory is mapped files.
func residentFileMB(b *testing.B) float64 {
	_, rest, _ := strings.Cut(string(readFile(b, "/proc/self/status")), "RssFile:")
	var kilobytes float64
	_, err := fmt.Sscan(rest, &kilobytes)
	must(b, err)
	return kilobytes / 1024
}

// The time for each ban should not grow with the size of the update.
func BenchmarkSave(b *testing.B) {
	for _, count := range []int{1, 1000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			update := Update{Decisions: bans(0, count)}
			b.ResetTimer()
			for range b.N {
				b.StopTimer()
				s := mustOpen(b, newPath(b))
				b.StartTimer()
				s.Put(update)
				must(b, s.Sync(b.Context()))
				b.StopTimer()
				shut(b, s)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*count), "ns/ban")
		})
	}
}

func BenchmarkOpenAndLoadAMillion(b *testing.B) {
	const count = 1_000_000
	path := newPath(b)
	s := mustOpen(b, path)
	s.Put(Update{Decisions: bans(0, count)})
	must(b, s.Sync(b.Context()))
	waitUntilSettled(b, s)
	shut(b, s)
	before, grown := residentFileMB(b), 0.0
	for b.Loop() {
		s, loaded := mustOpen(b, path), 0
		must(b, s.Load(start, func(*decision.Decision) {
			if loaded++; loaded%50_000 == 0 {
				grown = max(grown, residentFileMB(b)-before)
			}
		}))
		if loaded != count {
			b.Fatalf("loaded %d", loaded)
		}
		shut(b, s)
	}
	info, err := os.Stat(path)
	must(b, err)
	b.ReportMetric(grown, "mapped-MB")
	b.ReportMetric(float64(info.Size())/count, "file-B/ban")
}

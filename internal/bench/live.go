package main

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/botguard-project/botguard/internal/loggen"
)

// liveRate compares the daemon with replay. The log is always an invented one that ends now,
// because a ban that has long expired would cost the daemon nothing.
func (b *bench) liveRate() error {
	log, err := b.newLog("recent", loggen.Combined, invented(b.lines), b.lines)
	if err != nil {
		return err
	}
	home, err := b.home(nil)
	if err != nil {
		return err
	}
	base, err := b.medians(b.replayCommand(home, log))
	if err != nil {
		return err
	}
	for _, paused := range []bool{false, true} {
		var times []time.Duration
		for range b.runs {
			err := b.withDaemon(func(d *daemon) error {
				took, err := d.absorb(log, paused)
				times = append(times, took)
				return err
			})
			if err != nil {
				return err
			}
		}
		measure := "daemon's rate, its log's writer on the same cores"
		if paused {
			measure = "daemon's rate, catching up"
		}
		b.result.shareOfRate(measure, percentile(times, 50), base[0].wall, 70)
	}
	return nil
}

// absorb appends a file to the daemon's log as fast as it can, and times the daemon to its end. If
// paused, the daemon and the clock start only once the writing is done.
func (d *daemon) absorb(path string, paused bool) (time.Duration, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	if paused {
		err = d.process.Signal(syscall.SIGSTOP)
	}
	began := time.Now()
	for err == nil {
		_, err = io.CopyN(d.log, file, 1<<20)
	}
	if !errors.Is(err, io.EOF) {
		return 0, err
	}
	if paused {
		if err := d.log.Sync(); err != nil {
			return 0, err
		}
		began = time.Now()
		if err := d.process.Signal(syscall.SIGCONT); err != nil {
			return 0, err
		}
	}
	done, err := d.catchUp(patience)
	return done.Sub(began), err
}

// The flood under which latency is measured.
const (
	floodRate      = 100_000 // lines a second
	floodSeconds   = 10
	writesASecond  = 1000
	writesAMarker  = 10
	linesEachWrite = floodRate / writesASecond
)

// latency times markers from their line's write to their ban's announcement by the kernel.
func (b *bench) latency() error {
	return b.withDaemon(func(d *daemon) error {
		site := loggen.Site{Seed: 1, Start: time.Now().Unix(), LinesPerSecond: floodRate}
		flood, err := inPieces(site.Requests(), floodRate*floodSeconds, linesEachWrite)
		if err != nil {
			return err
		}
		runtime.GC() // or collecting what making the flood left behind would delay the listener
		written := map[netip.Addr]time.Time{}
		began, turn := time.Now(), 0
		var marked []byte
		for _, data := range flood {
			time.Sleep(time.Until(began.Add(time.Duration(turn) * time.Second / writesASecond)))
			if turn++; turn%writesAMarker == 0 {
				marked = d.appendMarker(append(marked[:0], data...))
				data = marked
				written[d.marker] = time.Now()
			}
			if _, err := d.log.Write(data); err != nil {
				return err
			}
		}
		if took := time.Since(began); took > floodSeconds*time.Second*11/10 {
			b.result.note("latency: the flood fell short of its rate; it took %.1f s, not %d s", took.Seconds(), floodSeconds)
		}
		var delays []time.Duration
		for len(written) > 0 {
			next, err := d.nextBan(patience)
			if err != nil {
				return err
			}
			if at, ok := written[next.client]; ok {
				delays = append(delays, next.at.Sub(at))
				delete(written, next.client)
			}
		}
		b.result.atMost("line to kernel ban at 100,000 lines/s, median", "%.1f ms", ratio(percentile(delays, 50), time.Millisecond), 10)
		b.result.atMost("line to kernel ban, 99th percentile", "%.1f ms", ratio(percentile(delays, 99), time.Millisecond), 100)
		return nil
	})
}

func percentile(times []time.Duration, rank int) time.Duration {
	slices.Sort(times)
	return times[len(times)*rank/100]
}

// idle watches a daemon that has nothing to read.
func (b *bench) idle() error {
	return b.withDaemon(func(d *daemon) error {
		const settle = 2 * time.Second
		var spent [2]time.Duration
		for i, wait := range []time.Duration{settle, b.idleFor} {
			select {
			case <-time.After(wait):
			case <-b.ctx.Done():
				return b.ctx.Err()
			}
			var err error
			if spent[i], err = cpuTime(d.process.Pid); err != nil {
				return err
			}
		}
		b.result.atMost("idle daemon, resident memory", "%.1f MB", megabytes(d.process.Pid, "VmRSS"), 25)
		b.result.atMost("idle daemon, share of a core", "%.3f%%", 100*ratio(spent[1]-spent[0], b.idleFor), 0.1)
		b.result.note("idle: %.1f MB of the resident memory is the daemon's own; the rest is pages of files, mostly its binary", megabytes(d.process.Pid, "RssAnon"))
		return nil
	})
}

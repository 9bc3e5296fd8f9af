package follow

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// rig runs followers over one folder, and keeps their lines and positions as the daemon does.
type rig struct {
	t        testing.TB
	dir      string
	patterns []string
	prepare  func(*Follower)
	onThread func() // runs in the follower's goroutine
	follower *Follower
	stop     func()
	written  []string
	serial   int

	hold     sync.Mutex // locked to stall delivery
	mu       sync.Mutex
	lines    []string
	sites    map[string]string
	overlong int
	stored   map[string][]byte
}

func newRig(t testing.TB, patterns ...string) *rig {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	r := &rig{t: t, dir: dir, stored: map[string][]byte{}, sites: map[string]string{}, stop: func() {}, prepare: func(*Follower) {}}
	for _, pattern := range patterns {
		if pattern != "auto" {
			pattern = r.path(pattern)
		}
		r.patterns = append(r.patterns, pattern)
	}
	t.Cleanup(func() { r.stop() })
	return r
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

func (r *rig) start() {
	positions := map[string]Position{}
	for key, value := range r.stored {
		var position Position
		must(r.t, json.Unmarshal(value, &position))
		positions[key] = position
	}
	follower := New(Options{Patterns: r.patterns, Positions: positions})
	follower.tick, follower.root = 50*time.Millisecond, r.dir
	r.prepare(follower)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		if r.onThread != nil {
			r.onThread()
		}
		done <- follower.Run(ctx, r.deliver)
	}()
	r.follower, r.stop = follower, sync.OnceFunc(func() {
		cancel()
		must(r.t, <-done)
	})
	<-follower.Ready()
	// A file's time comes from a clock that lags by up to a scheduler tick.
	time.Sleep(12 * time.Millisecond)
}

func (r *rig) deliver(b *Batch) {
	r.hold.Lock()
	defer r.hold.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	for line := range strings.Lines(string(b.Data)) {
		r.lines = append(r.lines, line)
		r.sites[b.Path] = b.Site
	}
	r.overlong += b.Overlong
	if b.Gone {
		delete(r.stored, b.Key)
	} else {
		r.stored[b.Key], _ = json.Marshal(b.Position)
	}
	b.Release()
}

// append adds text to a file, making its folders if need be.
func (r *rig) append(name, text string) {
	r.t.Helper()
	must(r.t, os.MkdirAll(filepath.Dir(r.path(name)), 0o755))
	file, err := os.OpenFile(r.path(name), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	must(r.t, err)
	_, err = file.WriteString(text)
	must(r.t, err)
	must(r.t, file.Close())
}

// next returns lines that are all different and of one length, and expects them to be delivered.
func (r *rig) next(count int) string {
	from := len(r.written)
	for range count {
		r.serial++
		r.written = append(r.written, fmt.Sprintf("line %08d %s\n", r.serial, strings.Repeat("x", 60)))
	}
	return strings.Join(r.written[from:], "")
}

func (r *rig) write(name string, count int) { r.append(name, r.next(count)) }

func (r *rig) rename(from, to string) { must(r.t, os.Rename(r.path(from), r.path(to))) }

func (r *rig) copy(from, to string) {
	data, err := os.ReadFile(r.path(from))
	must(r.t, err)
	must(r.t, os.WriteFile(r.path(to), data, 0o644))
}

func (r *rig) copyTruncate(from, to string) {
	r.copy(from, to)
	must(r.t, os.Truncate(r.path(from), 0))
}

func (r *rig) delivered() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.lines)
}

func eventually(condition func() bool) bool {
	for deadline := time.Now().Add(20 * time.Second); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// expect waits for every line so far, and fails if any came twice or was not due.
func (r *rig) expect() {
	r.t.Helper()
	eventually(func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(r.lines) >= len(r.written)
	})
	counts := map[string]int{}
	for _, line := range r.delivered() {
		counts[line]++
	}
	for _, line := range r.written {
		counts[line]--
	}
	var wrong []string
	for line, surplus := range counts {
		if surplus != 0 {
			wrong = append(wrong, fmt.Sprintf("%.20q %+d", line, surplus))
		}
	}
	if len(wrong) > 0 {
		slices.Sort(wrong)
		r.t.Fatalf("%d of %d lines were lost (-) or repeated (+): %v", len(wrong), len(r.written), wrong[:min(len(wrong), 8)])
	}
}

// finish checks that no line comes late, and that a restart repeats none.
func (r *rig) finish(name string) {
	r.t.Helper()
	r.expect()
	r.stop()
	r.start()
	r.write(name, 1)
	r.expect()
	time.Sleep(2 * r.follower.tick)
	r.expect()
}

func (r *rig) expectProblem(parts ...string) {
	r.t.Helper()
	hasAll := func(problem string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(problem, part) })
	}
	if !eventually(func() bool { return slices.ContainsFunc(r.follower.Problems(), hasAll) }) {
		r.t.Fatalf("no problem has %q: %q", parts, r.follower.Problems())
	}
}

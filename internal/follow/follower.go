// Package follow delivers the lines that are added to a changing set of log files, each line once.
//
// A log is a name together with its rotated files: access.log, access.log.1, access.log.2.gz.
// Progress belongs to content, not to a file: every file that begins with the same line and agrees
// on the bytes before the offset continues the same Generation. That one rule covers renaming,
// copytruncate and compression, whether they happen while the follower runs or not.
//
// One goroutine does all the reading. It wakes on inotify, and polls in case that fails.
package follow

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxLogs bounds what a tenant can make the follower track by creating files.
	maxLogs = 50_000
	// pause gathers the writes to a busy log into batches.
	pause = time.Millisecond
	// pollsPerTick and scanTimePerName keep the cost of idling flat as logs multiply.
	pollsPerTick    = 400
	scanTimePerName = 3 * time.Millisecond
	// forgetAfter is how long the position of a log without files is kept, in case they return.
	forgetAfter = 7 * 24 * time.Hour
)

// Options configure a Follower.
type Options struct {
	// Patterns are globs. "auto" stands for the usual places of web servers and hosting panels.
	// What a pattern finds when it is first used is read from its end, and what it finds later
	// from its beginning.
	Patterns []string
	// Positions holds what the batches of earlier runs said to store, by key.
	Positions map[string]Position
}

// Follower follows the files that match its patterns. Its methods are safe for concurrent use.
type Follower struct {
	ready      chan struct{}
	reconfig   chan struct{}
	lag        atomic.Int64
	tick       time.Duration
	root       string // is put before the places of "auto"
	pollOnly   bool
	maxLogs    int
	mu         sync.Mutex
	wanted     []string
	healths    map[string]*health
	complaints []string

	// The rest belongs to Run.
	ctx      context.Context
	deliver  func(*Batch)
	patterns map[string]*pattern
	logs     map[string]*log
	queue    []*log
	polls    []*log // what is left of the present round of polling
	owners   map[fileID]*file
	heads    map[uint32][]*generation
	listings map[string]*listing // valid for one pass over the queue
	open     descriptors
	watcher  watcher
	scan     scan
}

// New returns a Follower that has not yet looked at any file.
func New(options Options) *Follower {
	f := &Follower{
		ready:    make(chan struct{}),
		reconfig: make(chan struct{}, 1),
		tick:     time.Second,
		maxLogs:  maxLogs,
		wanted:   slices.Clone(options.Patterns),
		healths:  map[string]*health{},
		patterns: map[string]*pattern{},
		logs:     map[string]*log{},
		owners:   map[fileID]*file{},
		heads:    map[uint32][]*generation{},
		listings: map[string]*listing{},
	}
	for key, position := range options.Positions {
		if glob, ok := globOfKey(key); ok {
			f.patterns[glob] = &pattern{glob: glob, since: position.Since}
		} else {
			f.addLog(key, position)
		}
	}
	return f
}

// Ready is closed once no line that is written to a matching file can be missed.
func (f *Follower) Ready() <-chan struct{} { return f.ready }

// SetPatterns replaces the patterns.
func (f *Follower) SetPatterns(patterns []string) {
	f.mu.Lock()
	f.wanted = slices.Clone(patterns)
	f.mu.Unlock()
	select {
	case f.reconfig <- struct{}{}:
	default:
	}
}

// Lag returns how many bytes are known to be waiting.
func (f *Follower) Lag() int64 { return f.lag.Load() }

// Run delivers batches, in order, until ctx ends. deliver may block, and owns the batch. No trouble
// with a file ends the run: Problems names it.
func (f *Follower) Run(ctx context.Context, deliver func(*Batch)) error {
	f.ctx, f.deliver = ctx, deliver
	if !f.pollOnly {
		f.watcher.start()
	}
	defer f.watcher.stop()
	defer f.open.closeAll()
	ticker := time.NewTicker(f.tick)
	defer ticker.Stop()

	f.applyPatterns()
	close(f.ready)
	busy := make(chan struct{})
	close(busy)
	for ctx.Err() == nil {
		var wake <-chan struct{}
		if len(f.queue) > 0 {
			wake = busy
		}
		select {
		case <-ctx.Done():
		case <-wake:
		case <-f.reconfig:
			f.applyPatterns()
		case <-ticker.C:
			f.poll()
		case event := <-f.watcher.events:
			f.notice(event)
		case <-f.watcher.errors: //nolint:errcheck // whatever went wrong, events may be lost
			f.recoverFromLostEvents()
		}
		f.drainEvents()
		if len(f.queue) > 0 && !f.serveQueue() {
			time.Sleep(pause)
		}
	}
	return nil
}

func (f *Follower) enqueue(l *log) {
	if !l.queued {
		l.queued = true
		f.queue = append(f.queue, l)
	}
}

// serveQueue gives each waiting log a turn, and reports whether one has a backlog.
func (f *Follower) serveQueue() (backlog bool) {
	waiting := f.queue
	f.queue = nil
	for _, l := range waiting {
		l.queued = false
		if f.logs[l.key] == l && f.ctx.Err() == nil {
			backlog = f.serve(l) || backlog
		}
	}
	clear(f.listings)
	return backlog
}

// poll finds what inotify missed, a few hundred logs at a time.
func (f *Follower) poll() {
	now := time.Now()
	if now.After(f.scan.next) {
		f.scanAll()
	}
	if len(f.polls) == 0 {
		for _, l := range f.logs {
			f.polls = append(f.polls, l)
		}
	}
	for budget := pollsPerTick; budget > 0 && len(f.polls) > 0; f.polls = f.polls[1:] {
		l := f.polls[0]
		budget -= len(l.files)
		switch {
		case f.logs[l.key] != l:
		case l.abandoned(now):
			f.forget(l)
		case l.changed(now):
			f.enqueue(l)
		}
	}
}

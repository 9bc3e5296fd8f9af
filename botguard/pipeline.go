package botguard

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/follow"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/store"
)

// logsBucket holds the read positions of access logs.
const logsBucket = "logs"

// pipeline takes log lines to the core: workers analyse batches in parallel, and the core takes them
// in the order in which they were read. When it is full, the lines wait in their files.
type pipeline struct {
	workers int
	work    chan *job
	ordered chan *job
	spare   sync.Pool
}

type job struct {
	lines    *follow.Batch
	batch    core.Batch
	analysed chan struct{}
}

func newPipeline() *pipeline {
	// One goroutine judges what all of them prepare, so more workers would only wait.
	const mostWorkers = 4
	workers := min(runtime.GOMAXPROCS(0), mostWorkers)
	// With fewer batches on the way, the stages wait for each other and leave cores idle.
	depth := 8 * workers
	p := &pipeline{workers: workers, work: make(chan *job, depth), ordered: make(chan *job, depth)}
	p.spare.New = func() any { return &job{analysed: make(chan struct{}, 1)} }
	return p
}

func (g *guard) logPositions() map[string]follow.Position {
	positions := map[string]follow.Position{}
	for key, value := range g.store.Meta(logsBucket) {
		var position follow.Position
		if json.Unmarshal(value, &position) == nil {
			positions[key] = position
		}
	}
	return positions
}

// runFollower feeds the pipeline until ctx ends.
func (g *guard) runFollower(ctx context.Context) {
	p := g.pipeline
	defer close(p.work)
	err := g.follower.Run(ctx, func(lines *follow.Batch) {
		j := p.spare.Get().(*job)
		j.lines = lines
		select {
		case p.ordered <- j:
			p.work <- j
		case <-ctx.Done():
		}
	})
	if err != nil && ctx.Err() == nil {
		g.setProblem("follower", fmt.Sprintf("access logs are no longer read: %v; restart the daemon", err))
	}
}

func (g *guard) runWorker() {
	var analyzer *core.Analyzer
	for j := range g.pipeline.work {
		if rules := g.Rules(); analyzer == nil || analyzer.Rules() != rules {
			analyzer = g.newAnalyzer(rules)
		}
		analyzer.Analyze(j.lines.Data, j.lines.Site, &j.batch)
		j.analysed <- struct{}{}
	}
}

func (g *guard) newAnalyzer(rules *core.Rules) *core.Analyzer {
	analyzer := core.NewAnalyzer(rules)
	analyzer.Refused = func(client netip.Addr, r *accesslog.Record) bool {
		for _, hooks := range g.hooks {
			if hooks.Refused != nil && hooks.Refused(client, r) {
				return true
			}
		}
		return false
	}
	return analyzer
}

// observe runs on the core's goroutine. It judges a job's lines, and returns the position after them.
func (g *guard) observe(j *job) []store.MetaEntry {
	<-j.analysed
	lines, batch := j.lines, &j.batch
	if rules := g.core.Rules(); batch.Rules != rules {
		g.newAnalyzer(rules).Analyze(lines.Data, lines.Site, batch)
	}
	batch.Lines += lines.Overlong
	batch.Unparsed += lines.Overlong
	batch.Now = time.Now()
	g.core.Observe(batch)
	for _, hooks := range g.hooks {
		if hooks.Observed != nil {
			hooks.Observed(batch)
		}
	}
	tally := follow.Tally{Lines: batch.Lines, Unparsed: batch.Unparsed, Proxied: batch.Proxied, Untrusted: batch.Untrusted, UntrustedPeer: batch.UntrustedPeer}
	if count := len(batch.Observations); count > 0 {
		tally.Newest = batch.Observations[count-1].Record.Time
	}
	lines.Report(tally)
	position := store.MetaEntry{Bucket: logsBucket, Key: lines.Key}
	if !lines.Gone {
		position.Value, _ = json.Marshal(lines.Position) // plain numbers and text cannot fail
	}
	lines.Release()
	j.lines = nil
	g.pipeline.spare.Put(j)
	return []store.MetaEntry{position}
}

// noted logs a request that matched a rule which only watches.
func (g *guard) noted(o *core.Observation, rules []string) {
	const longestTarget = 200
	if g.notes.Allow() {
		g.Log(levelInfo, fmt.Sprintf("%s matched %s: %s %s, answered %d", o.Client, strings.Join(rules, ", "),
			safetext.Clip(o.Record.Method, longestTarget), safetext.Clip(o.Record.Target, longestTarget), o.Record.Status))
	}
}

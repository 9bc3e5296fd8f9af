package main

import (
	"bytes"
	"fmt"
	"iter"
	"runtime"
	"slices"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/settings"
)

func loadRules(home string) (*core.Rules, error) { return core.Load(settings.Locate(home, "")) }

// memory runs the analyzer and the core in this process, on the requests of people.
func (b *bench) memory() error {
	home, err := b.home(nil)
	if err != nil {
		return err
	}
	rules, err := loadRules(home)
	if err != nil {
		return err
	}
	const lines, each = 200_000, 500
	people := loggen.Site{Seed: 1, Start: 1e9, LinesPerSecond: lines / 100, PeopleOnly: true}.Requests()
	ordinary, err := inPieces(people, 2*lines, each)
	if err != nil {
		return err
	}
	strangers, err := inPieces(crowd(people, 2), lines, each)
	if err != nil {
		return err
	}

	analyzer, batch := core.NewAnalyzer(rules), &core.Batch{}
	feed := func(c *core.Core, pieces [][]byte) (before, after runtime.MemStats) {
		runtime.GC()
		runtime.ReadMemStats(&before)
		for _, piece := range pieces {
			analyzer.Analyze(piece, "", batch)
			c.Observe(batch)
		}
		runtime.GC()
		runtime.ReadMemStats(&after)
		return before, after
	}
	hooks := core.Hooks{Decided: func(decision.Decision) {}}

	warm := core.New(rules, hooks)
	feed(warm, ordinary[:len(ordinary)/2])
	before, after := feed(warm, ordinary[len(ordinary)/2:])
	// Tables still grow now and then as new clients come, which no one line is the cause of.
	allocations := after.Mallocs - before.Mallocs
	b.result.judge("allocations for an ordinary line", fmt.Sprintf("%.4f", float64(allocations)/lines), "0, to two places", allocations < lines/200)

	cold := core.New(rules, hooks)
	before, after = feed(cold, strangers)
	b.result.atMost("memory for a tracked client with no signals", "%.0f bytes", float64(after.HeapAlloc-before.HeapAlloc)/float64(cold.Engine().Stats().Tracked), 200)
	// What is alive at the first reading must be so at the second.
	runtime.KeepAlive([]any{ordinary, strangers, warm, analyzer, batch})
	return nil
}

func inPieces(requests iter.Seq[loggen.Request], lines, each int) (pieces [][]byte, err error) {
	var log bytes.Buffer
	err = loggen.Write(&log, loggen.Combined, requests, lines)
	for piece := range slices.Chunk(slices.Collect(bytes.Lines(log.Bytes())), each) {
		pieces = append(pieces, bytes.Join(piece, nil))
	}
	return pieces, err
}

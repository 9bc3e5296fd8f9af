package main

import (
	"fmt"
	"time"

	"github.com/botguard-project/botguard/internal/ui"
)

// results gathers what the sections measure.
type results struct {
	programs []programResult
	targets  [][]any
	notes    []string
}

type programResult struct {
	name  string
	lines int
	usage
}

func (p programResult) rate() float64 { return float64(p.lines) / p.wall.Seconds() }

func (r *results) note(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

// atMost records a measure that must not exceed limit; format writes both.
func (r *results) atMost(measure, format string, value, limit float64) {
	r.judge(measure, fmt.Sprintf(format, value), "at most "+fmt.Sprintf(format, limit), value <= limit)
}

// shareOfRate records how fast a run was, as a share of another's rate.
func (r *results) shareOfRate(measure string, run, base time.Duration, limit float64) {
	share := 100 * ratio(base, run)
	r.judge(measure, fmt.Sprintf("%.0f%%", share), fmt.Sprintf("at least %.0f%%", limit), share >= limit)
}

func (r *results) judge(measure, value, target string, met bool) {
	verdict := ui.Good.Of("met")
	if !met {
		verdict = ui.Bad.Of("missed")
	}
	r.targets = append(r.targets, []any{measure, value, target, verdict})
}

func ratio(a, b time.Duration) float64 { return a.Seconds() / b.Seconds() }

func (r *results) print(out *ui.Printer) {
	if len(r.programs) > 0 {
		out.Blank()
		table := out.Table("PROGRAM", "LINES/S", "TIME", "CPU", "MEMORY", "TIME/BOTGUARD'S").AlignRight(1, 2, 3, 4, 5)
		for _, p := range r.programs {
			table.Row(p.name, ui.Count(int(p.rate())), fmt.Sprintf("%.2f s", p.wall.Seconds()), fmt.Sprintf("%.2f s", p.cpu.Seconds()),
				fmt.Sprintf("%.0f MB", p.peakMB), fmt.Sprintf("%.2fx", r.programs[0].rate()/p.rate()))
		}
		table.Print()
	}
	if len(r.targets) > 0 {
		out.Blank()
		table := out.Table("MEASURE", "RESULT", "TARGET", "").AlignRight(1)
		for _, row := range r.targets {
			table.Row(row...)
		}
		table.Print()
	}
	if len(r.notes) > 0 {
		out.Blank()
	}
	for _, note := range r.notes {
		out.Linef("%s", note)
	}
}

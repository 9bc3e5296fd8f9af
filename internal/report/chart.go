package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/ui"
)

// The chart's size, and the margins that its labels take, in SVG units.
const (
	chartWidth, chartHeight = 1100.0, 250.0
	chartLeft, chartTop     = 64.0, 10.0
	chartBottom             = chartHeight - 26
	maxTimeLabels           = 9
	maxBarSlot              = 60.0
)

var verdictNames = [verdictCount]string{"served", "allowed", "matched", "throttled", "blocked"}

// chart is Traffic as shapes, so that the page needs no script to draw it.
type chart struct {
	Width, Height, Left, Top, PlotHeight float64

	Step   string
	Bars   []bar
	Levels []label
	Times  []label
}

type bar struct {
	X, Width float64
	Tip      string
	Parts    []barPart
}

type barPart struct {
	Y, Height float64
	Verdict   string
}

type label struct {
	At   float64
	Text string
}

func drawChart(traffic Traffic) *chart {
	if len(traffic.Steps) == 0 {
		return nil
	}
	step := time.Duration(traffic.StepSeconds) * time.Second
	c := &chart{
		Width: chartWidth, Height: chartHeight, Left: chartLeft, Top: chartTop, PlotHeight: chartBottom - chartTop,
		Step: ui.Duration(step),
	}
	var tallest uint64
	for _, counts := range traffic.Steps {
		tallest = max(tallest, counts.Total())
	}
	gridStep := roundStep(tallest)
	top := (tallest + gridStep - 1) / gridStep * gridStep
	scale := c.PlotHeight / float64(max(top, 1))
	for level := uint64(0); level <= top; level += gridStep {
		c.Levels = append(c.Levels, label{chartBottom - float64(level)*scale, ui.Count(level)})
	}

	slot := min((chartWidth-chartLeft)/float64(len(traffic.Steps)), maxBarSlot)
	labelEvery := traffic.StepSeconds
	for slot*float64(labelEvery/traffic.StepSeconds) < chartWidth/maxTimeLabels {
		labelEvery = nextStep(labelEvery)
	}
	for i, counts := range traffic.Steps {
		start := time.Unix(traffic.Start.Unix()+int64(i)*traffic.StepSeconds, 0).UTC()
		x := chartLeft + float64(i)*slot
		c.Bars = append(c.Bars, bar{X: x, Width: slot * 0.84, Tip: tip(start, counts), Parts: stack(counts, scale)})
		if (start.Unix()%labelEvery == 0 || len(traffic.Steps) == 1) && x < chartWidth-chartLeft/2 {
			c.Times = append(c.Times, label{x, timeLabel(start, labelEvery)})
		}
	}
	return c
}

// roundStep returns the 1, 2 or 5 times a power of ten that cuts tallest into at most five parts.
func roundStep(tallest uint64) uint64 {
	for power := uint64(1); ; power *= 10 {
		for _, digit := range []uint64{1, 2, 5} {
			if 5*digit*power >= tallest {
				return digit * power
			}
		}
	}
}

func stack(counts Verdicts, scale float64) (parts []barPart) {
	y := chartBottom
	for verdict, count := range counts {
		if count > 0 {
			height := float64(count) * scale
			y -= height
			parts = append(parts, barPart{y, height, verdictNames[verdict]})
		}
	}
	return parts
}

func tip(start time.Time, counts Verdicts) string {
	var text strings.Builder
	text.WriteString(start.Format(time.DateTime) + " UTC")
	for verdict, count := range counts {
		fmt.Fprintf(&text, "\n%s %s", ui.Count(count), verdictNames[verdict])
	}
	return text.String()
}

func timeLabel(at time.Time, every int64) string {
	switch {
	case every >= 32*day:
		return at.Format("2 Jan 2006")
	case at.Unix()%day == 0:
		return at.Format("2 Jan")
	case every >= 60:
		return at.Format("15:04")
	default:
		return at.Format(time.TimeOnly)
	}
}

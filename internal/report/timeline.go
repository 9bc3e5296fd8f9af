package report

import (
	"maps"
	"math"
	"slices"
	"time"
)

const (
	// maxBuckets caps a timeline; at the cap its buckets grow to the next step.
	maxBuckets = 1024
	// maxChartSteps keeps the bars of the chart wide enough to point at.
	maxChartSteps = 150
	day           = 24 * 60 * 60
)

// Each step is a multiple of the one before, so that buckets merge without being split.
var steps = []int64{1, 5, 15, 30, 60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600, day}

func nextStep(step int64) int64 {
	if at, _ := slices.BinarySearch(steps, step+1); at < len(steps) {
		return steps[at]
	}
	return 2 * step
}

func roundDown(unix, step int64) int64 { return unix - (unix%step+step)%step }

// timeline counts requests by time. It is sparse, so times may come in any order, and a line with
// a wild date costs one bucket.
type timeline struct {
	step        int64
	buckets     map[int64]Verdicts // by start
	first, last int64

	// Most lines fall in the bucket of the line before, which is kept out of the map.
	openStart int64
	open      Verdicts
}

func newTimeline() timeline {
	return timeline{step: 1, buckets: map[int64]Verdicts{}, first: math.MaxInt64, last: math.MinInt64}
}

func (t *timeline) add(unix int64, verdict Verdict) {
	if uint64(unix-t.openStart) >= uint64(t.step) {
		t.flush()
		t.openStart = roundDown(unix, t.step)
	}
	t.open[verdict]++
	t.first, t.last = min(t.first, unix), max(t.last, unix)
}

func (t *timeline) flush() {
	if t.open != (Verdicts{}) {
		t.put(t.openStart, t.open)
		t.open = Verdicts{}
	}
	for len(t.buckets) > maxBuckets {
		t.coarsen(nextStep(t.step))
	}
}

func (t *timeline) put(unix int64, counts Verdicts) {
	start := roundDown(unix, t.step)
	counts.add(t.buckets[start])
	t.buckets[start] = counts
}

func (t *timeline) coarsen(step int64) {
	fine := t.buckets
	t.step, t.buckets = step, map[int64]Verdicts{}
	t.openStart = roundDown(t.openStart, step)
	for start, counts := range fine {
		t.put(start, counts)
	}
}

func (t *timeline) merge(other *timeline) {
	other.flush()
	t.coarsen(max(t.step, other.step))
	for start, counts := range other.buckets {
		t.put(start, counts)
	}
	t.first, t.last = min(t.first, other.first), max(t.last, other.last)
}

func (t *timeline) total() (total Verdicts) {
	t.flush()
	for _, counts := range t.buckets {
		total.add(counts)
	}
	return total
}

// traffic lays the buckets out for the chart.
func (t *timeline) traffic() Traffic {
	if t.total().Total() == 0 {
		return Traffic{}
	}
	from, to := t.busySpan()
	step := t.step
	for (roundDown(to, step)-roundDown(from, step))/step >= maxChartSteps {
		step = nextStep(step)
	}
	origin := roundDown(from, step)
	traffic := Traffic{Start: time.Unix(origin, 0).UTC(), StepSeconds: step, Steps: make([]Verdicts, (to-origin)/step+1)}
	for start, counts := range t.buckets {
		if start < from || start > to {
			traffic.Strays += counts.Total()
		} else {
			traffic.Steps[(start-origin)/step].add(counts)
		}
	}
	return traffic
}

// busySpan returns the first and last bucket to draw. It leaves out up to 1% of the requests at
// either end if they lie so far off that they would squeeze the rest into a corner.
func (t *timeline) busySpan() (from, to int64) {
	starts := slices.Sorted(maps.Keys(t.buckets))
	spare := t.total().Total() / 100
	low, high := 0, len(starts)-1
	for skipped := t.buckets[starts[low]].Total(); skipped <= spare; skipped += t.buckets[starts[low]].Total() {
		low++
	}
	for skipped := t.buckets[starts[high]].Total(); skipped <= spare; skipped += t.buckets[starts[high]].Total() {
		high--
	}
	reach := max(3*(starts[high]-starts[low]), day)
	for low > 0 && starts[low]-starts[low-1] <= reach {
		low--
	}
	for high < len(starts)-1 && starts[high+1]-starts[high] <= reach {
		high++
	}
	return starts[low], starts[high]
}

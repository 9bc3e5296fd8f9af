package botguard

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/internal/core"
)

// health is what the guard's tasks have to say about themselves.
type health struct {
	signalsApplied, signalsSkipped atomic.Int64

	mu       sync.Mutex
	latest   figures
	troubles map[string]trouble
}

// figures are copied out of the goroutines that own them.
type figures struct {
	counters      core.Counters
	scored        int
	forgotten     int64
	pressure      PressureLevel
	conntrackFill float64
	ticks         int64
	lastTick      time.Time
	lastTickTook  time.Duration
}

func (f figures) pressureMode() bool {
	return f.pressure != PressureNormal || f.conntrackFill > conntrackPressure
}

// trouble is a problem that holds until it is withdrawn, or until a time if that is set.
type trouble struct {
	text  string
	until time.Time
}

func (h *health) figures() figures {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.latest
}

func (h *health) updateFigures(update func(*figures)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	update(&h.latest)
}

// publishFigures runs on the core's goroutine.
func (g *guard) publishFigures() {
	engine := g.core.Engine()
	stats, pressure := engine.Stats(), engine.Pressure(g.core.LogTime(time.Now()))
	var before figures
	g.updateFigures(func(f *figures) {
		before = *f
		f.counters, f.scored, f.forgotten, f.pressure = g.core.Counters(), stats.Tracked, stats.Evicted, pressure
	})
	if pressure != before.pressure {
		g.Log(levelInfo, fmt.Sprintf("pressure is now %s", pressure))
		nudge(g.newInterval)
	}
	if g.core.Counters().TurnedAway > before.counters.TurnedAway {
		g.notice("room", "too many clients are suspect at once, so some are not made pending or grey; bans go on; raise HTTP_BOTGUARD_MEMORY_LIMIT")
	}
}

// setProblem states a topic's problem, or withdraws it for "".
func (g *guard) setProblem(topic, text string) { g.setTrouble(topic, trouble{text: text}) }

// notice states a problem that is over, but that status should show for a while.
func (g *guard) notice(topic, text string) {
	const shownFor = 15 * time.Minute
	g.setTrouble(topic, trouble{text, time.Now().Add(shownFor)})
}

func (g *guard) setTrouble(topic string, t trouble) {
	g.mu.Lock()
	if g.troubles == nil {
		g.troubles = map[string]trouble{}
	}
	isNew := g.troubles[topic].text != t.text
	g.troubles[topic] = t
	g.mu.Unlock()
	if isNew && t.text != "" {
		g.Log(levelError, t.text)
	}
}

// problems lists all that is wrong now, for a guard that has started.
func (g *guard) problems() []string {
	var own []string
	g.mu.Lock()
	for _, topic := range slices.Sorted(maps.Keys(g.troubles)) {
		if t := g.troubles[topic]; t.text != "" && (t.until.IsZero() || time.Now().Before(t.until)) {
			own = append(own, t.text)
		}
	}
	g.mu.Unlock()
	return append(own, g.problemsOfParts()...)
}

// problemsOfParts asks the parts that keep their own health.
func (g *guard) problemsOfParts() []string {
	found := []string{g.kernel.queue.Stats().Problem, g.store.Problem(), g.journal.logger.problem(), g.verifier.Stats().Problem}
	if fill := g.figures().conntrackFill; fill > conntrackPressure {
		found = append(found, "the kernel's connection tracking table is over 70% full; raise net.netfilter.nf_conntrack_max")
	}
	found = append(found, g.follower.Problems()...)
	for _, hooks := range g.hooks {
		if hooks.Problems != nil {
			found = append(found, hooks.Problems()...)
		}
	}
	return slices.DeleteFunc(found, func(text string) bool { return text == "" })
}

// runProblemLog writes the parts' problems to the log as they appear. One whose figures alone have
// changed is not new.
func (g *guard) runProblemLog(ctx context.Context) {
	const period = 5 * time.Second
	select {
	case <-g.follower.Ready():
	case <-ctx.Done():
	}
	known := map[string]bool{}
	for tick := time.Tick(period); ctx.Err() == nil; {
		now := map[string]bool{}
		for _, problem := range g.problemsOfParts() {
			kind := strings.Map(withoutDigits, problem)
			if now[kind] = true; !known[kind] {
				g.Log(levelWarn, problem)
			}
		}
		known = now
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

func withoutDigits(r rune) rune {
	if '0' <= r && r <= '9' {
		return -1
	}
	return r
}

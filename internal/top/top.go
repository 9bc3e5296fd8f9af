// Package top is the live terminal view of a running daemon.
package top

import (
	"context"
	"errors"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

// Rows is how many scores and decisions a snapshot holds.
const Rows = 50

// Snapshot is the daemon at one moment.
type Snapshot struct {
	Time      time.Time `json:"time"`
	Observing bool      `json:"observing"`
	Pressure  string    `json:"pressure"`
	// Requests and DroppedPackets are running totals, from which the rates are worked out.
	Requests          uint64          `json:"requests"`
	DroppedPackets    uint64          `json:"dropped_packets"`
	RequestsPerSecond float64         `json:"requests_per_second"`
	DropsPerSecond    float64         `json:"drops_per_second"`
	Clients           control.ByState `json:"clients"`
	Problems          []string        `json:"problems"`
	// Scores is highest first, and Decisions newest first.
	Scores    []Score             `json:"scores"`
	Decisions []decision.Decision `json:"decisions"`
}

// Score is one client among the highest scored.
type Score struct {
	Client decision.Client `json:"client"`
	Score  int             `json:"score"`
	State  scoring.IPState `json:"state"`
	Reason string          `json:"reason"`
	Rules  []string        `json:"rules"`
}

// setRates works out the rates since an earlier snapshot.
func (s *Snapshot) setRates(earlier *Snapshot) {
	rate := func(now, before uint64) float64 {
		if now < before || !s.Time.After(earlier.Time) { // the daemon restarted, or the clock was set
			return 0
		}
		return float64(now-before) / s.Time.Sub(earlier.Time).Seconds()
	}
	s.RequestsPerSecond = rate(s.Requests, earlier.Requests)
	s.DropsPerSecond = rate(s.DroppedPackets, earlier.DroppedPackets)
}

// Daemon is what the view asks of the daemon.
type Daemon interface {
	Snapshot(ctx context.Context) (*Snapshot, error)
	// Explain prints why a client is in its state.
	Explain(ctx context.Context, client decision.Client, to *ui.Printer) error
	Unban(ctx context.Context, client decision.Client) error
}

// Run shows the view on the terminal until the user leaves it or ctx ends.
func Run(ctx context.Context, daemon Daemon, interval time.Duration) error {
	first, err := daemon.Snapshot(ctx)
	if err != nil {
		return err
	}
	view := &model{ctx: ctx, daemon: daemon, interval: interval, colour: ui.ColourWanted(), width: 80, height: 24}
	view.show(first)
	_, err = tea.NewProgram(view, tea.WithContext(ctx), tea.WithFPS(20)).Run()
	if ctx.Err() != nil || errors.Is(err, tea.ErrInterrupted) {
		err = nil
	}
	return err
}

// Measure returns one snapshot, with its rates taken over the interval.
func Measure(ctx context.Context, daemon Daemon, interval time.Duration) (*Snapshot, error) {
	earlier, err := daemon.Snapshot(ctx)
	if err != nil {
		return nil, err
	}
	select {
	case <-time.After(interval):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	snapshot, err := daemon.Snapshot(ctx)
	if err != nil {
		return nil, err
	}
	snapshot.setRates(earlier)
	return snapshot, nil
}

// Print writes a snapshot as text, for output that is no terminal.
func Print(p *ui.Printer, snapshot *Snapshot) {
	printSummary(p, snapshot, "", "")
	for _, pane := range panes {
		p.Blank()
		p.Linef("%s", ui.Bold.Of(pane.title))
		pane.print(p, snapshot, 0, Rows, -1)
	}
}

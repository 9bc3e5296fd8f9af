package top

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/explain"
	"github.com/botguard-project/botguard/internal/store"
	"github.com/botguard-project/botguard/internal/ui"
)

// Route is where the daemon answers with a Snapshot.
const Route = "/top"

// Recorder is the view's part in the daemon. Only the core's goroutine touches its state.
type Recorder struct {
	latest [Rows]decision.Decision
	count  int
}

// Decided remembers a decision.
func (r *Recorder) Decided(d *decision.Decision) {
	slot := &r.latest[r.count%Rows]
	*slot, r.count = *d, r.count+1
	slot.Evidence = nil
}

// Snapshot describes the guard as it is now.
func (r *Recorder) Snapshot(ctx context.Context, guard control.Operator) (*Snapshot, error) {
	status, err := guard.Status(ctx)
	if err != nil {
		return nil, err
	}
	s := &Snapshot{
		Time: time.Now(), Observing: status.Observe, Pressure: status.Pressure, Problems: status.Problems,
		Requests: uint64(status.Parsed), Clients: status.Clients,
	}
	for _, packets := range status.Kernel.Dropped {
		s.DroppedPackets += uint64(packets)
	}
	err = guard.Do(ctx, func(c *core.Core, now time.Time) []store.MetaEntry {
		for _, ranked := range c.Engine().Top(Rows, c.LogTime(now)) {
			state := c.Ledger().State(ranked.Client.Addr(), now)
			s.Scores = append(s.Scores, Score{ranked.Client, ranked.Score, state, ranked.Reason, ranked.Rules})
		}
		for n := r.count - 1; n >= max(0, r.count-Rows); n-- {
			d := r.latest[n%Rows]
			s.Decisions = append(s.Decisions, d)
			// The engine lets go of a blocked client, so the decision has its score.
			listed := slices.ContainsFunc(s.Scores, func(score Score) bool { return score.Client == d.Client })
			if state := c.Ledger().State(d.Client.Addr(), now); d.Score > 0 && state.Blocked() && !listed {
				s.Scores = append(s.Scores, Score{d.Client, d.Score, state, d.Reason, d.Rules})
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(s.Scores, func(a, b Score) int { return b.Score - a.Score })
	s.Scores = s.Scores[:min(len(s.Scores), Rows)]
	return s, nil
}

// Remote is a Daemon at the other end of the control socket.
type Remote struct{ Client *control.Client }

// Snapshot asks for a snapshot.
func (r Remote) Snapshot(ctx context.Context) (s *Snapshot, err error) {
	err = r.Client.Call(ctx, http.MethodGet, Route, nil, &s)
	return s, err
}

// Explain prints what `botguard status IP` does.
func (r Remote) Explain(ctx context.Context, client decision.Client, to *ui.Printer) error {
	explanation, err := r.Client.Explain(ctx, client.Addr())
	if err == nil {
		explain.Print(to, explanation, time.Now())
	}
	return err
}

// Unban does what `botguard unban` does. A remark, such as that a wider ban still applies, is an error.
func (r Remote) Unban(ctx context.Context, client decision.Client) error {
	receipt, err := r.Client.Set(ctx, core.Order{Clients: []decision.Client{client}, State: scoring.StateUnknown})
	if remarks := append(receipt.Refused, receipt.Notes...); err == nil && len(remarks) > 0 {
		return fmt.Errorf("%s: %s", remarks[0].Client, remarks[0].Text)
	}
	return err
}

package daemon

import (
	"context"
	"net/http"
	"time"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/report"
)

func init() { services = append(services, reports) }

// reports counts the traffic of the last one to two days, for `botguard report`.
func reports(h *host) (task, error) {
	collector := report.NewCollector(report.Options{})
	h.guard.Attach(control.Hooks{Observed: collector.Observe, Decided: func(d *decision.Decision) { collector.Decided(*d) }})
	h.mux.HandleFunc("GET "+report.Route, func(w http.ResponseWriter, r *http.Request) {
		status, err := h.guard.Status(r.Context())
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		summary := collector.Report()
		summary.Live, summary.Observing = true, status.Observe
		for _, log := range status.Logs {
			summary.Sources = append(summary.Sources, log.Path)
		}
		// The command notices a stream that broke off.
		_ = report.Send(w, summary, h.guard.Ledger().InForce(time.Now()), h.guard.Store().Get)
	})
	return func(ctx context.Context) error {
		for daily := time.Tick(24 * time.Hour); ; {
			select {
			case <-ctx.Done():
				return nil
			case <-daily:
				collector.Rotate()
			}
		}
	}, nil
}

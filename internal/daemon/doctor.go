package daemon

import (
	"net/http"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/doctor"
)

func init() { services = append(services, checkups) }

// checkups answers `botguard doctor`.
func checkups(h *host) (task, error) {
	var leaks doctor.LeakWatch
	h.guard.Attach(control.Hooks{
		Observed:  func(batch *core.Batch) { leaks.Observe(batch, h.guard.Ledger().Find) },
		Reloading: func(bool) { leaks.Forget() },
	})
	h.mux.Handle("GET "+doctor.Route, control.Answer(func(r *http.Request) (*doctor.Inside, error) {
		return doctor.LookInside(r.Context(), h.guard, &leaks)
	}))
	return nil, nil
}

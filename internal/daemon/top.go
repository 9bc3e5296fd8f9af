package daemon

import (
	"net/http"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/top"
)

func init() { services = append(services, snapshots) }

// snapshots answers `botguard top`.
func snapshots(h *host) (task, error) {
	var recorder top.Recorder
	h.guard.Attach(control.Hooks{Decided: recorder.Decided})
	h.mux.Handle("GET "+top.Route, control.Answer(func(r *http.Request) (*top.Snapshot, error) {
		return recorder.Snapshot(r.Context(), h.guard)
	}))
	return nil, nil
}

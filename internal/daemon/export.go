package daemon

import (
	"net/http"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/export"
)

func init() { services = append(services, exportService) }

// exportService tells `botguard export` what holds besides the clients' states.
func exportService(h *host) (task, error) {
	h.mux.Handle("GET "+export.Route, control.Answer(func(*http.Request) (export.Standing, error) {
		rules := h.guard.Rules()
		return export.Standing{
			NeverBlock: rules.NeverBlock.Prefixes(), PolicyBlocks: rules.Policy.KernelBlocks(), Observing: rules.Settings.Observe,
		}, nil
	}))
	return nil, nil
}

package daemon

import "github.com/botguard-project/botguard/internal/events"

func init() { services = append(services, eventStream) }

// eventStream answers `botguard events`.
func eventStream(h *host) (task, error) {
	h.mux.Handle("GET "+events.Route, events.Handler(h.bus))
	return nil, nil
}

package daemon

import (
	"context"
	"net/http"

	"github.com/botguard-project/botguard/internal/control"
)

func init() { services = append(services, controlSocket) }

// controlSocket serves the commands, to root and the daemon's own user and group. The socket
// appears only once the guard runs, so a script may wait for it.
func controlSocket(h *host) (task, error) {
	const mostConnections = 1024
	watch := newStallWatch(mostConnections)
	h.guard.Attach(control.Hooks{Problems: watch.problems})
	return func(ctx context.Context) (err error) {
		if watch.Listener, err = control.Listen(h.settings.Places.Socket(), 0o660); err != nil {
			return err
		}
		return control.Serve(ctx, watch, oneRequestEach(h.mux))
	}, nil
}

// oneRequestEach leaves no idle connection, which would look like a stalled one.
func oneRequestEach(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close")
		handler.ServeHTTP(w, r)
	})
}

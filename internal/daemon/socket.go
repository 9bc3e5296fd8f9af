package daemon

import (
	"context"

	"golang.org/x/net/netutil"

	"github.com/botguard-project/botguard/internal/control"
)

func init() { services = append(services, controlSocket) }

// controlSocket serves the commands, to root and the daemon's own user and group. The socket
// appears only once the guard runs, so a script may wait for it.
func controlSocket(h *host) (task, error) {
	const mostConnections = 1024
	return func(ctx context.Context) error {
		listener, err := control.Listen(h.settings.Places.Socket(), 0o660)
		if err != nil {
			return err
		}
		return control.Serve(ctx, netutil.LimitListener(listener, mostConnections), h.mux)
	}, nil
}

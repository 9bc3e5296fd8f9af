package daemon

import (
	"context"
	"fmt"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/gate"
)

func init() { services = append(services, gateService) }

// gateService answers web servers. Its socket is open to all, as they run under many users.
func gateService(h *host) (task, error) {
	if h.settings.GateListen == "" {
		return nil, nil
	}
	listener, err := control.Listen(h.settings.GateListen, 0o666)
	if err != nil {
		return nil, fmt.Errorf("HTTP_BOTGUARD_GATE_LISTEN: %w; name a free address, or a socket in a folder that the daemon may write", err)
	}
	g := gate.New(h.guard)
	h.guard.Attach(control.Hooks{Refused: g.Refused, Problems: g.Problems})
	return func(ctx context.Context) error { return g.Serve(ctx, listener) }, nil
}

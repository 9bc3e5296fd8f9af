package gate

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"
)

// The limits are tighter than the control socket's, since every local user can reach the gate.
const (
	maxConnections = 2048
	maxHeaderBytes = 64 << 10
	readTimeout    = 5 * time.Second
	// idleTimeout outlasts those of nginx and Caddy, so that they close first and lose no request.
	idleTimeout = 3 * time.Minute
)

// Serve answers on a listener until ctx ends.
func (g *Gate) Serve(ctx context.Context, listener net.Listener) error {
	server := &http.Server{
		Handler: g, MaxHeaderBytes: maxHeaderBytes, ReadTimeout: readTimeout, IdleTimeout: idleTimeout,
		ErrorLog: log.New(io.Discard, "", 0),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

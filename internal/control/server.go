package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
)

// mostOrderBytes bounds a request; a Client splits a longer order.
const mostOrderBytes = 16 << 20

// NewMux returns the routes of the commands, to which services may add theirs.
func NewMux(guard Operator) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /status", Answer(func(r *http.Request) (*Status, error) { return guard.Status(r.Context()) }))
	mux.Handle("POST /reload", Answer(func(r *http.Request) (Reloaded, error) { return guard.Reload(r.Context()) }))
	mux.Handle("GET /explain", Answer(func(r *http.Request) (*core.Explanation, error) {
		addr, err := netip.ParseAddr(r.FormValue("ip"))
		if err != nil {
			return nil, err
		}
		return guard.Explain(r.Context(), addr)
	}))
	mux.Handle("POST /set", Answer(func(r *http.Request) (core.Receipt, error) {
		var order core.Order
		if err := json.NewDecoder(io.LimitReader(r.Body, mostOrderBytes)).Decode(&order); err != nil {
			return core.Receipt{}, fmt.Errorf("the order cannot be read: %w", err)
		}
		return guard.Set(r.Context(), order)
	}))
	mux.HandleFunc("GET /list", func(w http.ResponseWriter, r *http.Request) { list(w, r, guard.Ledger()) })
	return mux
}

// Answer turns a call into a route whose result or error Client.Call returns.
func Answer[T any](call func(*http.Request) (T, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		result, err := call(r)
		if err != nil {
			fail(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(result) // a client that has left needs no answer
	})
}

func fail(w http.ResponseWriter, err error) {
	status := http.StatusInternalServerError
	if _, isSettings := errors.AsType[*SettingsError](err); isSettings {
		status = http.StatusUnprocessableEntity
	}
	http.Error(w, err.Error(), status)
}

// Entry is a client in a state, as `list` shows it.
type Entry struct {
	Client decision.Client `json:"client"`
	State  scoring.IPState `json:"state"`
	Since  time.Time       `json:"since"`
	Until  time.Time       `json:"until"`
	Reason string          `json:"reason"`
	Source decision.Source `json:"source"`
	Bot    string          `json:"bot,omitempty"`
	Origin string          `json:"origin,omitempty"`
}

// list streams JSON lines, so that a million clients cost the daemon no memory.
func list(w http.ResponseWriter, r *http.Request, ledger *core.Ledger) {
	var wanted scoring.IPState
	if err := wanted.UnmarshalText([]byte(cmp.Or(r.FormValue("state"), wanted.String()))); err != nil {
		fail(w, err)
		return
	}
	out := json.NewEncoder(w)
	for d := range ledger.InForce(time.Now()) {
		inBanSet := wanted == scoring.StateBan && !d.EmergencyUntil.IsZero()
		if !inBanSet && !slices.Contains([]scoring.IPState{scoring.StateUnknown, d.State}, wanted) {
			continue
		}
		if out.Encode(Entry{d.Client, d.State, d.Time, d.Until, d.Reason, d.Source, d.Bot, d.Origin}) != nil {
			return
		}
	}
}

// Serve answers on a listener until ctx ends, and then drops every connection. A client that
// stalls holds up nobody else.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	const patience = 30 * time.Second
	server := &http.Server{
		Handler:     handler,
		ReadTimeout: patience,
		IdleTimeout: patience,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    log.New(io.Discard, "", 0),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Package control is how the rest of botguard talks to the running guard: Operator within the
// daemon, and the same calls as HTTP and JSON over a Unix socket for commands.
package control

import (
	"context"
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/store"
)

// Operator is the guard as the daemon's services see it. It is safe for concurrent use.
type Operator interface {
	// Attach adds a service's hooks. It is for the time between Init and Start.
	Attach(Hooks)

	// Rules returns the rules in force.
	Rules() *core.Rules
	// Ledger returns the clients' states.
	Ledger() *core.Ledger
	// Store returns the saved state. It is nil before Start.
	Store() *store.Store
	// Log writes to botguard.log. A warning or error that repeats is written once a minute.
	Log(level, message string)

	// Do runs work on the core's goroutine, which it must not keep long. The decisions that it
	// causes are enforced, and saved together with the entries that it returns.
	Do(ctx context.Context, work func(c *core.Core, now time.Time) []store.MetaEntry) error
	Status(ctx context.Context) (*Status, error)
	Explain(ctx context.Context, addr netip.Addr) (*core.Explanation, error)
	// Set returns once the kernel and the store have the order's decisions.
	Set(ctx context.Context, order core.Order) (core.Receipt, error)
	// Reload reads all settings again. After a SettingsError the old ones stay.
	Reload(ctx context.Context) (Reloaded, error)
}

// Hooks let a service follow the guard. Any may be nil.
type Hooks struct {
	// Observed and Decided run on the core's goroutine. They miss nothing, must be quick, and must
	// copy what they keep.
	Observed func(*core.Batch)
	Decided  func(*decision.Decision)
	// Refused says whether the gate turned a request away. It runs on any goroutine.
	Refused func(client netip.Addr, r *accesslog.Record) bool
	// Problems adds sentences to the status.
	Problems func() []string
	// Reloading is called with false as a reload begins, and with true as it ends.
	Reloading func(done bool)
}

// Reloaded is the result of a reload that worked.
type Reloaded struct {
	Warnings []string `json:"warnings"`
}

// SettingsError marks a fault in the operator's files.
type SettingsError struct{ Err error }

func (e *SettingsError) Error() string { return e.Err.Error() }

func (e *SettingsError) Unwrap() error { return e.Err }

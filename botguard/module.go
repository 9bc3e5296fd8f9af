package botguard

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/internal/signals"
	"github.com/botguard-project/botguard/module"
	"github.com/botguard-project/botguard/opqueue"
)

// The module's name and version.
const (
	ModuleName    = "botguard"
	ModuleVersion = "1.0.0"
)

type (
	// Decision is the event for one transition: a client, its new state, until when, and why.
	Decision = decision.Decision
	// BatchSignal is another program's verdict on an address: one line of the batch signal file.
	BatchSignal = signals.Signal
	// BotGuardStatusExtra is what the module puts in its status's Extra.
	BotGuardStatusExtra = control.StatusExtra
)

// Descriptor introduces the module to a registry.
func Descriptor() module.Descriptor {
	return module.Descriptor{
		Name:        ModuleName,
		Version:     ModuleVersion,
		Description: "Throttles and drops hostile web clients, and lets verified crawlers pass",
		ConfigFile:  settings.Locate("", "").ConfigFile,
	}
}

// Options say where a module finds its files, and how it runs. The zero value is the usual way.
type Options struct {
	// Dir holds settings, state and logs. It defaults to BOTGUARD_DIR, and then to the system's places.
	Dir string
	// ConfigFile names another main.conf.
	ConfigFile string
	// Observe decides and logs, and restricts nobody.
	Observe bool
	// Version is the program's, for the log and the status.
	Version string
	// Console, if set, gets a copy of the events in botguard.log.
	Console io.Writer
}

// Module is the bot guard. Call Init, Start and Stop in that order, and begin with Init again to
// restart it. It is safe for concurrent use.
type Module struct {
	options   Options
	lifecycle sync.Mutex
	queue     atomic.Pointer[opqueue.OpQueue]
	guard     atomic.Pointer[guard]
}

var _ module.Module = (*Module)(nil)

// New returns a module that uses the system's places.
func New() *Module { return NewWith(Options{}) }

// NewWith returns a module with options.
func NewWith(options Options) *Module { return &Module{options: options} }

// Name returns ModuleName.
func (m *Module) Name() string { return ModuleName }

// Init reads and checks the settings, crawler lists, profiles and policy. The bus may be nil.
func (m *Module) Init(bus *eventbus.Bus) error {
	m.lifecycle.Lock()
	defer m.lifecycle.Unlock()
	if g := m.guard.Load(); g != nil && g.running() {
		return errors.New("botguard: Init while running; call Stop first")
	} else if g != nil {
		_ = g.stop() // its context has ended, and it may still hold the store
	}
	g, err := newGuard(m.options, bus)
	if err != nil {
		return err
	}
	m.guard.Store(g)
	return nil
}

// InitEnforcer has the module write to the kernel through a queue that the caller runs. Call it
// before Start. Without it, the module runs a queue of its own.
func (m *Module) InitEnforcer(queue *opqueue.OpQueue) { m.queue.Store(queue) }

// Start builds the ruleset, restores the saved decisions and returns once the module is judging. It
// does nothing if the settings switch the module off.
func (m *Module) Start(ctx context.Context) error {
	m.lifecycle.Lock()
	defer m.lifecycle.Unlock()
	g := m.guard.Load()
	switch {
	case g == nil:
		return errors.New("botguard: Start before Init")
	case g.running():
		return errors.New("botguard: Start while running")
	case g.started.Load():
		return errors.New("botguard: Start after Stop; call Init again first")
	case !g.Rules().Settings.Enabled:
		return nil
	}
	return g.start(ctx, m.queue.Load())
}

// Stop ends the module's work and saves its state. The ruleset stays in the kernel. It does nothing
// if the module is not running.
func (m *Module) Stop() error {
	m.lifecycle.Lock()
	defer m.lifecycle.Unlock()
	if g := m.guard.Load(); g != nil {
		return g.stop()
	}
	return nil
}

// Operator returns the way in for botguard's own daemon, or nil before Init. Its type is internal.
func (m *Module) Operator() control.Operator {
	if g := m.guard.Load(); g != nil {
		return g
	}
	return nil
}

// Status reports the module's health, with a BotGuardStatusExtra as Extra.
func (m *Module) Status() module.Status {
	status := module.Status{Name: ModuleName, Extra: BotGuardStatusExtra{}.ToExtraInfo()}
	if g := m.guard.Load(); g != nil {
		status.Enabled, status.Extra = g.Rules().Settings.Enabled, g.extra(g.stats()).ToExtraInfo()
		if status.Running = g.running(); status.Running {
			status.StartedAt, status.LastError = g.startedAt, strings.Join(g.problems(), "; ")
		}
	}
	return status
}

// GetStats returns a copy of the module's figures.
func (m *Module) GetStats() GuardStats {
	if g := m.guard.Load(); g != nil {
		return g.stats()
	}
	return GuardStats{}
}

// GetIPRecord returns a copy of what the running module knows of an address.
func (m *Module) GetIPRecord(ip netip.Addr) (*IPRecord, bool) {
	g := m.guard.Load()
	if g == nil || !g.running() || !ip.IsValid() {
		return nil, false
	}
	x, err := g.Explain(context.Background(), ip)
	if err != nil {
		return nil, false
	}
	return x.Record()
}

// GuardStats are a module's figures. Those named after a state count the clients in it now; the
// others are totals since the start.
type GuardStats struct {
	TickCount             int64 // loop intervals
	SuspectsFound         int64
	Classified            int64 // decisions
	AllowCount            int64
	GreyCount             int64
	BanCount              int64
	EmergencyCount        int64
	PendingCount          int64
	TrackedIPs            int64 // clients with a score or a state now
	LastTickDuration      time.Duration
	LastTickTime          time.Time
	PressureMode          bool // the loop is on its shorter interval
	VerifyEnqueued        int64
	VerifyCompleted       int64
	VerifyVerified        int64
	VerifyFailed          int64
	BatchSignalsProcessed int64
}

// Package daemon wires the guard and the services around it into one process. Each service is a
// file that adds itself to services.
package daemon

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/botguard-project/botguard/botguard"
	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/module"
)

// host is what a service is given.
type host struct {
	guard    control.Operator
	settings *settings.Settings // as they were at the start
	bus      *eventbus.Bus      // carries each decision.Decision
	mux      *http.ServeMux     // the routes of the control socket
}

// A service is set up once the settings are known and this is sure to be the only daemon, and before
// the guard starts. It returns nil if it has nothing to run.
type service func(h *host) (task, error)

// A task runs once the guard does, until ctx ends. Its error stops the daemon.
type task func(ctx context.Context) error

var services []service

// Options are the command line's part of the daemon's settings.
type Options struct {
	Dir, ConfigFile string
	Observe         bool
	Version         string
	// Console gets a copy of botguard.log's events.
	Console io.Writer
}

// Run runs the daemon until ctx ends, after which the process must exit. SIGHUP reloads it.
func Run(ctx context.Context, options Options) (err error) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	signal.Ignore(syscall.SIGPIPE) // a console that has gone must not end the protection

	guard := botguard.NewWith(botguard.Options(options))
	around := &surroundings{module: guard}
	registry := module.NewRegistry(eventbus.New())
	err = errors.Join(
		registry.Register(guard, botguard.Descriptor()),
		registry.Register(around, module.Descriptor{Name: around.Name(), Description: "the control socket and the optional services"}),
	)
	if err != nil {
		return err
	}
	// The guard is stopped by the registry, after the services that use it.
	started := make(chan error, 1)
	go func() { started <- registry.Start(context.WithoutCancel(ctx)) }()
	select {
	case err = <-started:
	case <-ctx.Done():
		return nil // loading a large state takes seconds, and nothing has been acknowledged yet
	}
	defer around.unlock()
	if err != nil {
		return errors.Unwrap(err)
	}
	defer func() { err = errors.Join(err, registry.Stop()) }()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-around.ended:
			return nil
		case <-hangups:
			_, _ = guard.Operator().Reload(ctx) // the guard logs the result
		}
	}
}

// surroundings is the module that runs the services.
type surroundings struct {
	module *botguard.Module
	lock   *os.File
	tasks  []task
	group  *errgroup.Group
	cancel context.CancelFunc
	ended  <-chan struct{}
}

func (s *surroundings) Name() string { return "services" }

func (s *surroundings) Status() module.Status { return module.Status{Name: s.Name(), Enabled: true} }

func (s *surroundings) Init(bus *eventbus.Bus) (err error) {
	guard := s.module.Operator()
	h := &host{guard: guard, settings: guard.Rules().Settings, bus: bus, mux: control.NewMux(guard)}
	if err := mayRun(h.settings); err != nil {
		return err
	}
	if s.lock, err = lock(h.settings.Places); err != nil {
		return err
	}
	for _, setUp := range services {
		run, err := setUp(h)
		if err != nil {
			return err
		}
		if run != nil {
			s.tasks = append(s.tasks, run)
		}
	}
	return nil
}

func (s *surroundings) Start(ctx context.Context) error {
	ctx, s.cancel = context.WithCancel(ctx)
	s.group, ctx = errgroup.WithContext(ctx)
	s.ended = ctx.Done()
	for _, run := range s.tasks {
		s.group.Go(func() error { return run(ctx) })
	}
	return nil
}

func (s *surroundings) Stop() error {
	s.cancel()
	return s.group.Wait()
}

func (s *surroundings) unlock() {
	if s.lock != nil {
		_ = s.lock.Close()
	}
}

package module

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/botguard-project/botguard/eventbus"
)

// Registry runs modules on one event bus. It is safe for concurrent use, and runs once: after
// Stop, make a new one.
type Registry struct {
	bus *eventbus.Bus

	lifecycle sync.Mutex // held while modules start or stop, so that Statuses need not wait for that
	started   bool
	running   []Module

	mu      sync.Mutex
	entries []entry
}

type entry struct {
	module     Module
	descriptor Descriptor
	failure    error
}

// NewRegistry returns an empty registry whose modules will share bus.
func NewRegistry(bus *eventbus.Bus) *Registry { return &Registry{bus: bus} }

// Register adds a module. Modules start in the order of registration.
func (r *Registry) Register(module Module, descriptor Descriptor) error {
	r.lifecycle.Lock()
	defer r.lifecycle.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	name := module.Name()
	switch {
	case r.started:
		return fmt.Errorf("module %s: the registry has started; register every module before Start", name)
	case descriptor.Name != name:
		return fmt.Errorf("module %s: its descriptor is that of %q", name, descriptor.Name)
	case slices.ContainsFunc(r.entries, func(e entry) bool { return e.descriptor.Name == name }):
		return fmt.Errorf("module %s: already registered", name)
	}
	r.entries = append(r.entries, entry{module: module, descriptor: descriptor})
	return nil
}

// Start initialises every module and then starts each, so that one that subscribes in Init
// misses no event. An optional module that fails is left out, and its status says why. If any
// other fails, those that had started are stopped again.
func (r *Registry) Start(ctx context.Context) error {
	r.lifecycle.Lock()
	defer r.lifecycle.Unlock()
	if r.started {
		return errors.New("the registry has already been started")
	}
	r.started = true
	if err := r.advance(func(m Module) error { return m.Init(r.bus) }); err != nil {
		return err
	}
	err := r.advance(func(m Module) error {
		if err := m.Start(ctx); err != nil {
			return err
		}
		r.running = append(r.running, m)
		return nil
	})
	if err != nil {
		return errors.Join(err, r.stopRunning())
	}
	return nil
}

// advance takes each module that has not failed through one step of the lifecycle.
func (r *Registry) advance(step func(Module) error) error {
	for at, e := range r.snapshot() {
		if e.failure != nil {
			continue
		}
		if err := step(e.module); err != nil {
			r.mu.Lock()
			r.entries[at].failure = err
			r.mu.Unlock()
			if !e.descriptor.Optional {
				return fmt.Errorf("module %s: %w", e.descriptor.Name, err)
			}
		}
	}
	return nil
}

// Stop stops every running module, the last started first, and returns all their errors.
func (r *Registry) Stop() error {
	r.lifecycle.Lock()
	defer r.lifecycle.Unlock()
	return r.stopRunning()
}

func (r *Registry) stopRunning() error {
	var failures []error
	for _, module := range slices.Backward(r.running) {
		if err := module.Stop(); err != nil {
			failures = append(failures, fmt.Errorf("module %s: %w", module.Name(), err))
		}
	}
	r.running = nil
	return errors.Join(failures...)
}

// Statuses returns the status of each module, in the order of registration.
func (r *Registry) Statuses() []Status {
	var statuses []Status
	for _, e := range r.snapshot() {
		status := e.module.Status()
		if e.failure != nil {
			status.Running, status.LastError = false, e.failure.Error()
		}
		statuses = append(statuses, status)
	}
	return statuses
}

func (r *Registry) snapshot() []entry {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.entries)
}

// Package module is the contract between a firewall daemon and the features that it runs: a
// lifecycle, a status, and a registry that takes several modules through the lifecycle together.
package module

import (
	"context"
	"time"

	"github.com/botguard-project/botguard/eventbus"
)

// Module is one feature of a daemon. The daemon calls Init, Start and Stop in that order, once
// each. Name and Status may be called at any time, from any goroutine.
type Module interface {
	// Name is unique within a daemon.
	Name() string
	// Init reads and checks settings. It must leave nothing to release, as Start may never follow.
	Init(bus *eventbus.Bus) error
	// Start returns once the module is running, which it then does until ctx ends or Stop is
	// called. A Start that fails releases what it took.
	Start(ctx context.Context) error
	// Stop returns once the module's work has ended.
	Stop() error
	// Status reports the module's health.
	Status() Status
}

// Descriptor introduces a module to a registry.
type Descriptor struct {
	Name        string `json:"name"`
	Version     string `json:"version"`
	Description string `json:"description"`
	ConfigFile  string `json:"config_file,omitempty"`
	// Optional lets the daemon run on without the module if it cannot start.
	Optional bool `json:"optional"`
}

// Status is a module's health at one moment.
type Status struct {
	Name      string    `json:"name"`
	Enabled   bool      `json:"enabled"`
	Running   bool      `json:"running"`
	StartedAt time.Time `json:"started_at,omitzero"`
	LastError string    `json:"last_error,omitempty"`
	Extra     ExtraInfo `json:"extra,omitempty"`
}

// ExtraInfo holds the figures that are particular to a module. Its values must encode as JSON.
type ExtraInfo map[string]any

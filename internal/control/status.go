package control

import (
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/follow"
	"github.com/botguard-project/botguard/module"
)

// StatusExtra is the module's figures, under the names that a firewall daemon shows.
type StatusExtra struct {
	LoopInterval          string `json:"loop_interval"`
	PressureMode          bool   `json:"pressure_mode"`
	TrackedIPs            int64  `json:"tracked_ips"`
	TotalTicks            int64  `json:"total_ticks"`
	SuspectsFound         int64  `json:"suspects_found"`
	Classified            int64  `json:"classified"`
	AllowCount            int64  `json:"allow_count"`
	GreyCount             int64  `json:"grey_count"`
	BanCount              int64  `json:"ban_count"`
	EmergencyCount        int64  `json:"emergency_count"`
	LastTickDuration      string `json:"last_tick_duration"`
	VerifyEnqueued        int64  `json:"verify_enqueued"`
	VerifyCompleted       int64  `json:"verify_completed"`
	VerifyVerified        int64  `json:"verify_verified"`
	VerifyFailed          int64  `json:"verify_failed"`
	BatchSignalsProcessed int64  `json:"batch_signals_processed"`
}

// ToExtraInfo returns the figures under their JSON names.
func (e StatusExtra) ToExtraInfo() module.ExtraInfo {
	return module.ExtraInfo{
		"loop_interval":           e.LoopInterval,
		"pressure_mode":           e.PressureMode,
		"tracked_ips":             e.TrackedIPs,
		"total_ticks":             e.TotalTicks,
		"suspects_found":          e.SuspectsFound,
		"classified":              e.Classified,
		"allow_count":             e.AllowCount,
		"grey_count":              e.GreyCount,
		"ban_count":               e.BanCount,
		"emergency_count":         e.EmergencyCount,
		"last_tick_duration":      e.LastTickDuration,
		"verify_enqueued":         e.VerifyEnqueued,
		"verify_completed":        e.VerifyCompleted,
		"verify_verified":         e.VerifyVerified,
		"verify_failed":           e.VerifyFailed,
		"batch_signals_processed": e.BatchSignalsProcessed,
	}
}

// Status is the daemon's health and counters. Totals count from its start.
type Status struct {
	// Healthy is set if there are no Problems. Warnings are about settings, and leave it set.
	Healthy  bool     `json:"healthy"`
	Problems []string `json:"problems"`
	Warnings []string `json:"warnings"`

	Version   string    `json:"version"`
	PID       int       `json:"pid"`
	StartedAt time.Time `json:"started_at"`
	Observe   bool      `json:"observe"`
	Ports     []uint16  `json:"ports"`
	Pressure  string    `json:"pressure"`

	StatusExtra
	PendingCount        int64 `json:"pending_count"`
	BatchSignalsSkipped int64 `json:"batch_signals_skipped"`

	Lines    int64 `json:"lines"`
	Parsed   int64 `json:"parsed"`
	Unparsed int64 `json:"unparsed"`
	// Proxied counts requests whose client is hidden behind a proxy.
	Proxied int64 `json:"proxied"`
	// Requests counts by where the client stood, Decisions by the new state, Clients those in it now.
	Requests  ByState `json:"requests"`
	Decisions ByState `json:"decisions"`
	Clients   ByState `json:"clients"`
	// Forgotten counts scores dropped to stay in the memory budget, TurnedAway decisions not made for it.
	Forgotten  int64 `json:"forgotten"`
	TurnedAway int64 `json:"turned_away"`

	Logs        []follow.FileStatus `json:"logs"`
	LogProblems []string            `json:"log_problems"` // those of Problems that are about access logs
	LogLagBytes int64               `json:"log_lag_bytes"`
	Kernel      KernelStatus        `json:"kernel"`
	Resolver    ResolverStatus      `json:"resolver"`
}

// KernelStatus is the state of the ruleset and of the way into it.
type KernelStatus struct {
	// Problem is set while the ruleset is damaged or refuses changes.
	Problem string `json:"problem,omitempty"`
	// Dropped counts packets, since the ruleset was last built.
	Dropped ByState `json:"dropped_packets"`
	// SuspectFill and ConntrackFill are shares, from 0 to 1.
	SuspectFill   float64 `json:"suspect_fill"`
	ConntrackFill float64 `json:"conntrack_fill"`
	Repairs       int64   `json:"repairs"`
	Queued        int     `json:"queued"`
	Retries       int64   `json:"retries"`
	// Restoring is set while the sets are being filled from the saved state.
	Restoring bool `json:"restoring"`
}

// ResolverStatus is the state of crawler checks.
type ResolverStatus struct {
	Problem  string `json:"problem,omitempty"`
	Queued   int    `json:"queued"`
	Timeouts int64  `json:"timeouts"`
	Dropped  int64  `json:"dropped"`
}

// ByState is a figure for each state, which JSON shows by name.
type ByState map[scoring.IPState]int64

// NameStates converts the core's figures.
func NameStates(counts core.ByState) ByState {
	named := ByState{}
	for state, count := range counts {
		named[scoring.IPState(state)] = count
	}
	return named
}

// Package scoring holds the vocabulary of a judgement: states, signals, scores and the settings
// that turn one into the other.
package scoring

import (
	"time"

	"github.com/botguard-project/botguard/profiles"
)

// V2Config gathers the settings of request scoring.
type V2Config struct {
	Features       FeatureFlags
	Thresholds     ScoreThresholds
	Decay          ScoreDecay
	Pressure       PressureConfig
	Groups         map[profiles.RuleGroup]GroupConfig
	ProfilesDir    string
	ActiveProfiles []string
}

// DefaultV2Config has every feature off and only the generic profile.
func DefaultV2Config() V2Config {
	return V2Config{
		Features:       DefaultFeatures(),
		Thresholds:     DefaultScoreThresholds(),
		Decay:          DefaultScoreDecay(),
		Pressure:       DefaultPressureConfig(),
		Groups:         DefaultGroupConfigs(),
		ProfilesDir:    "/etc/botguard/profiles",
		ActiveProfiles: []string{"generic"},
	}
}

// FeatureFlags switches the parts of scoring. With all off, only the kernel's suspects are judged.
type FeatureFlags struct {
	Scoring     bool // requests are scored at all
	Profiles    bool // profiles are loaded
	Pressure    bool // thresholds tighten when the whole site is flooded
	Prefix      bool // a hot /24 or /64 weighs on those who take part
	PathScoring bool // rules add points; otherwise only rates do
	Distributed bool // an attack shared by unrelated addresses weighs on those who take part
}

// DefaultFeatures has everything off.
func DefaultFeatures() FeatureFlags { return FeatureFlags{} }

// IsEnabled reports whether any feature is on.
func (f FeatureFlags) IsEnabled() bool { return f != FeatureFlags{} }

// IsProfileActive reports whether profiles are loaded.
func (f FeatureFlags) IsProfileActive() bool { return f.Profiles }

// IsScoringActive reports whether scoring is on and has at least one source of signals.
func (f FeatureFlags) IsScoringActive() bool {
	return f.Scoring && f != FeatureFlags{Scoring: true}
}

// ScoreThresholds are the scores at which a client enters each state.
type ScoreThresholds struct {
	Suspect   int
	Grey      int
	Ban       int
	Emergency int
}

// DefaultScoreThresholds returns 20, 40, 70 and 90.
func DefaultScoreThresholds() ScoreThresholds {
	return ScoreThresholds{Suspect: 20, Grey: 40, Ban: 70, Emergency: 90}
}

// EvaluateState returns the strongest state that the score reaches.
func (t ScoreThresholds) EvaluateState(score int) IPState {
	switch {
	case score >= t.Emergency:
		return StateEmergency
	case score >= t.Ban:
		return StateBan
	case score >= t.Grey:
		return StateGrey
	case score >= t.Suspect:
		return StatePending
	}
	return StateUnknown
}

// ScoreDecay says how a score fades.
type ScoreDecay struct {
	Window               time.Duration // a score with no signal for this long is gone
	DecayRate            float64       // the share lost in each tick, from 0 to 1
	HighSeverityHoldTime time.Duration // no decay for this long after a severe rule
	MinimumStateHoldTime time.Duration // the least time in a state before stepping down
	FloorScore           int           // decay stops here while the client is active
}

// DefaultScoreDecay returns the decay that applies unless settings say otherwise.
func DefaultScoreDecay() ScoreDecay {
	return ScoreDecay{
		Window:               5 * time.Minute,
		DecayRate:            0.1,
		HighSeverityHoldTime: 10 * time.Minute,
		MinimumStateHoldTime: time.Minute,
		FloorScore:           10,
	}
}

// PressureConfig says when the whole site counts as flooded, and how much stricter that makes it.
type PressureConfig struct {
	Enabled     bool
	ElevatedRPS int
	CriticalRPS int
	Multiplier  float64
}

// DefaultPressureConfig returns the levels 150 and 500, with pressure switched off.
func DefaultPressureConfig() PressureConfig {
	return PressureConfig{ElevatedRPS: 150, CriticalRPS: 500, Multiplier: 1.5}
}

// PressureLevel is how flooded the whole site is.
type PressureLevel int

// The levels of pressure.
const (
	PressureNormal PressureLevel = iota
	PressureElevated
	PressureCritical
)

// String returns "normal", "elevated" or "critical".
func (p PressureLevel) String() string {
	switch p {
	case PressureNormal:
		return "normal"
	case PressureElevated:
		return "elevated"
	case PressureCritical:
		return "critical"
	}
	return "unknown"
}

// GroupMode says what a match in a group of rules does.
type GroupMode string

// The modes of a group.
const (
	GroupModeProtect    GroupMode = "protect"    // adds points
	GroupModeMonitor    GroupMode = "monitor"    // is shown, and restricts nobody
	GroupModeExempt     GroupMode = "exempt"     // keeps the request from being scored
	GroupModeAggressive GroupMode = "aggressive" // adds points, against lower thresholds
	GroupModeDisabled   GroupMode = "disabled"   // does nothing
)

// GroupConfig is a group's mode and the factor on its rules' points.
type GroupConfig struct {
	Mode       GroupMode
	Multiplier float64
}

// DefaultGroupConfigs returns a new map with an entry for every group.
func DefaultGroupConfigs() map[profiles.RuleGroup]GroupConfig {
	return map[profiles.RuleGroup]GroupConfig{
		profiles.GroupAuth:     {GroupModeProtect, 1},
		profiles.GroupRPC:      {GroupModeMonitor, 1},
		profiles.GroupEnum:     {GroupModeProtect, 1},
		profiles.GroupCommerce: {GroupModeExempt, 1},
		profiles.GroupHeavy:    {GroupModeProtect, 1},
		profiles.GroupProbe:    {GroupModeProtect, 2},
		profiles.GroupEvasion:  {GroupModeAggressive, 2},
		profiles.GroupGeneric:  {GroupModeProtect, 1},
	}
}

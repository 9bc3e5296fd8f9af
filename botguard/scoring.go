package botguard

import (
	"net/netip"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/profiles"
)

// The vocabulary of scoring, which package scoring defines.
type (
	// IPState is where a client stands.
	IPState = scoring.IPState
	// Signal is one piece of evidence.
	Signal = scoring.Signal
	// SignalType is what raised a Signal.
	SignalType = scoring.SignalType
	// IPScore is a client's score and its recent signals.
	IPScore = scoring.IPScore
	// ScoringResult is what a score calls for.
	ScoringResult = scoring.ScoringResult
	// V2Config gathers the settings of scoring.
	V2Config = scoring.V2Config
	// FeatureFlags switches the parts of scoring.
	FeatureFlags = scoring.FeatureFlags
	// ScoreThresholds are the scores at which each state begins.
	ScoreThresholds = scoring.ScoreThresholds
	// ScoreDecay says how a score fades.
	ScoreDecay = scoring.ScoreDecay
	// PressureConfig says when the whole site counts as flooded.
	PressureConfig = scoring.PressureConfig
	// PressureLevel is how flooded it is.
	PressureLevel = scoring.PressureLevel
	// GroupConfig is a group's mode and multiplier.
	GroupConfig = scoring.GroupConfig
	// GroupMode says what a match in a group does.
	GroupMode = scoring.GroupMode
)

// The states of a client.
const (
	StateUnknown   = scoring.StateUnknown
	StatePending   = scoring.StatePending
	StateAllow     = scoring.StateAllow
	StateGrey      = scoring.StateGrey
	StateBan       = scoring.StateBan
	StateEmergency = scoring.StateEmergency
)

// The kinds of signal.
const (
	SignalPerIPRate      = scoring.SignalPerIPRate
	SignalGlobalPressure = scoring.SignalGlobalPressure
	SignalPrefixHot      = scoring.SignalPrefixHot
	SignalPathMatch      = scoring.SignalPathMatch
	SignalEvasion        = scoring.SignalEvasion
	Signal404Burst       = scoring.Signal404Burst
	SignalMethodAbuse    = scoring.SignalMethodAbuse
	SignalVerifyFail     = scoring.SignalVerifyFail
)

// The levels of pressure.
const (
	PressureNormal   = scoring.PressureNormal
	PressureElevated = scoring.PressureElevated
	PressureCritical = scoring.PressureCritical
)

// The modes of a group.
const (
	GroupModeProtect    = scoring.GroupModeProtect
	GroupModeMonitor    = scoring.GroupModeMonitor
	GroupModeExempt     = scoring.GroupModeExempt
	GroupModeAggressive = scoring.GroupModeAggressive
	GroupModeDisabled   = scoring.GroupModeDisabled
)

// The vocabulary of rules, which package profiles defines.
type (
	// Rule describes a kind of request and what a match costs.
	Rule = profiles.Rule
	// RuleGroup names rules that share a mode and a multiplier.
	RuleGroup = profiles.RuleGroup
	// Action is what a match does.
	Action = profiles.Action
	// MatchTargetType is the part of a request that a pattern sees.
	MatchTargetType = profiles.MatchTargetType
)

// The groups of rules.
const (
	GroupAuth     = profiles.GroupAuth
	GroupRPC      = profiles.GroupRPC
	GroupEnum     = profiles.GroupEnum
	GroupCommerce = profiles.GroupCommerce
	GroupHeavy    = profiles.GroupHeavy
	GroupProbe    = profiles.GroupProbe
	GroupEvasion  = profiles.GroupEvasion
	GroupGeneric  = profiles.GroupGeneric
)

// The actions of a rule.
const (
	ActionScore  = profiles.ActionScore
	ActionBan    = profiles.ActionBan
	ActionGrey   = profiles.ActionGrey
	ActionAllow  = profiles.ActionAllow
	ActionLog    = profiles.ActionLog
	ActionExempt = profiles.ActionExempt
)

// The parts of a request.
const (
	MatchRawTarget      = profiles.MatchRawTarget
	MatchNormalizedPath = profiles.MatchNormalizedPath
	MatchDecodedPath    = profiles.MatchDecodedPath
	MatchQueryString    = profiles.MatchQueryString
)

// NewSignal returns a signal stamped with the present time.
func NewSignal(typ SignalType, ip netip.Addr, score int) *Signal {
	return scoring.NewSignal(typ, ip, score)
}

// NewIPScore returns an empty score for an address.
func NewIPScore(ip netip.Addr) *IPScore { return scoring.NewIPScore(ip) }

// DefaultV2Config has every feature off and only the generic profile.
func DefaultV2Config() V2Config { return scoring.DefaultV2Config() }

// DefaultFeatures has everything off.
func DefaultFeatures() FeatureFlags { return scoring.DefaultFeatures() }

// DefaultScoreThresholds returns 20, 40, 70 and 90.
func DefaultScoreThresholds() ScoreThresholds { return scoring.DefaultScoreThresholds() }

// DefaultScoreDecay returns the decay that holds where no file sets one.
func DefaultScoreDecay() ScoreDecay { return scoring.DefaultScoreDecay() }

// DefaultPressureConfig returns the levels 150 and 500, with pressure switched off.
func DefaultPressureConfig() PressureConfig { return scoring.DefaultPressureConfig() }

// DefaultGroupConfigs returns a new map with an entry for every group.
func DefaultGroupConfigs() map[RuleGroup]GroupConfig { return scoring.DefaultGroupConfigs() }

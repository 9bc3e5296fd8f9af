package settings

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/score"
	"github.com/botguard-project/botguard/profiles"
)

func defaultScore(places Places) score.Config {
	config := score.Config{V2Config: scoring.DefaultV2Config(), Tuning: score.DefaultTuning()}
	config.ProfilesDir = filepath.Join(places.ConfigDir(), "profiles")
	return config
}

var thresholdKeys = []string{
	"HTTP_BOTGUARD_THRESHOLD_SUSPECT", "HTTP_BOTGUARD_THRESHOLD_GREY", "HTTP_BOTGUARD_THRESHOLD_BAN", "HTTP_BOTGUARD_THRESHOLD_EMERGENCY",
}

var pressureKeys = []string{"HTTP_BOTGUARD_PRESSURE_ELEVATED_RPS", "HTTP_BOTGUARD_PRESSURE_CRITICAL_RPS"}

func (s *Settings) scoringKeys() []key {
	const mostPoints, mostOfOneClient, mostRequests = 10_000, 100_000, 100_000_000
	c := &s.Score
	keys := []key{
		boolKey("HTTP_BOTGUARD_FEATURE_SCORING", &c.Features.Scoring),
		boolKey("HTTP_BOTGUARD_FEATURE_PROFILES", &c.Features.Profiles),
		boolKey("HTTP_BOTGUARD_FEATURE_PATH_SCORING", &c.Features.PathScoring),
		boolKey("HTTP_BOTGUARD_FEATURE_PRESSURE", &c.Features.Pressure),
		boolKey("HTTP_BOTGUARD_FEATURE_PREFIX", &c.Features.Prefix),
		boolKey("HTTP_BOTGUARD_FEATURE_DISTRIBUTED", &c.Features.Distributed),
		listKey("HTTP_BOTGUARD_ACTIVE_PROFILES", &c.ActiveProfiles, func(name string) (string, error) { return strings.ToLower(name), nil }),
		s.pathKey(profilesDirKey, &c.ProfilesDir),

		intKey(thresholdKeys[0], &c.Thresholds.Suspect, 1, mostPoints),
		intKey(thresholdKeys[1], &c.Thresholds.Grey, 1, mostPoints),
		intKey(thresholdKeys[2], &c.Thresholds.Ban, 1, mostPoints),
		intKey(thresholdKeys[3], &c.Thresholds.Emergency, 1, mostPoints),

		durationKey("HTTP_BOTGUARD_DECAY_WINDOW", &c.Decay.Window, 0),
		floatKey("HTTP_BOTGUARD_DECAY_RATE", &c.Decay.DecayRate, 0, 1),
		intKey("HTTP_BOTGUARD_DECAY_FLOOR", &c.Decay.FloorScore, 0, mostPoints),
		durationKey("HTTP_BOTGUARD_DECAY_HIGH_SEVERITY_HOLD", &c.Decay.HighSeverityHoldTime, 0),
		durationKey("HTTP_BOTGUARD_DECAY_STATE_HOLD", &c.Decay.MinimumStateHoldTime, 0),
		intKey("HTTP_BOTGUARD_DECAY_HIGH_SEVERITY_POINTS", &c.SeverePoints, 1, mostPoints),
		durationKey("HTTP_BOTGUARD_DECAY_LASTING_HALF_LIFE", &c.MemoryHalfLife, time.Second),

		intKey(pressureKeys[0], &c.Pressure.ElevatedRPS, 1, mostRequests),
		intKey(pressureKeys[1], &c.Pressure.CriticalRPS, 1, mostRequests),
		floatKey("HTTP_BOTGUARD_PRESSURE_MULTIPLIER", &c.Pressure.Multiplier, 1, 10),
		floatKey("HTTP_BOTGUARD_PRESSURE_SURGE", &c.PressureSurge, 0, 100),
		floatKey("HTTP_BOTGUARD_PRESSURE_RELEASE", &c.PressureRelease, 0.1, 1),
		durationKey("HTTP_BOTGUARD_PRESSURE_MEMORY", &c.PressureMemory, time.Minute),

		floatKey("HTTP_BOTGUARD_STANDING_FACTOR", &c.StandingFactor, 1, 100),
		floatKey("HTTP_BOTGUARD_AGGRESSIVE_FACTOR", &c.AggressiveFactor, 1, 10),

		intKey("HTTP_BOTGUARD_REQUEST_RATE", &c.RequestRate, 1, mostOfOneClient),
		intKey("HTTP_BOTGUARD_REQUEST_BURST", &c.RequestBurst, 10, mostOfOneClient),
		intKey("HTTP_BOTGUARD_FLOOD_POINTS", &c.FloodPoints, 0, mostPoints),
		intKey("HTTP_BOTGUARD_MISS_RATE", &c.MissRate, 1, mostOfOneClient),
		intKey("HTTP_BOTGUARD_MISS_BURST", &c.MissBurst, 0, mostOfOneClient),
		intKey("HTTP_BOTGUARD_MISS_POINTS", &c.MissPoints, 0, mostPoints),
		intKey("HTTP_BOTGUARD_EVASION_POINTS", &c.EvasionPoints, 0, mostPoints),
		intKey("HTTP_BOTGUARD_METHOD_POINTS", &c.MethodPoints, 0, mostPoints),
		intKey("HTTP_BOTGUARD_VERIFY_FAIL_POINTS", &c.VerifyFailPoints, 0, mostPoints),

		durationKey("HTTP_BOTGUARD_CROWD_WINDOW", &c.CrowdWindow, time.Minute),
		intKey("HTTP_BOTGUARD_CROWD_POINTS", &c.CrowdPoints, 0, mostPoints),
		intKey("HTTP_BOTGUARD_PREFIX_CLIENTS", &c.PrefixClients, 2, score.MaxCrowd),
		intKey("HTTP_BOTGUARD_DISTRIBUTED_CLIENTS", &c.DistributedClients, 2, score.MaxCrowd),
	}
	for _, group := range slices.Sorted(maps.Keys(c.Groups)) {
		keys = append(keys, groupKeys(c.Groups, group)...)
	}
	return keys
}

func groupKeys(groups map[profiles.RuleGroup]scoring.GroupConfig, group profiles.RuleGroup) []key {
	name, config := "HTTP_BOTGUARD_GROUP_"+strings.ToUpper(group.String()), groups[group]
	keys := []key{
		choiceKey(name+"_MODE", &config.Mode, scoring.GroupModeProtect, scoring.GroupModeMonitor,
			scoring.GroupModeExempt, scoring.GroupModeAggressive, scoring.GroupModeDisabled),
		floatKey(name+"_MULTIPLIER", &config.Multiplier, 0, 100),
	}
	for at, k := range keys {
		keys[at].set = func(text string) error {
			err := k.set(text)
			groups[group] = config
			return err
		}
	}
	return keys
}

// finishScoring fills in what scoring takes from other settings, and checks values against each other.
func (s *Settings) finishScoring() error {
	const clientsPerMB = 1500
	c := &s.Score
	c.Tick, c.IPv6Bits, c.MaxClients = s.LoopInterval, s.IPv6Prefix, s.MemoryLimitMB*clientsPerMB
	c.Pressure.Enabled = c.Features.Pressure
	if t := c.Thresholds; !slices.IsSorted([]int{t.Suspect, t.Grey, t.Ban, t.Emergency}) {
		return s.conflict(thresholdKeys, "the thresholds for suspect, grey, ban and emergency are %d, %d, %d and %d; make them rise in that order",
			t.Suspect, t.Grey, t.Ban, t.Emergency)
	}
	if p := c.Pressure; p.ElevatedRPS > p.CriticalRPS {
		return s.conflict(pressureKeys, "elevated pressure starts at %d and critical at %d; make critical the higher", p.ElevatedRPS, p.CriticalRPS)
	}
	return nil
}

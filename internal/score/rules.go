package score

import (
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/profiles"
)

// rule is a profile's rule under the settings of its group.
type rule struct {
	*profiles.Rule
	effect     effect
	state      scoring.IPState // for effectSetState
	points     float32         // with the group's multiplier
	aggressive bool
	shipped    bool
	onQuery    bool    // its pattern sees the query
	perSecond  float32 // 0 if the rule has no rate
	burst      float32
	salt       uint32 // sets its paths apart from those of other rules
}

// effect is what a match does, once action and group mode are both known. When a request matches
// more rules than Facts holds, those with a later effect are kept.
type effect uint8

const (
	effectNone effect = iota
	effectExpect
	effectLog
	effectMonitor
	effectScore
	effectSetState
	effectExempt
)

var actionStates = map[profiles.Action]scoring.IPState{
	profiles.ActionAllow: scoring.StateAllow,
	profiles.ActionGrey:  scoring.StateGrey,
	profiles.ActionBan:   scoring.StateBan,
}

func compileRules(set *profiles.Set, c Config) []rule {
	if set == nil || !c.Features.IsProfileActive() {
		return nil
	}
	rules := make([]rule, len(set.Rules()))
	for i, source := range set.Rules() {
		group := groupOf(c, source.Group)
		r := rule{
			Rule:       source,
			effect:     effectOf(source, group.Mode, c.Features.PathScoring),
			state:      actionStates[source.Action],
			points:     float32(float64(source.Score) * group.Multiplier),
			shipped:    set.Shipped(i),
			onQuery:    source.MatchTarget == string(profiles.MatchQueryString) || source.MatchTarget == string(profiles.MatchRawTarget),
			salt:       hash([]byte(source.ID)),
			aggressive: group.Mode == scoring.GroupModeAggressive,
		}
		if count, per := source.Rate(); count > 0 {
			r.perSecond = float32(float64(count) / per.Seconds())
			r.burst = float32(count)
			if source.Burst > 0 {
				// A log has whole seconds, so a second's even share of the rate seems to come at once.
				r.burst = max(float32(source.Burst), r.perSecond)
			}
		}
		rules[i] = r
	}
	return rules
}

func groupOf(c Config, name profiles.RuleGroup) scoring.GroupConfig {
	if group, ok := c.Groups[name]; ok {
		return group
	}
	return scoring.GroupConfig{Mode: scoring.GroupModeProtect, Multiplier: 1}
}

func effectOf(r *profiles.Rule, mode scoring.GroupMode, pathScoring bool) effect {
	_, setsState := actionStates[r.Action]
	switch {
	case mode == scoring.GroupModeDisabled:
		return effectNone
	case mode == scoring.GroupModeExempt || r.Exempt || r.Action == profiles.ActionExempt:
		return effectExempt
	case r.Expected:
		return effectExpect
	case !pathScoring:
		return effectNone
	case r.Action == profiles.ActionLog:
		return effectLog
	case mode == scoring.GroupModeMonitor:
		return effectMonitor
	case setsState:
		return effectSetState
	}
	return effectScore
}

// guess reports whether a match is a failed try at a secret, which many clients can share out so
// that each stays under the rule's rate.
func (r *rule) guess() bool {
	return r.perSecond > 0 && !r.Weak && (r.Group == profiles.GroupAuth || r.Group == profiles.GroupRPC)
}

// blindGuess is guess for a login whose answer does not tell failure from success.
func (r *rule) blindGuess() bool {
	return r.perSecond > 0 && r.Weak && r.Lasting && r.Group == profiles.GroupAuth
}

// subject returns what a distinct rule counts once.
func (r *rule) subject(f *Facts) uint32 {
	if r.onQuery {
		return f.target + r.salt
	}
	return f.path + r.salt
}

// probing reports whether the rule looks for attacks in what a request asks for.
func (r *rule) probing() bool {
	return r.Group == profiles.GroupProbe || r.Group == profiles.GroupEvasion
}

// hint reports whether a match is weak evidence in itself, and not by its rate. Hints in one request
// say the same thing, so one counts only if no other hint or proof outweighs it.
func (r *rule) hint() bool { return r.Weak && r.perSecond == 0 && r.effect == effectScore }

// proof reports whether a match is a probe, whatever else the client does.
func (r *rule) proof() bool {
	return !r.Weak && r.perSecond == 0 && r.effect == effectScore && r.probing()
}

func (r *rule) outweighs(other *rule) bool {
	if r.Weak != other.Weak {
		return other.Weak
	}
	return r.points > other.points
}

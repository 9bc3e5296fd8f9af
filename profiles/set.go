package profiles

import (
	"slices"

	"github.com/botguard-project/botguard/internal/multimatch"
	"github.com/botguard-project/botguard/policy/selector"
)

// part is a MatchTargetType as a number, which is quicker to compare.
type part uint8

const (
	partRaw part = iota
	partNormalized
	partDecoded
	partQuery
	partAgent
	partNotHTTP
	partReferer
	partUser
)

var partNames = [...]MatchTargetType{
	partRaw: MatchRawTarget, partNormalized: MatchNormalizedPath, partDecoded: MatchDecodedPath,
	partQuery: MatchQueryString, partAgent: MatchUserAgent, partNotHTTP: MatchNotHTTP,
	partReferer: MatchReferer, partUser: MatchUser,
}

func partNamed(name MatchTargetType) part { return part(slices.Index(partNames[:], name)) }

// compiledRule is a valid rule in the form that matching needs.
type compiledRule struct {
	*Rule
	shipped    bool
	part       part
	accepts    classes
	selector   *selector.Selector
	conditions []condition
}

// condition is an entry of also or unless.
type condition struct {
	part    part
	pattern string
	want    bool
}

// safePath stands in a patternGroup, in place of a rule's index, for an entry of safe_paths.
const safePath = maxRules

// patternGroup is the patterns that one pass over a text looks for.
type patternGroup struct {
	patterns []string
	uses     []use // by pattern
	compiled *multimatch.Set
}

// use is what a pattern is for.
type use struct {
	accepts classes
	rule    uint16
	part    part
}

func (g *patternGroup) add(pattern string, u use) {
	g.patterns, g.uses = append(g.patterns, pattern), append(g.uses, u)
}

// Set is the active rules, compiled. It is immutable and safe for concurrent use.
type Set struct {
	rules   []*compiledRule
	public  []*Rule
	classes classifier

	target, agent, notHTTP, referer, user patternGroup
	conditions                            patternGroup
	firstCondition                        []int32 // by rule, into conditions

	examples []example
	warnings []error
}

func newSet(rules []*compiledRule, safePaths []string) (*Set, error) {
	s := &Set{rules: rules, classes: newClassifier()}
	for i, rule := range rules {
		s.public = append(s.public, rule.Rule)
		rule.accepts = s.classes.add(rule.Rule)
		u := use{rule.accepts, uint16(i), rule.part}
		switch rule.part {
		case partAgent:
			s.agent.add(rule.Pattern, u)
		case partNotHTTP:
			s.notHTTP.add(rule.Pattern, u)
		case partReferer:
			s.referer.add(rule.Pattern, u)
		case partUser:
			s.user.add(rule.Pattern, u)
		default:
			s.target.add(rule.Pattern, u)
		}
		s.firstCondition = append(s.firstCondition, int32(len(s.conditions.patterns)))
		for _, c := range rule.conditions {
			s.conditions.add(c.pattern, use{})
		}
	}
	for _, pattern := range safePaths {
		s.target.add(pattern, use{everyClass, safePath, partNormalized})
	}
	for _, group := range []*patternGroup{&s.target, &s.agent, &s.notHTTP, &s.referer, &s.user, &s.conditions} {
		var err error
		if group.compiled, err = multimatch.Compile(group.patterns); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Rules returns the active rules, the shipped ones first. The caller must not change them.
func (s *Set) Rules() []*Rule { return s.public }

// Shipped reports whether the rule at an index into Rules is a shipped one, or has replaced one.
func (s *Set) Shipped(index int) bool { return s.rules[index].shipped }

// Warnings names the operator's profiles that are not in use, and rules that do nothing or far too much.
func (s *Set) Warnings() []error { return s.warnings }

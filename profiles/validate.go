package profiles

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/botguard-project/botguard/internal/multimatch"
	"github.com/botguard-project/botguard/internal/ratespec"
	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/internal/yamlfile"
	"github.com/botguard-project/botguard/policy/selector"
)

const (
	maxIDLength = 100
	maxScore    = 10_000
)

var (
	groups  = []RuleGroup{GroupAuth, GroupRPC, GroupEnum, GroupCommerce, GroupHeavy, GroupProbe, GroupEvasion, GroupGeneric}
	actions = []Action{ActionScore, ActionBan, ActionGrey, ActionAllow, ActionLog, ActionExempt}
)

// Rate returns the rule's rate_limit, or zeros if it has none.
func (r *Rule) Rate() (count int, per time.Duration) {
	if r.RateLimit == "" {
		return 0, 0
	}
	rate, _ := ratespec.Parse(r.RateLimit) // Load refuses a bad one
	return rate.Count, rate.Per
}

// entry is a rule while its file is being loaded.
type entry struct {
	Rule
	node     yamlfile.Node
	shipped  bool
	owners   []*profile // its own, and that of the rule that it replaces; either makes it active
	compiled *compiledRule
}

func (e *entry) decode() error {
	// The id comes first, so that every other error can name it.
	if err := e.node.Get("id").Decode(&e.ID); err != nil {
		return err
	}
	if err := e.node.Decode(&e.Rule); err != nil {
		if fault := (*textfile.Error)(nil); e.ID != "" && errors.As(err, &fault) {
			fault.Err = fmt.Errorf("rule %.100q: %w", e.ID, fault.Err)
		}
		return err
	}
	e.ID = strings.TrimSpace(e.ID)
	if e.ID == "" {
		return e.node.Errorf(`the rule has no id; give it a line such as "id: my-trap"`)
	}
	if len(e.ID) > maxIDLength || strings.ContainsFunc(e.ID, func(r rune) bool { return !unicode.IsPrint(r) || r == '|' }) {
		return e.errorf("id", "an id has at most %d printable characters, and no |", maxIDLength)
	}
	return nil
}

// errorf returns an error at the line of one of the rule's fields.
func (e *entry) errorf(field, format string, args ...any) error {
	at := e.node.Get(field)
	if at.IsEmpty() {
		at = e.node
	}
	return at.Errorf("rule %.100q: %w", e.ID, fmt.Errorf(format, args...))
}

func (e *entry) hasCondition() bool {
	return e.Pattern != "" || e.Match != "" || len(e.Methods)+len(e.StatusCodes)+len(e.Also) > 0 ||
		fold(MatchTargetType(e.MatchTarget)) == MatchNotHTTP
}

// validate gives every field its one spelling or its default, checks it, and sets e.compiled.
func (e *entry) validate() error {
	e.Group, e.Action = cmp.Or(fold(e.Group), GroupGeneric), cmp.Or(fold(e.Action), ActionScore)
	e.MatchTarget = cmp.Or(fold(e.MatchTarget), string(MatchNormalizedPath))
	e.RateLimit = fold(e.RateLimit)
	e.Methods = strings.Fields(strings.ToUpper(strings.ReplaceAll(strings.Join(e.Methods, " "), ",", " ")))
	if !e.hasCondition() {
		return e.errorf("pattern", "it would match every request; give it a pattern or a match, or the id of the shipped rule that it should change")
	}
	rule := e.Rule // a copy, so that a Set does not keep the file's tree alive
	e.compiled = &compiledRule{Rule: &rule, shipped: e.shipped || len(e.owners) > 1, part: partNamed(MatchTargetType(e.MatchTarget))}
	for _, check := range []struct {
		field string
		err   error
	}{
		{"group", oneOf(e.Group, groups)},
		{"action", oneOf(e.Action, actions)},
		{"match_target", oneOf(MatchTargetType(e.MatchTarget), partNames[:])},
		{"pattern", multimatch.Check(e.Pattern)},
		{"methods", checkMethods(e.Methods)},
		{"status_codes", inRange(100, 999, e.StatusCodes...)},
		{"score", inRange(0, maxScore, e.Score)},
		{"burst", inRange(0, ratespec.MaxCount, e.Burst)},
		{"rate_limit", checkRate(e.RateLimit)},
		{"match", e.compiled.addSelector()},
		{"also", e.compiled.addConditions(e.Also, true)},
		{"unless", e.compiled.addConditions(e.Unless, false)},
	} {
		if check.err != nil {
			return e.errorf(check.field, "%s: %w", check.field, check.err)
		}
	}
	return nil
}

func oneOf[T ~string](value T, known []T) error {
	if slices.Contains(known, value) {
		return nil
	}
	names := make([]string, len(known))
	for i, name := range known {
		names[i] = string(name)
	}
	return fmt.Errorf("%.60q is unknown; write one of %s", value, strings.Join(names, ", "))
}

func inRange(low, high int, values ...int) error {
	for _, value := range values {
		if value < low || value > high {
			return fmt.Errorf("%d is not between %d and %d", value, low, high)
		}
	}
	return nil
}

func checkMethods(methods []string) error {
	for _, method := range methods {
		if !isMethod(method) {
			return fmt.Errorf("%.60q is not an HTTP method; write a list such as [GET, POST], or leave the field out for any", method)
		}
	}
	return nil
}

func isMethod(word string) bool { return strings.Trim(word, "ABCDEFGHIJKLMNOPQRSTUVWXYZ-_") == "" }

func checkRate(rate string) (err error) {
	if rate != "" {
		_, err = ratespec.Parse(rate)
	}
	return err
}

func checkPattern(pattern string) error {
	if pattern == "" {
		return errors.New("the pattern is empty, so it would match every request")
	}
	return multimatch.Check(pattern)
}

func (c *compiledRule) addSelector() (err error) {
	if c.Match != "" {
		c.selector, err = selector.Parse(c.Match)
	}
	return err
}

func (c *compiledRule) addConditions(patterns map[MatchTargetType]string, want bool) error {
	for _, name := range slices.Sorted(maps.Keys(patterns)) {
		if err := oneOf(name, partNames[:]); err != nil {
			return err
		}
		if err := checkPattern(patterns[name]); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		c.conditions = append(c.conditions, condition{part: partNamed(name), pattern: patterns[name], want: want})
	}
	return nil
}

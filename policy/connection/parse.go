package connection

import (
	"cmp"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/botguard-project/botguard/internal/duration"
	"github.com/botguard-project/botguard/internal/textfile"
)

// MaxFileSize is the limit for a file of rules, which a program may well have written.
const MaxFileSize = 64 << 20

var (
	ruleKeys     = []string{"name", "enabled", "action", "duration", "operator", "precedence", "description", "created", "updated", "nolog"}
	operatorKeys = []string{"type", "operand", "data", "sensitive", "list"}
)

// Parse reads one rule, or an array of rules. Errors and warnings start with file and a line.
func Parse(file string, data []byte) (rules []*Rule, warnings []error, err error) {
	text, err := textfile.Decode(file, data)
	if err != nil {
		return nil, nil, err
	}
	p := parser{file: file, stem: strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))}
	err = readJSON(file, 1, text, func(v *value) error {
		rules = append(rules, p.rule(v))
		return p.err
	})
	if err != nil {
		return nil, nil, err
	}
	return rules, p.warnings, nil
}

// parser keeps its first error, so that reading a key need not be checked.
type parser struct {
	file     string
	stem     string // names a rule that has no name
	warnings []error
	err      error
}

func (p *parser) fail(line int, format string, args ...any) {
	p.err = cmp.Or(p.err, textfile.Errorf(p.file, line, format, args...))
}

func (p *parser) warn(line int, format string, args ...any) {
	const maxWarnings = 100
	if len(p.warnings) < maxWarnings {
		p.warnings = append(p.warnings, textfile.Errorf(p.file, line, format, args...))
	}
}

func (p *parser) object(v *value, what string, keys []string) {
	if v.kind != kindObject {
		p.fail(v.line, "%s must be an object in { }", what)
	}
	for _, m := range v.members {
		if !slices.Contains(keys, m.key) {
			p.warn(m.line, "unknown key %q is ignored; the keys of %s are %s", m.key, what, strings.Join(keys, ", "))
		}
	}
}

func (p *parser) text(v *value, key string) string {
	m := v.member(key)
	switch {
	case m == nil:
		return ""
	case m.kind == kindObject || m.kind == kindArray:
		p.fail(m.line, "%s must be text in double quotes", key)
	case key != "description" && textfile.Undecoded(m.text):
		p.fail(m.line, "%s has bytes that are not UTF-8; save the file as UTF-8", key)
	}
	return m.text
}

func (p *parser) word(v *value, key string) string {
	return strings.ToLower(strings.TrimSpace(p.text(v, key)))
}

func (p *parser) flag(v *value, key string) bool {
	m := v.member(key)
	if m == nil {
		return false
	}
	set, err := strconv.ParseBool(m.text)
	if err != nil {
		p.fail(m.line, "%s must be true or false", key)
	}
	return set
}

func (p *parser) rule(v *value) *Rule {
	p.object(v, "a rule", ruleKeys)
	r := &Rule{
		File: p.file, Line: v.line,
		Created: p.text(v, "created"), Updated: p.text(v, "updated"), Description: p.text(v, "description"),
		Name:    cmp.Or(p.text(v, "name"), p.stem),
		Enabled: p.flag(v, "enabled"), Precedence: p.flag(v, "precedence"),
		Action: Action(p.word(v, "action")), Duration: cmp.Or(Duration(p.word(v, "duration")), Always),
	}
	if r.Action != Allow && r.Action != Deny && r.Action != Reject {
		p.fail(v.lineOf("action"), "rule %s: unknown action %q; write allow, deny or reject", r.Name, r.Action)
	}
	if r.Duration != Always && r.Duration != UntilRestart && r.Duration != Once {
		var err error
		if r.Time, err = duration.Parse(string(r.Duration)); err != nil || r.Time <= 0 {
			p.fail(v.lineOf("duration"), "rule %s: %q is not a duration; write always, until restart, once, or a time such as 30m", r.Name, r.Duration)
		}
	}
	if v.member("enabled") == nil {
		p.warn(v.line, `rule %s has no "enabled", so it is disabled; add "enabled": true`, r.Name)
	}
	if operator := v.member("operator"); operator != nil {
		r.Operator = p.operator(r, operator, 0)
	} else {
		p.fail(v.line, `rule %s has no "operator"; add one with a type, an operand and data`, r.Name)
	}
	return r
}

func (p *parser) operator(r *Rule, v *value, depth int) Operator {
	p.object(v, "an operator", operatorKeys)
	op := Operator{Type: p.word(v, "type"), Operand: p.word(v, "operand"), Sensitive: p.flag(v, "sensitive"), Data: p.text(v, "data")}
	if written := strings.TrimSpace(p.text(v, "operand")); len(written) > len(envPrefix) && strings.EqualFold(written[:len(envPrefix)], envPrefix) {
		op.Operand = envPrefix + written[len(envPrefix):]
	}
	switch op.Type {
	case typeList:
		op.List = p.list(r, v, op.Data, depth+1)
	case typeSimple, typeRegexp, typeNetwork:
		if f := r.require(&op); f != nil {
			p.fail(v.lineOf(f.key), "rule %s: %w", r.Name, f.err)
		}
	default:
		p.fail(v.lineOf("type"), "rule %s: unknown operator type %q; write simple, regexp, network or list", r.Name, op.Type)
	}
	return op
}

// list reads the operators under the key list, or else those that data spells out as JSON.
func (p *parser) list(r *Rule, v *value, data string, depth int) (operators []Operator) {
	switch list := v.member("list"); {
	case depth > maxDepth:
		p.fail(v.line, "rule %s: lists are nested more than %d deep; put the operators in one list", r.Name, maxDepth)
	case list != nil && list.kind != kindArray:
		p.fail(list.line, "rule %s: list must be an array in [ ]", r.Name)
	case list != nil && len(list.members) > 0:
		for i := range list.members {
			operators = append(operators, p.operator(r, &list.members[i], depth))
		}
	case strings.TrimSpace(data) != "":
		err := readJSON(p.file, v.lineOf("data"), strings.ReplaceAll(data, "\n", " "), func(element *value) error {
			operators = append(operators, p.operator(r, element, depth))
			return p.err
		})
		p.err = cmp.Or(p.err, err)
	}
	if len(operators) == 0 {
		p.fail(v.lineOf("list"), "rule %s: the list is empty, so it would match everything; add an operator", r.Name)
	}
	return operators
}

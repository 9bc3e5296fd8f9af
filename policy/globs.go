package policy

import (
	"regexp"
	"strings"
	"sync"

	"github.com/botguard-project/botguard/internal/multimatch"
	"github.com/botguard-project/botguard/policy/glob"
)

// globRules is the glob rules that answer one question, from all files, matched in one pass.
type globRules struct {
	patterns []string
	verdicts []*Verdict
	set      *multimatch.Set
	matchers sync.Pool
}

func (g *globRules) add(expression *regexp.Regexp, verdict Verdict) {
	g.patterns, g.verdicts = append(g.patterns, expression.String()), append(g.verdicts, &verdict)
}

func (g *globRules) compile() (err error) {
	g.set, err = multimatch.Compile(g.patterns)
	g.matchers.New = func() any { return g.set.NewMatcher() }
	return err
}

func (g *globRules) first(matcher *multimatch.Matcher, text []byte) *Verdict {
	if index := matcher.First(text); index >= 0 {
		return g.verdicts[index]
	}
	return nil
}

func (g *globRules) name(name string) *Verdict {
	if name == "" || len(g.verdicts) == 0 {
		return nil
	}
	matcher := g.matchers.Get().(*multimatch.Matcher)
	defer g.matchers.Put(matcher)
	return g.first(matcher, []byte(name))
}

func (l *loader) readGlobRules(path, text string) error {
	file, err := glob.Parse(path, []byte(text))
	if err != nil {
		return err
	}
	l.warnings = append(l.warnings, file.Warnings...)
	for i := range file.Rules {
		if !file.Rules[i].Enabled {
			continue
		}
		rule, err := glob.CompileRule(&file.Rules[i])
		if err != nil {
			return err
		}
		l.addGlobRule(rule, Verdict{
			Action: Block, Client: true,
			File: ruleFile(path), Line: file.Lines[i], Rule: rule.Rule.ID, Reason: rule.Rule.Reason(),
		})
	}
	return nil
}

func (l *loader) addGlobRule(rule *glob.CompiledRule, byName Verdict) {
	l.register(&byName, namedRule{condition: [...]string{rule.Rule.Action, rule.Rule.Pattern, rule.Rule.Domain}})
	byCommand := byName
	if rule.Rule.Action == glob.ActionAllow {
		byName.Action, byCommand.Action, byCommand.Client = Allow, Exempt, false
	}
	if rule.CommandMatcher != nil {
		l.policy.commands.add(rule.CommandMatcher, byCommand)
	}
	if rule.DomainMatcher != nil {
		l.policy.domains.add(rule.DomainMatcher, byName)
	}
	switch {
	case rule.MatchCommand("/"), rule.MatchDomain("a.example") && rule.MatchDomain("host-7.isp.test"):
		l.warnEveryClient(&byName)
	case byName.Action == Allow && strings.HasSuffix(rule.Rule.Domain, "*"):
		l.warn(&byName, "allows a name that ends in *, which anyone can give their own machine; end it with the owner's domain")
	}
}

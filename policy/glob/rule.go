// Package glob allows or blocks commands and host names by patterns in which * stands for any text.
// Rules are written in YAML, and the first enabled rule that matches decides.
package glob

import (
	"fmt"
	"regexp"
	"strings"
)

// The actions of a rule.
const (
	ActionAllow = "allow"
	ActionBlock = "block"
)

// Rule is one rule. Pattern and Domain answer different questions, so it may have both.
type Rule struct {
	ID          string `yaml:"id"`
	Pattern     string `yaml:"pattern,omitempty"` // found anywhere in a command
	Domain      string `yaml:"domain,omitempty"`  // fits a whole name; *.example.com includes example.com
	Action      string `yaml:"action"`
	Description string `yaml:"description,omitempty"`
	Enabled     bool   `yaml:"enabled"`
}

// RuleSet is the rules of one file, in order.
type RuleSet struct {
	Rules []Rule `yaml:"rules"`
}

// Reason says in words that the rule has decided.
func (r *Rule) Reason() string {
	reason := outcome(r.Action) + " by rule " + r.ID
	if r.Description != "" {
		reason += ": " + r.Description
	}
	return reason
}

func outcome(action string) string {
	if action == ActionBlock {
		return "blocked"
	}
	return "allowed"
}

// CompiledRule is a rule with its patterns as expressions. One that the rule lacks is nil.
type CompiledRule struct {
	Rule           *Rule
	CommandMatcher *regexp.Regexp
	DomainMatcher  *regexp.Regexp
}

// MaxPatternLength is the most bytes in a pattern or a domain.
const MaxPatternLength = 4096

// CompileRule compiles a rule's patterns, which ignore case.
func CompileRule(r *Rule) (*CompiledRule, error) {
	if max(len(r.Pattern), len(r.Domain)) > MaxPatternLength {
		return nil, fmt.Errorf("rule %s: longer than the limit of %d bytes; shorten it with *", r.ID, MaxPatternLength)
	}
	compiled := &CompiledRule{Rule: r}
	var err error
	if r.Pattern != "" {
		compiled.CommandMatcher, err = regexp.Compile("(?is)" + expand(strings.Trim(r.Pattern, "*")))
	}
	if r.Domain != "" && err == nil {
		compiled.DomainMatcher, err = regexp.Compile("(?is)^" + expandDomain(r.Domain) + `\.?$`)
	}
	if err != nil {
		return nil, fmt.Errorf("rule %s: %w", r.ID, err)
	}
	return compiled, nil
}

func expand(pattern string) string {
	parts := strings.Split(pattern, "*")
	for i, part := range parts {
		parts[i] = regexp.QuoteMeta(part)
	}
	return strings.Join(parts, ".*")
}

func expandDomain(domain string) string {
	domain = strings.TrimSuffix(domain, ".")
	if base, ok := strings.CutPrefix(domain, "*."); ok {
		return `(?:.*\.)?` + expand(base)
	}
	return expand(domain)
}

// MatchCommand reports whether the rule's pattern occurs in cmd.
func (cr *CompiledRule) MatchCommand(cmd string) bool {
	return cr.CommandMatcher != nil && cr.CommandMatcher.MatchString(cmd)
}

// MatchDomain reports whether the rule's domain fits a name.
func (cr *CompiledRule) MatchDomain(domain string) bool {
	return cr.DomainMatcher != nil && cr.DomainMatcher.MatchString(domain)
}

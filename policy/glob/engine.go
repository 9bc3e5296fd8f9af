package glob

import (
	"errors"
	"fmt"
	"strings"
	"sync"
)

// Engine checks commands and names against the rules that it last loaded. It is safe for concurrent
// use, and a load that fails leaves the earlier rules in force.
type Engine struct {
	defaultAction string

	mu        sync.RWMutex
	compiled  []*CompiledRule
	rulesPath string
}

// EngineOption configures an Engine.
type EngineOption func(*Engine)

// WithDefaultAction says what happens when no rule matches. With any action but allow or block,
// the engine refuses to load rules.
func WithDefaultAction(action string) EngineOption {
	return func(e *Engine) { e.defaultAction = strings.ToLower(action) }
}

// NewEngine returns an engine without rules. By default it allows what no rule matches.
func NewEngine(opts ...EngineOption) *Engine {
	e := &Engine{defaultAction: ActionAllow}
	for _, option := range opts {
		option(e)
	}
	return e
}

// LoadRules replaces the rules with those of a file.
func (e *Engine) LoadRules(path string) error {
	rules, err := LoadFromFile(path)
	if err != nil {
		return err
	}
	return e.install(rules, path)
}

// LoadRulesFromBytes replaces the rules with those of YAML text.
func (e *Engine) LoadRulesFromBytes(data []byte) error {
	rules, err := LoadFromBytes(data)
	if err != nil {
		return err
	}
	return e.install(rules, "")
}

// Reload reads again the file that LoadRules last read.
func (e *Engine) Reload() error {
	path := e.RulesPath()
	if path == "" {
		return errors.New("there is no file to reload; call LoadRules first")
	}
	return e.LoadRules(path)
}

func (e *Engine) install(rules *RuleSet, path string) (err error) {
	if e.defaultAction != ActionAllow && e.defaultAction != ActionBlock {
		return fmt.Errorf("unknown default action %q; write block or allow", e.defaultAction)
	}
	compiled := make([]*CompiledRule, len(rules.Rules))
	for i := range rules.Rules {
		if compiled[i], err = CompileRule(&rules.Rules[i]); err != nil {
			return err
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.compiled = compiled
	if path != "" {
		e.rulesPath = path
	}
	return nil
}

// CheckCommand judges a command. matchedRule is nil if the default action decided.
func (e *Engine) CheckCommand(command string) (allowed bool, matchedRule *Rule, reason string) {
	return e.check((*CompiledRule).MatchCommand, command)
}

// CheckDomain judges a host name. matchedRule is nil if the default action decided.
func (e *Engine) CheckDomain(domain string) (allowed bool, matchedRule *Rule, reason string) {
	return e.check((*CompiledRule).MatchDomain, domain)
}

func (e *Engine) check(matches func(*CompiledRule, string) bool, text string) (bool, *Rule, string) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	for _, compiled := range e.compiled {
		if rule := compiled.Rule; rule.Enabled && matches(compiled, text) {
			return rule.Action == ActionAllow, rule, rule.Reason()
		}
	}
	return e.defaultAction != ActionBlock, nil, outcome(e.defaultAction) + " by default policy"
}

// RulesPath returns the file that LoadRules last read.
func (e *Engine) RulesPath() string {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.rulesPath
}

// RuleCount returns the number of loaded rules, disabled ones included.
func (e *Engine) RuleCount() int {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return len(e.compiled)
}

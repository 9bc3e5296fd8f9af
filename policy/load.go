package policy

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/internal/yamlfile"
	"github.com/botguard-project/botguard/policy/connection"
	"github.com/botguard-project/botguard/policy/regexlist"
)

const (
	rulesFolder = "policy.d"
	listsFolder = "lists"
)

// The limits of a policy. Selectors are tried one by one, so there may be fewer of them.
const (
	maxRules     = 500_000
	maxSelectors = 10_000
	maxWarnings  = 200
)

type loader struct {
	dir         string
	policy      *Policy
	connections []*connection.Rule
	warnings    []error
}

// Load reads policy.d and lists in configDir. A missing folder holds no rules. Each warning and
// error names a file, a line and the cause.
func Load(configDir string) (p *Policy, warnings []error, err error) {
	p = &Policy{names: map[string][]namedRule{}}
	p.lists.store = regexlist.NewStore(filepath.Join(configDir, listsFolder))
	l := &loader{dir: configDir, policy: p}
	if err := errors.Join(l.readRulesFolder(), l.readLists()); err != nil {
		return nil, nil, err
	}
	l.finishSelectors()
	l.finishConnectionRules()
	if err := errors.Join(p.commands.compile(), p.domains.compile()); err != nil {
		return nil, nil, err
	}
	if more := len(l.warnings) - maxWarnings; more > 0 {
		l.warnings = append(l.warnings[:maxWarnings], fmt.Errorf("the policy has %d more warnings", more))
	}
	return p, l.warnings, nil
}

// readRulesFolder reads the files in order of name, and reports the first fault of each.
func (l *loader) readRulesFolder() error {
	folder := filepath.Join(l.dir, rulesFolder)
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return &textfile.Error{File: folder, Err: errors.Unwrap(err)}
	}
	var failures []error
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		switch strings.ToLower(filepath.Ext(path)) {
		case ".yaml", ".yml":
			failures = append(failures, l.readYAML(path))
		case ".json":
			failures = append(failures, l.readConnectionRules(path))
		case "", ".txt", ".conf":
			l.warnings = append(l.warnings, textfile.Errorf(path, 0, "not read; rules are in files that end in .yaml or .json"))
		}
		if p := l.policy; len(l.connections)+len(p.names) > maxRules || len(p.selectors.exempt)+len(p.selectors.allowlist) > maxSelectors {
			return textfile.Errorf(path, 0, "takes the policy over the limit of %d rules or %d selectors; put several values in one", maxRules, maxSelectors)
		}
	}
	return errors.Join(failures...)
}

func (l *loader) readYAML(path string) error {
	text, err := textfile.Read(path, textfile.MaxSize)
	if err != nil {
		return err
	}
	if err := l.readGlobRules(path, text); err != nil {
		return err
	}
	root, err := yamlfile.Parse(path, text)
	if err != nil {
		return err
	}
	root, warnings := root.Pick("rules", "exempt", "allowlist")
	l.warnings = append(l.warnings, warnings...)
	return errors.Join(l.readSelectors(root.Get("exempt"), Exempt), l.readSelectors(root.Get("allowlist"), Probe))
}

func ruleFile(path string) string { return rulesFolder + "/" + filepath.Base(path) }

// register notes that a rule of this name is in force.
func (l *loader) register(v *Verdict, rule namedRule) {
	if len(l.policy.names[v.Rule]) == 1 {
		l.warn(v, "has the name of another rule, so a decision cannot say which it was; rename one")
	}
	l.policy.names[v.Rule] = append(l.policy.names[v.Rule], rule)
}

func (l *loader) warn(about *Verdict, format string, args ...any) {
	l.warnings = append(l.warnings,
		textfile.Errorf(filepath.Join(l.dir, about.File), about.Line, "rule %s %s", safetext.Clip(about.Rule, 100), fmt.Sprintf(format, args...)))
}

func (l *loader) warnEveryClient(v *Verdict) {
	l.warn(v, "matches every client; narrow it, unless that is meant")
}

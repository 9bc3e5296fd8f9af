// Package profiles holds the rules that say which requests are hostile: the shipped YAML profiles,
// the loader that joins an operator's own to them, and the compiled matcher.
package profiles

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/internal/yamlfile"
)

// Limits on all profiles together.
const (
	maxRules     = 20_000
	maxSafePaths = 20_000
	maxFiles     = 1000
)

//go:embed *.yaml
var shipped embed.FS

// Load reads the shipped profiles and those in dir, which may be missing or "". It compiles the
// profiles that active names, those that are always active, and all that these inherit. Every file
// is checked, active or not.
func Load(dir string, active []string) (*Set, error) {
	lib := &library{profiles: map[string]*profile{}, byID: map[string]int{}}
	if err := lib.readShipped(); err != nil {
		return nil, err
	}
	if err := lib.readFolder(dir); err != nil {
		return nil, err
	}
	if err := lib.activate(active); err != nil {
		return nil, err
	}
	return lib.compile()
}

// library is every profile that was read.
type library struct {
	profiles  map[string]*profile
	rules     []*entry
	byID      map[string]int // into rules
	safePaths int
}

// profile gathers all the files that bear one name.
type profile struct {
	name      string
	file      string // the operator's, if there is one
	always    bool
	parents   []reference
	safePaths []string

	active   bool
	verified bool // its ancestors exist and make no loop
}

type reference struct {
	name string
	at   yamlfile.Node
}

// document is the layout of a file.
type document struct {
	Profile      string          `yaml:"profile"`
	Version      string          `yaml:"version"`
	Description  string          `yaml:"description"`
	AlwaysActive bool            `yaml:"always_active"`
	Inherits     []yamlfile.Node `yaml:"inherits"`
	Rules        []yamlfile.Node `yaml:"rules"`
	SafePaths    []yamlfile.Node `yaml:"safe_paths"`
}

func (l *library) readShipped() error {
	files, err := fs.Glob(shipped, "*.yaml")
	if err != nil {
		return err
	}
	for _, file := range files {
		text, err := shipped.ReadFile(file)
		if err != nil {
			return err
		}
		root, err := yamlfile.Parse("shipped "+file, string(text))
		if err != nil {
			return err
		}
		if err := l.add(root, true); err != nil {
			return err
		}
	}
	return nil
}

func (l *library) readFolder(dir string) error {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return &textfile.Error{File: dir, Err: errors.Unwrap(err)}
	}
	// Names that start with a dot are the locks and copies of editors.
	files = slices.DeleteFunc(files, func(file fs.DirEntry) bool {
		extension := strings.ToLower(filepath.Ext(file.Name()))
		return extension != ".yaml" && extension != ".yml" || file.Name()[0] == '.'
	})
	if len(files) > maxFiles {
		return textfile.Errorf(dir, 0, "holds more than the limit of %d profile files", maxFiles)
	}
	for _, file := range files {
		root, err := yamlfile.Read(filepath.Join(dir, file.Name()))
		if err != nil {
			return err
		}
		if err := l.add(root, false); err != nil {
			return err
		}
	}
	return nil
}

func (l *library) add(root yamlfile.Node, isShipped bool) error {
	var doc document
	if err := root.Decode(&doc); err != nil {
		return err
	}
	base := filepath.Base(root.File())
	name := fold(cmp.Or(doc.Profile, strings.TrimSuffix(base, filepath.Ext(base))))
	p := l.profiles[name]
	if p == nil {
		// A file that does not name itself is not waiting to be listed.
		p = &profile{name: name, always: doc.Profile == ""}
		l.profiles[name] = p
	}
	if !isShipped {
		p.file = root.File()
	}
	if !root.Get("always_active").IsEmpty() {
		p.always = doc.AlwaysActive
	}
	for _, node := range doc.Inherits {
		var parent string
		if err := node.Decode(&parent); err != nil {
			return err
		}
		p.parents = append(p.parents, reference{fold(parent), node})
	}
	for _, node := range doc.SafePaths {
		if err := l.addSafePath(p, node); err != nil {
			return err
		}
	}
	for _, node := range doc.Rules {
		if err := l.addRule(p, node, isShipped); err != nil {
			return err
		}
	}
	return nil
}

func (l *library) addSafePath(p *profile, node yamlfile.Node) error {
	var pattern string
	if err := node.Decode(&pattern); err != nil {
		return err
	}
	if err := checkPattern(pattern); err != nil {
		return node.Errorf("safe_paths: %w", err)
	}
	if l.safePaths++; l.safePaths > maxSafePaths {
		return node.Errorf("safe_paths: more than the limit of %d in all profiles", maxSafePaths)
	}
	p.safePaths = append(p.safePaths, pattern)
	return nil
}

func (l *library) addRule(p *profile, node yamlfile.Node, isShipped bool) error {
	e := &entry{node: node, shipped: isShipped, owners: []*profile{p}}
	if err := e.decode(); err != nil {
		return err
	}
	index, repeated := l.byID[fold(e.ID)]
	switch {
	case !repeated && len(l.rules) == maxRules:
		return e.errorf("id", "more than the limit of %d rules in all profiles", maxRules)
	case !repeated:
		l.byID[fold(e.ID)], l.rules = len(l.rules), append(l.rules, e)
	case isShipped || !l.rules[index].shipped:
		first := l.rules[index].node
		return e.errorf("id", "the id is repeated; it is first used at %s:%d, so rename one", first.File(), first.Line())
	default:
		old := l.rules[index]
		if !e.hasCondition() {
			// Such a rule adjusts the shipped one: it changes only the fields that it names.
			e.Rule = old.Rule
			if err := e.decode(); err != nil {
				return err
			}
		}
		e.owners, l.rules[index] = append(e.owners, old.owners...), e
	}
	e.Profile = p.name
	return e.validate()
}

func (l *library) activate(names []string) error {
	all := slices.Sorted(maps.Keys(l.profiles))
	for _, name := range all {
		if err := l.verify(l.profiles[name], nil); err != nil {
			return err
		}
		if l.profiles[name].always {
			l.switchOn(name)
		}
	}
	for _, name := range names {
		if l.profiles[fold(name)] == nil {
			return fmt.Errorf("HTTP_BOTGUARD_ACTIVE_PROFILES: %w", l.unknown(name))
		}
		l.switchOn(fold(name))
	}
	return nil
}

func (l *library) verify(p *profile, heirs []string) error {
	if p.verified {
		return nil
	}
	heirs = append(heirs, p.name)
	for _, parent := range p.parents {
		if l.profiles[parent.name] == nil {
			return parent.at.Errorf("inherits: %w", l.unknown(parent.name))
		}
		if start := slices.Index(heirs, parent.name); start >= 0 {
			return parent.at.Errorf("inherits: a loop, %s -> %s; remove one of these steps", strings.Join(heirs[start:], " -> "), parent.name)
		}
		if err := l.verify(l.profiles[parent.name], heirs); err != nil {
			return err
		}
	}
	p.verified = true
	return nil
}

func (l *library) switchOn(name string) {
	if p := l.profiles[name]; !p.active {
		p.active = true
		for _, parent := range p.parents {
			l.switchOn(parent.name)
		}
	}
}

func (l *library) unknown(name string) error {
	return fmt.Errorf("no profile is named %.60q; the profiles are %s", name, strings.Join(slices.Sorted(maps.Keys(l.profiles)), ", "))
}

// compile makes a Set of what is active.
func (l *library) compile() (*Set, error) {
	var rules []*compiledRule
	var active []*entry
	var examples []example
	var warnings []error
	hasIdleRules := map[*profile]bool{}
	for _, e := range l.rules {
		if slices.ContainsFunc(e.owners, func(p *profile) bool { return p.active }) {
			rules, active = append(rules, e.compiled), append(active, e)
		} else {
			hasIdleRules[e.owners[0]] = true
		}
		if doubt := e.doubt(); doubt != nil {
			warnings = append(warnings, doubt)
		}
		examples = append(examples, e.examples()...)
	}
	var safePaths []string
	for _, name := range slices.Sorted(maps.Keys(l.profiles)) {
		p := l.profiles[name]
		if p.active {
			safePaths = append(safePaths, p.safePaths...)
		} else if p.file != "" && (hasIdleRules[p] || len(p.safePaths) > 0) {
			warnings = append(warnings, textfile.Errorf(p.file, 0,
				`the profile %q is not in use; write "always_active: true" in it, or add it to HTTP_BOTGUARD_ACTIVE_PROFILES`, name))
		}
	}
	set, err := newSet(rules, safePaths)
	if err != nil {
		return nil, err
	}
	set.examples, set.warnings = examples, append(warnings, set.trapsForEveryone(active)...)
	return set, nil
}

// fold returns a name or keyword in the one spelling that is compared.
func fold[T ~string](name T) T { return T(strings.ToLower(strings.TrimSpace(string(name)))) }

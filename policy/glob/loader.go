package glob

import (
	"bytes"
	"errors"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/botguard-project/botguard/internal/atomicfile"
	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/internal/yamlfile"
)

// File is a RuleSet with what a checker needs to know of its source.
type File struct {
	RuleSet
	Lines    []int // where each rule starts
	Warnings []error
}

// LoadFromFile reads the rules of a YAML file.
func LoadFromFile(path string) (*RuleSet, error) {
	text, err := textfile.Read(path, textfile.MaxSize)
	if err != nil {
		return nil, err
	}
	return ruleSet(Parse(path, []byte(text)))
}

// LoadFromBytes reads rules from YAML text.
func LoadFromBytes(data []byte) (*RuleSet, error) { return ruleSet(Parse("rules", data)) }

func ruleSet(file *File, err error) (*RuleSet, error) {
	if err != nil {
		return nil, err
	}
	return &file.RuleSet, nil
}

// Parse reads the list under the key rules, and leaves a file's other keys to others. Errors and
// warnings start with name and a line.
func Parse(name string, data []byte) (*File, error) {
	text, err := textfile.ReadFrom(name, bytes.NewReader(data), textfile.MaxSize)
	if err != nil {
		return nil, err
	}
	root, err := yamlfile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	var top map[string]yamlfile.Node
	if err := root.Decode(&top); err != nil {
		return nil, err
	}
	file := new(File)
	for _, item := range top["rules"].Items() {
		if err := file.add(item); err != nil {
			return nil, err
		}
	}
	return file, nil
}

func (f *File) add(item yamlfile.Node) error {
	item, warnings := item.Pick("id", "pattern", "domain", "action", "description", "enabled")
	var rule Rule
	if err := item.Decode(&rule); err != nil {
		return err
	}
	rule.Action, rule.Domain = strings.ToLower(strings.TrimSpace(rule.Action)), strings.TrimSpace(rule.Domain)
	switch {
	case rule.ID == "":
		return item.Errorf("the rule has no id; add one, by which decisions will name it")
	case rule.Action == "":
		return item.Errorf("rule %s has no action; write action: block or action: allow", rule.ID)
	case rule.Action != ActionAllow && rule.Action != ActionBlock:
		return item.Get("action").Errorf("rule %s: unknown action %q; write block or allow", rule.ID, rule.Action)
	case rule.Pattern == "" && rule.Domain == "":
		return item.Errorf("rule %s has nothing to match; add a pattern or a domain", rule.ID)
	case strings.ContainsAny(rule.Domain, " ,/:"):
		return item.Get("domain").Errorf("rule %s: %q is not a host name; write one name, without scheme, port or path", rule.ID, rule.Domain)
	case item.Get("enabled").IsEmpty():
		warnings = append(warnings, item.Errorf(`rule %s has no "enabled", so it is disabled; add enabled: true`, rule.ID))
	}
	if _, err := CompileRule(&rule); err != nil {
		return item.Errorf("%w", err)
	}
	f.Rules, f.Lines, f.Warnings = append(f.Rules, rule), append(f.Lines, item.Line()), append(f.Warnings, warnings...)
	return nil
}

// SaveToFile writes rules as YAML. A crash leaves the old file or the new one.
func SaveToFile(rs *RuleSet, path string) error {
	var data bytes.Buffer
	encoder := yaml.NewEncoder(&data)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(rs), encoder.Close()); err != nil {
		return err
	}
	return atomicfile.Write(path, data.Bytes(), 0o644)
}

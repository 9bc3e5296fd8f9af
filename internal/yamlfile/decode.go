package yamlfile

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"gopkg.in/yaml.v3"

	"github.com/botguard-project/botguard/internal/textfile"
)

type field struct {
	name       string // in lower case
	key, value Node
}

// fields returns a mapping's entries, then those that it merges with << and does not have itself.
func (n Node) fields() []field {
	if n.IsEmpty() || n.resolved().Kind != yaml.MappingNode {
		return nil
	}
	var own, merged []field
	for pair := range slices.Chunk(n.resolved().Content, 2) {
		key, value := Node{n.file, pair[0]}, Node{n.file, pair[1]}
		if key.resolved().Tag != "!!merge" {
			own = append(own, field{strings.ToLower(key.resolved().Value), key, value})
			continue
		}
		for _, source := range value.Items() {
			merged = append(merged, source.fields()...)
		}
	}
	if merged == nil {
		return own
	}
	taken := map[string]bool{}
	for _, f := range own {
		taken[f.name] = true
	}
	for _, f := range merged {
		if !taken[f.name] {
			taken[f.name], own = true, append(own, f)
		}
	}
	return own
}

// Get returns the value of a mapping's field. One that is absent is an empty Node.
func (n Node) Get(name string) Node {
	for _, f := range n.fields() {
		if f.name == name {
			return f.value
		}
	}
	return Node{file: n.file}
}

// Items returns the entries of a list. Any other value that is not empty is a list of one.
func (n Node) Items() []Node {
	if n.IsEmpty() {
		return nil
	}
	if n.resolved().Kind != yaml.SequenceNode {
		return []Node{n}
	}
	items := make([]Node, len(n.resolved().Content))
	for i, item := range n.resolved().Content {
		items[i] = Node{n.file, item}
	}
	return items
}

// Decode stores the value where target points: in a string, bool, int or Node, or in a slice, a
// map with string keys or a struct with yaml tags of those. An empty value changes nothing.
func (n Node) Decode(target any) error { return n.decode(reflect.ValueOf(target).Elem(), "") }

// decode puts label, which names the field, before an error.
func (n Node) decode(target reflect.Value, label string) error {
	switch {
	case target.Type() == reflect.TypeFor[Node]():
		target.Set(reflect.ValueOf(n))
	case n.IsEmpty():
	case target.Kind() == reflect.Struct, target.Kind() == reflect.Map:
		return n.decodeMapping(target, label)
	case target.Kind() == reflect.Slice:
		items := n.Items()
		target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
		for i, item := range items {
			if err := item.decode(target.Index(i), label); err != nil {
				return err
			}
		}
	default:
		return n.decodeScalar(target, label)
	}
	return nil
}

func (n Node) decodeMapping(target reflect.Value, label string) error {
	if n.resolved().Kind != yaml.MappingNode {
		return n.Errorf(`%sexpected lines of the form "name: value", with a space after the colon`, label)
	}
	if target.Kind() == reflect.Map {
		target.Set(reflect.MakeMap(target.Type()))
	}
	seen := map[string]int{}
	for _, f := range n.fields() {
		if first, ok := seen[f.name]; ok {
			return f.key.Errorf("%s%.60q is given twice, first on line %d; keep one", label, f.name, first)
		}
		seen[f.name] = f.key.Line()
		if err := f.decodeInto(target, label); err != nil {
			return err
		}
	}
	return nil
}

func (f field) decodeInto(parent reflect.Value, label string) error {
	if parent.Kind() == reflect.Map {
		value := reflect.New(parent.Type().Elem()).Elem()
		err := f.value.decode(value, label)
		parent.SetMapIndex(reflect.ValueOf(f.name).Convert(parent.Type().Key()), value)
		return err
	}
	names := namesOf(parent.Type())
	if at := slices.Index(names, f.name); at >= 0 && f.name != "" {
		return f.value.decode(parent.Field(at), label+f.name+": ")
	}
	known := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" })
	return f.key.Errorf("%sunknown field %.60q; the fields are %s", label, f.name, strings.Join(known, ", "))
}

var memberNames sync.Map // by reflect.Type, for reading tags is slow

// namesOf returns the YAML name of each member of a struct, or "" if it has none.
func namesOf(structure reflect.Type) []string {
	if names, ok := memberNames.Load(structure); ok {
		return names.([]string)
	}
	var names []string
	for member := range structure.Fields() {
		name, _, _ := strings.Cut(member.Tag.Get("yaml"), ",")
		names = append(names, strings.TrimPrefix(name, "-"))
	}
	memberNames.Store(structure, names)
	return names
}

func (n Node) decodeScalar(target reflect.Value, label string) error {
	text := n.resolved().Value
	if n.resolved().Kind != yaml.ScalarNode {
		return n.Errorf(`%sexpected one value, not a list or mapping; put it in single quotes if it starts with [ or { or holds ": "`, label)
	}
	if tag := n.resolved().Tag; !strings.HasPrefix(tag, "!!") {
		return n.Errorf("%sYAML reads %.60q as a tag; put the value in single quotes", label, tag)
	}
	if textfile.Undecoded(text) {
		return n.Errorf("%sholds bytes that are not UTF-8; save the file as UTF-8", label)
	}
	switch word := strings.ToLower(strings.TrimSpace(text)); target.Kind() {
	case reflect.Bool:
		yes := slices.Contains([]string{"true", "yes", "on", "1"}, word)
		if !yes && !slices.Contains([]string{"false", "no", "off", "0"}, word) {
			return n.Errorf("%s%.60q is neither true nor false", label, text)
		}
		target.SetBool(yes)
	case reflect.Int:
		number, err := strconv.Atoi(word)
		if err != nil {
			return n.Errorf("%s%.60q is not a whole number", label, text)
		}
		target.SetInt(int64(number))
	default:
		target.SetString(text)
	}
	return nil
}

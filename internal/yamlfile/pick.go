package yamlfile

import (
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// Pick returns a mapping with only the named fields, and a warning for each of the others. It is
// for a format in which an unknown key is no error. Any other value is returned as it is.
func (n Node) Pick(names ...string) (picked Node, warnings []error) {
	fields := n.fields()
	if fields == nil {
		return n, nil
	}
	mapping := &yaml.Node{Kind: yaml.MappingNode, Line: n.Line()}
	for _, f := range fields {
		if slices.Contains(names, f.name) {
			mapping.Content = append(mapping.Content, f.key.node, f.value.node)
		} else {
			warnings = append(warnings, f.key.Errorf("unknown key %.60q is ignored; the keys are %s", f.name, strings.Join(names, ", ")))
		}
	}
	return Node{n.file, mapping}, warnings
}

// Package yamlfile reads YAML that people write: within limits, forgiving of letter case and
// quotes, strict about names, and with the file and line in every error.
package yamlfile

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/botguard-project/botguard/internal/textfile"
)

// Limits on a file, besides textfile.MaxSize.
const (
	MaxDepth   = 32      // of lists and mappings inside each other
	MaxAliases = 10_000  // uses of *name
	MaxValues  = 500_000 // with every alias written out
)

// Node is a value in a file. The zero Node is an absent value.
type Node struct {
	file string
	node *yaml.Node
}

// Read parses the file at path. A file that says nothing gives an empty Node.
func Read(path string) (Node, error) {
	text, err := textfile.Read(path, textfile.MaxSize)
	if err != nil {
		return Node{}, err
	}
	return Parse(path, text)
}

// Parse is Read for text that textfile has decoded.
func Parse(file, text string) (Node, error) {
	// The parser builds the whole tree before it can be measured, so count what starts a value.
	starts := 0
	for _, mark := range []string{",", "[", "{", "- ", "-\n", ": ", ":\n", "? ", "?\n"} {
		starts += strings.Count(text, mark)
	}
	if starts > MaxValues {
		return Node{}, textfile.Errorf(file, 0, "holds more than the limit of %d values; split it into several files", MaxValues)
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	root := Node{file: file}
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return root, nil
		} else if err != nil {
			return Node{}, syntaxError(file, text, err)
		}
		next := Node{file, document.Content[0]}
		if next.IsEmpty() {
			continue
		}
		if !root.IsEmpty() {
			return Node{}, next.Errorf("a second document starts here; remove the --- before it, or give it a file of its own")
		}
		root = next
		if err := new(measure).walk(root, 0); err != nil {
			return Node{}, err
		}
	}
}

var libraryError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

func syntaxError(file, text string, err error) error {
	parts := libraryError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	cause := parts[2]
	switch {
	case strings.Contains(cause, "exceeded max depth"):
		return tooDeep(file, line)
	case strings.Contains(cause, "escape"), strings.Contains(cause, "hexdecimal"):
		cause = `a \ inside double quotes starts an escape; put the value in single quotes`
	case strings.Contains(cause, "tab character"), strings.Contains(cause, "cannot start any token") && strings.Contains(text, "\n\t"):
		cause += "; indent with spaces, not tabs"
	case strings.Contains(cause, "control characters"):
		line = 1 + strings.Count(text[:max(0, strings.IndexFunc(text, isControl))], "\n")
	case strings.Contains(text, ":\u00a0"), strings.Contains(text, "\n\u00a0"):
		line = 1 + strings.Count(text[:strings.Index(text, "\u00a0")], "\n")
		cause = "a no-break space, as copied from a web page, is no space to YAML; type a plain one"
	default:
		cause += "; check the indentation from here on, and put patterns in single quotes"
	}
	return textfile.Errorf(file, max(line, 1), "not valid YAML: %s", cause)
}

func isControl(r rune) bool { return r < ' ' && r != '\t' && r != '\n' || 0x7f <= r && r < 0xa0 }

func tooDeep(file string, line int) error {
	return textfile.Errorf(file, line, "nested deeper than the limit of %d levels", MaxDepth)
}

// measure walks a tree as decoding would, so that decoding needs no limits. An alias that holds
// itself ends at the limit on depth.
type measure struct {
	values  int
	aliases map[*yaml.Node]bool
}

func (m *measure) walk(n Node, depth int) error {
	if n.node.Kind == yaml.AliasNode {
		if m.aliases == nil {
			m.aliases = map[*yaml.Node]bool{}
		}
		if m.aliases[n.node] = true; len(m.aliases) > MaxAliases {
			return n.Errorf("more than the limit of %d aliases", MaxAliases)
		}
	}
	if depth > MaxDepth {
		return tooDeep(n.file, n.Line())
	}
	// A long text counts as many values, for aliases can repeat it.
	const bytesPerValue = 64
	if m.values += 1 + len(n.resolved().Value)/bytesPerValue; m.values > MaxValues {
		return n.Errorf("with its aliases written out, the file holds more than the limit of %d values", MaxValues)
	}
	for _, child := range n.resolved().Content {
		if err := m.walk(Node{n.file, child}, depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (n Node) resolved() *yaml.Node {
	if n.node.Kind == yaml.AliasNode {
		return n.node.Alias
	}
	return n.node
}

// IsEmpty reports whether the value is absent or null.
func (n Node) IsEmpty() bool { return n.node == nil || n.resolved().Tag == "!!null" }

// File returns the name of the value's file.
func (n Node) File() string { return n.file }

// Line returns the line on which the value starts, or 0.
func (n Node) Line() int {
	if n.node == nil {
		return 0
	}
	return n.node.Line
}

// Errorf returns a *textfile.Error at the value's line.
func (n Node) Errorf(format string, args ...any) error {
	return textfile.Errorf(n.file, n.Line(), format, args...)
}

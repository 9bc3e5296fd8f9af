// Package conf holds the shipped settings and crawler lists, and reads their formats.
package conf

import (
	_ "embed"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/textfile"
)

//go:embed main.conf
var shippedMain string

// Main returns the text of the shipped main.conf.
func Main() string { return shippedMain }

// Assignment is one KEY="VALUE" line.
type Assignment struct {
	Key   string // in upper case
	Value string // without its quotes
	File  string
	Line  int
}

// keyPrefix starts every key of botguard's. Other keys belong to programs that share the file.
const keyPrefix = "HTTP_BOT"

var assignmentStart = regexp.MustCompile(`^(?:(?i:export|readonly)\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$`)

// Parse returns the assignments to botguard's keys, in order, and an error for each line that it
// cannot read. Other programs' keys are passed over. If shared is set, so is every line that does
// not begin with one of botguard's keys, for such a file may hold shell code.
func Parse(file, text string, shared bool) ([]Assignment, error) {
	var found []Assignment
	var faults []error
	for index, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		parts := assignmentStart.FindStringSubmatch(line)
		switch {
		case line == "" || line[0] == '#':
		case parts == nil:
			if !shared || isOurs(strings.TrimPrefix(line, "export ")) {
				faults = append(faults, textfile.Errorf(file, index+1, `%q is not a setting; write KEY="VALUE"`, safetext.Clip(line, 60)))
			}
		case isOurs(parts[1]):
			key := strings.ToUpper(parts[1])
			value, err := unquote(parts[2])
			if err != nil {
				faults = append(faults, textfile.Errorf(file, index+1, "%s: %w", key, err))
				continue
			}
			found = append(found, Assignment{Key: key, Value: value, File: file, Line: index + 1})
		}
	}
	return found, errors.Join(faults...)
}

func isOurs(key string) bool { return strings.HasPrefix(strings.ToUpper(key), keyPrefix) }

// unquote reads what follows the = sign. A quote closes the value only if nothing but a comment
// follows it, so that a pasted log format may hold quotes of its own.
func unquote(raw string) (string, error) {
	text := strings.TrimSpace(raw)
	if text == "" || text[0] != '"' && text[0] != '\'' {
		if strings.IndexAny(text, "“”‘’„«") == 0 {
			return "", errors.New(`the value has typographic quotes; write plain " quotes`)
		}
		return decoded(textfile.StripComment(raw))
	}
	quote := text[0]
	for at := 1; at < len(text); at++ {
		if quote == '"' && text[at] == '\\' {
			at++
			continue
		}
		if text[at] != quote {
			continue
		}
		if rest := strings.TrimLeft(text[at+1:], " \t;"); rest == "" || rest[0] == '#' {
			value := text[1:at]
			if quote == '"' {
				value = shellEscapes.Replace(value)
			}
			return decoded(strings.TrimSpace(value))
		}
	}
	return "", fmt.Errorf("the value opens with %c and does not end with it; keep it on one line, and start a comment with #", quote)
}

var shellEscapes = strings.NewReplacer(`\"`, `"`, `\$`, `$`, `\\`, `\`)

func decoded(value string) (string, error) {
	if textfile.Undecoded(value) {
		return "", errors.New("the value is not UTF-8; save the file as UTF-8")
	}
	return value, nil
}

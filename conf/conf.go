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

// maxSetting is the limit on one setting, with room for a list of 10,000 addresses.
const maxSetting = 256 << 10

var assignmentStart = regexp.MustCompile(`^(?:(?i:export|readonly)\s+)?([A-Za-z_][\w.-]*)\s*=`)

// Parse returns the assignments to botguard's keys, in order, and an error for the lines that it
// cannot read. Other programs' keys are passed over. If shared is set, so is every line that does
// not begin with one of botguard's keys, for such a file may hold shell code.
func Parse(file, text string, shared bool) ([]Assignment, error) {
	var found []Assignment
	faults := textfile.Faults{File: file}
	for number := 1; text != "" && !faults.Full(); number++ {
		var line string
		if line, text = cutLine(text); line == "" || line[0] == '#' {
			continue
		}
		start := assignmentStart.FindStringSubmatch(line)
		if start == nil {
			if !shared || isOurs(strings.TrimPrefix(line, "export ")) {
				faults.Addf(number, `%q is not a setting; write KEY="VALUE"`, safetext.Clip(line, 60))
			}
			continue
		}
		raw, rest := wholeValue(line[len(start[0]):], text)
		if key := strings.ToUpper(start[1]); isOurs(key) {
			if value, err := unquote(raw); err != nil {
				faults.Addf(number, "%s: %w", key, err)
			} else {
				found = append(found, Assignment{Key: key, Value: value, File: file, Line: number})
			}
		}
		number += strings.Count(text[:len(text)-len(rest)], "\n")
		text = rest
	}
	return found, faults.Err()
}

func cutLine(text string) (line, rest string) {
	line, rest, _ = strings.Cut(text, "\n")
	return strings.TrimSpace(line), rest
}

// wholeValue joins to a value the lines that continue it: those after a backslash or inside its
// quotes, as in the shell, and further quoted pieces, as nginx has them in a log_format. It stops
// before any of botguard's keys, so that a forgotten quote swallows no setting.
func wholeValue(first, text string) (value, rest string) {
	quoted := strings.TrimSpace(first)
	var quote string
	if strings.IndexAny(quoted, `"'`) == 0 {
		quote = quoted[:1]
	}
	open := quote != "" && strings.Count(quoted, quote)-strings.Count(quoted, `\"`) <= 1 && closingQuote(quoted) < 0
	inPieces := quote == "'" || strings.HasPrefix(quoted, "log_format ")
	pieces, rest := []string{first}, text
	for rest != "" && len(text)-len(rest) <= maxSetting {
		line, after := cutLine(rest)
		last := &pieces[len(pieces)-1]
		before, continued := strings.CutSuffix(*last, `\`)
		if start := assignmentStart.FindStringSubmatch(line); start != nil && isOurs(start[1]) {
			break
		}
		switch {
		case continued && (open || textfile.StripComment(before) == strings.TrimSpace(before)):
			*last = before
		case !open && (!inPieces || !strings.HasPrefix(line, "'")):
			return strings.Join(pieces, " "), rest
		}
		if open {
			*last = textfile.StripComment(*last)
			open = !strings.HasPrefix(line, quote) && !strings.HasSuffix(strings.TrimSuffix(textfile.StripComment(line), ";"), quote)
		}
		pieces, rest = append(pieces, line), after
	}
	if open && len(text)-len(rest) <= maxSetting {
		return first, text
	}
	return strings.Join(pieces, " "), rest
}

func isOurs(key string) bool { return strings.HasPrefix(strings.ToUpper(key), keyPrefix) }

// unquote reads what follows the = sign.
func unquote(raw string) (string, error) {
	text := strings.TrimSpace(raw)
	switch {
	case len(text) > maxSetting:
		return "", fmt.Errorf("the value is longer than the limit of %d KiB", maxSetting>>10)
	case strings.IndexAny(text, "“”‘’„«") == 0:
		return "", errors.New(`the value has typographic quotes; write plain " quotes`)
	case strings.IndexAny(text, `"'`) != 0:
		return decoded(textfile.StripComment(raw))
	}
	end := closingQuote(text)
	if end < 0 {
		return "", fmt.Errorf("the value opens with %c and does not end with it; close it, and start a comment with #", text[0])
	}
	value := text[1:end]
	if text[0] == '"' {
		value = shellEscapes.Replace(value)
	}
	return decoded(strings.TrimSpace(value))
}

// closingQuote returns where the quote that text opens with is closed, or -1. A quote closes it only
// if nothing but a comment follows, so that a pasted log format may hold quotes of its own.
func closingQuote(text string) int {
	for at := 1; at < len(text); at++ {
		if text[0] == '"' && text[at] == '\\' {
			at++
		} else if text[at] == text[0] {
			if rest := strings.TrimLeft(text[at+1:], " \t;"); rest == "" || rest[0] == '#' {
				return at
			}
		}
	}
	return -1
}

var shellEscapes = strings.NewReplacer(`\"`, `"`, `\$`, `$`, `\\`, `\`)

func decoded(value string) (string, error) {
	if textfile.Undecoded(value) {
		return "", errors.New("the value is not UTF-8; save the file as UTF-8")
	}
	return value, nil
}

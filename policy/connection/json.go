package connection

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/botguard-project/botguard/internal/textfile"
)

// The limits of one rule.
const (
	maxDepth  = 16
	maxValues = 10_000
)

// The kinds of value, by their first byte. Any other is a number, true or false.
const (
	kindObject = '{'
	kindArray  = '['
	kindString = '"'
	kindNull   = 'n'
)

// value is a JSON value that knows its line, which encoding/json's own results do not.
type value struct {
	kind    byte
	line    int
	key     string // in lower case, if it is a member of an object
	text    string // of a scalar
	members []value
}

// member returns nil for one that is absent or null.
func (v *value) member(key string) *value {
	for i := range v.members {
		if m := &v.members[i]; m.key == key && m.kind != kindNull {
			return m
		}
	}
	return nil
}

// lineOf returns the line of a member, or of the object if it lacks that member.
func (v *value) lineOf(key string) int {
	if m := v.member(key); m != nil {
		return m.line
	}
	return v.line
}

// jsonReader walks text that encoding/json has found valid. That package's own tokens would take
// most of the time that a long file needs to load.
type jsonReader struct {
	file   string
	rest   string
	line   int
	budget int
}

// readJSON calls visit with the one value of text, or with each element if that is an array. The
// text starts on a line of file.
func readJSON(file string, line int, text string, visit func(*value) error) error {
	if data := []byte(text); !json.Valid(data) {
		err := json.Unmarshal(data, new(any))
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line += strings.Count(text[:max(syntax.Offset-1, 0)], "\n")
		}
		return textfile.Errorf(file, line, "not valid JSON: %v", err)
	}
	r := &jsonReader{file: file, rest: text, line: line}
	if r.more() && r.rest[0] == kindArray {
		r.rest = r.rest[1:]
	}
	for r.more() {
		r.budget = maxValues
		v, err := r.value(0)
		if err == nil {
			err = visit(&v)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// more moves to the next value or key, or else past the end of the object or array.
func (r *jsonReader) more() bool {
	for ; r.rest != ""; r.rest = r.rest[1:] {
		switch r.rest[0] {
		case '\n':
			r.line++
		case ' ', '\t', '\r', ',', ':':
		case '}', ']':
			r.rest = r.rest[1:]
			return false
		default:
			return true
		}
	}
	return false
}

func (r *jsonReader) value(depth int) (v value, err error) {
	v = value{kind: r.rest[0], line: r.line}
	if r.budget--; r.budget < 0 || depth > maxDepth {
		return v, textfile.Errorf(r.file, r.line, "a rule may have %d values, nested %d deep; split it", maxValues, maxDepth)
	}
	switch v.kind {
	case kindString:
		v.text = r.quoted()
	case kindObject, kindArray:
		r.rest = r.rest[1:]
		err = r.members(&v, depth+1)
	default:
		end := strings.IndexAny(r.rest, " \t\r\n,}]")
		if end < 0 {
			end = len(r.rest)
		}
		v.text, r.rest = r.rest[:end], r.rest[end:]
	}
	return v, err
}

func (r *jsonReader) members(v *value, depth int) error {
	const usual = 6
	for v.members = make([]value, 0, usual); r.more(); {
		var key string
		if v.kind == kindObject {
			if key = strings.ToLower(r.quoted()); v.member(key) != nil {
				return textfile.Errorf(r.file, r.line, "%q is given twice; keep one", key)
			}
			r.more()
		}
		member, err := r.value(depth)
		if err != nil {
			return err
		}
		member.key = key
		v.members = append(v.members, member)
	}
	return nil
}

func (r *jsonReader) quoted() string {
	end, escaped := 1, false
	for ; r.rest[end] != '"'; end++ {
		if r.rest[end] == '\\' {
			end, escaped = end+1, true
		}
	}
	written := r.rest[:end+1]
	if r.rest = r.rest[end+1:]; !escaped {
		return written[1:end]
	}
	var text string
	_ = json.Unmarshal([]byte(written), &text) // it is valid
	return text
}

package connection

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/botguard-project/botguard/internal/textfile"
)

// The limits of one rule.
const (
	maxDepth  = 16
	maxValues = 10_000
)

// value is a JSON value that knows its line, which encoding/json's own results do not.
type value struct {
	line    int
	key     string     // in lower case, if it is a member of an object
	token   json.Token // a scalar, or the delimiter that opened members
	members []value
}

func (v *value) is(open json.Delim) bool { return v.token == open }

func (v *value) member(key string) *value {
	for i := range v.members {
		if v.members[i].key == key {
			return &v.members[i]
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

type jsonReader struct {
	file    string
	text    string
	decoder *json.Decoder
	offset  int
	line    int
	budget  int
}

// newJSONReader checks the syntax of text, which starts on a line of file.
func newJSONReader(file, text string, line int) (*jsonReader, error) {
	var syntax *json.SyntaxError
	if err := json.Unmarshal([]byte(text), new(skipped)); errors.As(err, &syntax) {
		before := text[:max(syntax.Offset-1, 0)]
		return nil, textfile.Errorf(file, line+strings.Count(before, "\n"), "not valid JSON: %v", err)
	}
	r := &jsonReader{file: file, text: text, decoder: json.NewDecoder(strings.NewReader(text)), line: line}
	r.decoder.UseNumber()
	return r, nil
}

type skipped struct{}

func (*skipped) UnmarshalJSON([]byte) error { return nil }

// each calls visit with the one value of the text, or with each element if that is an array.
func (r *jsonReader) each(visit func(*value) error) error {
	if strings.HasPrefix(strings.TrimSpace(r.text), "[") {
		if _, err := r.token(); err != nil {
			return err
		}
	}
	for r.decoder.More() {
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

func (r *jsonReader) token() (json.Token, error) {
	token, err := r.decoder.Token()
	if err != nil {
		return nil, &textfile.Error{File: r.file, Line: r.line, Err: err}
	}
	end := int(r.decoder.InputOffset())
	r.line += strings.Count(r.text[r.offset:end], "\n")
	r.offset = end
	return token, nil
}

func (r *jsonReader) value(depth int) (value, error) {
	token, err := r.token()
	v := value{line: r.line, token: token}
	if r.budget--; r.budget < 0 || depth > maxDepth {
		return v, textfile.Errorf(r.file, r.line, "a rule may have %d values, nested %d deep; split it", maxValues, maxDepth)
	}
	if err != nil || !v.is('{') && !v.is('[') {
		return v, err
	}
	for r.decoder.More() {
		var key string
		if v.is('{') {
			if token, err = r.token(); err != nil {
				return v, err
			}
			if key = strings.ToLower(fmt.Sprint(token)); v.member(key) != nil {
				return v, textfile.Errorf(r.file, r.line, "%q is given twice; keep one", key)
			}
		}
		member, err := r.value(depth + 1)
		if err != nil {
			return v, err
		}
		member.key = key
		v.members = append(v.members, member)
	}
	_, err = r.token()
	return v, err
}

package settings

import (
	"fmt"
	"slices"

	"github.com/botguard-project/botguard/internal/textfile"
)

// origin is the line that last set a key. The zero value stands for the default.
type origin struct {
	file  string
	line  int
	local bool   // the operator's own file, not main.conf
	note  string // what happened to the value afterwards
}

func (o origin) String() string {
	text := "default"
	if o.file != "" {
		text = fmt.Sprintf("%s:%d", o.file, o.line)
	}
	if o.note != "" {
		text += ", " + o.note
	}
	return text
}

func (s *Settings) annotate(key, note string) {
	o := s.origins[key]
	o.note = note
	s.origins[key] = o
}

// conflict reports values that do not go together, at the line of the operator's own that set one
// of them.
func (s *Settings) conflict(keys []string, format string, args ...any) error {
	blamed := keys[0]
	for _, key := range keys {
		if o := s.origins[key]; o.local || o.file != "" && !s.origins[blamed].local {
			blamed = key
		}
	}
	o := s.origins[blamed]
	if o.file == "" {
		o.file = s.Places.ConfigFile
	}
	return textfile.Errorf(o.file, o.line, "%s: %w", blamed, fmt.Errorf(format, args...))
}

// Value is a key as `check --print` shows it.
type Value struct {
	Key    string `json:"key"`
	Value  string `json:"value"`
	Source string `json:"source"`
}

// Values lists every key, with secrets hidden.
func (s *Settings) Values() []Value {
	var values []Value
	for _, k := range s.keys() {
		value := k.get()
		if k.redact != nil && value != "" {
			value = k.redact(value)
		}
		values = append(values, Value{Key: k.name, Value: value, Source: s.origins[k.name].String()})
	}
	return values
}

// KeepStartValues takes from the running settings each value that only a restart can change, and
// returns the keys where that made a difference.
func (s *Settings) KeepStartValues(running *Settings) []string {
	var kept []string
	old := running.keys()
	for at, k := range s.keys() {
		if value := old[at].get(); k.startOnly && value != k.get() && k.set(value) == nil {
			kept = append(kept, k.name)
		}
	}
	s.Score.IPv6Bits = s.IPv6Prefix
	return kept
}

// nearest returns the known key with the fewest edits from name.
func nearest(name string, keys []key) string {
	const longest = 80
	name = name[:min(len(name), longest)]
	return slices.MinFunc(keys, func(a, b key) int { return editDistance(name, a.name) - editDistance(name, b.name) }).name
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

package regexlist

import (
	"fmt"
	"iter"
	"regexp"
	"strings"
	"sync"

	"github.com/botguard-project/botguard/internal/multimatch"
	"github.com/botguard-project/botguard/internal/textfile"
)

// The limits of one list.
const (
	MaxLines    = 200_000
	MaxListSize = 16 << 20
)

// List is one version of a list. An edit makes a new version, which shares the unchanged lines.
type List struct {
	name   string
	lines  []*Line
	rules  []int // where the rules are in lines
	jumps  []*Line
	weight int
	stored fileVersion // of the file as it was last read or written; zero if there is none
	edited bool        // since then

	expressions func() *multimatch.Set // of the rules
	answers     func() map[string]bool
}

func newList(name string, lines []*Line) (*List, error) {
	l := &List{name: name, lines: lines}
	size := 0
	for i, line := range lines {
		l.weight += line.weight
		size += len(line.text) + len("1234567890:\n")
		if line.IsRule() {
			l.rules = append(l.rules, i)
		}
		if _, ok := line.Jump(); ok {
			l.jumps = append(l.jumps, line)
		}
	}
	if len(lines) > MaxLines || size > MaxListSize {
		return nil, errTooLong
	}
	// Building on first use keeps a run of small edits to a long list cheap.
	l.expressions = sync.OnceValue(l.compile)
	l.answers = sync.OnceValue(func() map[string]bool {
		answers := make(map[string]bool, len(l.rules))
		for _, rule := range l.Rules() {
			answers[rule.text] = true
		}
		return answers
	})
	return l, nil
}

var errTooLong = fmt.Errorf("a list may have %d lines and %d MiB; split it into sublists", MaxLines, MaxListSize>>20)

func (l *List) compile() *multimatch.Set {
	patterns := make([]string, 0, len(l.rules))
	for _, rule := range l.Rules() {
		patterns = append(patterns, rule.pattern)
	}
	set, err := multimatch.Compile(patterns)
	if err != nil {
		panic(fmt.Sprintf("list %s: an expression that passed its check does not compile: %v", l.name, err))
	}
	return set
}

// parseText reads a list's lines. Each faulty rule becomes a comment, and a fault at its line in file.
func parseText(file, text string) (lines []*Line, faults []error, err error) {
	if strings.Count(text, "\n") > MaxLines {
		return nil, nil, &textfile.Error{File: file, Err: errTooLong}
	}
	for written := range strings.Lines(text) {
		line, err := parseLine(strings.TrimSuffix(written, "\n"))
		if lines = append(lines, line); err != nil && len(faults) < maxFaults {
			faults = append(faults, &textfile.Error{File: file, Line: len(lines), Err: err})
		}
	}
	return lines, faults, nil
}

// maxFaults is how many of a list's faulty rules are reported.
const maxFaults = 20

// Name returns the list's name, which is its path within the folder.
func (l *List) Name() string { return l.name }

// Len returns the number of rules. A nil list has none.
func (l *List) Len() int {
	if l == nil {
		return 0
	}
	return len(l.rules)
}

// Rules yields each rule with its line number.
func (l *List) Rules() iter.Seq2[int, *Line] {
	return func(yield func(int, *Line) bool) {
		for _, at := range l.rules {
			if !yield(at+1, l.lines[at]) {
				return
			}
		}
	}
}

// Has reports whether a rule of the list gives this Answer.
func (l *List) Has(answer string) bool { return l != nil && l.answers()[answer] }

// Text returns the list as its file would hold it now.
func (l *List) Text() string {
	var text strings.Builder
	for _, line := range l.lines {
		text.WriteString(line.String())
		text.WriteByte('\n')
	}
	return text.String()
}

// takeTimes moves each access time up to that of the same rule in source.
func (l *List) takeTimes(source *List) {
	times := map[string]int64{}
	for _, rule := range source.Rules() {
		if rule.timed {
			times[rule.text] = max(times[rule.text], rule.atime.Load())
		}
	}
	for _, rule := range l.Rules() {
		rule.advance(times[rule.text])
	}
}

// A name cannot climb out of the folder, name a hidden file, or hold the colon that separates the
// fields of an access check.
var validName = regexp.MustCompile(`^[\w@+-][\w@+.-]*(/[\w@+-][\w@+.-]*)*$`)

// CheckName returns why name cannot be that of a list, or nil.
func CheckName(name string) error {
	const maxLength = 200
	if len(name) > maxLength || !validName.MatchString(name) {
		return fmt.Errorf("%.80q is not a list name; write up to %d letters, digits and _@+-. with / between folders, no part starting with a dot",
			name, maxLength)
	}
	return nil
}

// Package regexlist keeps lists of named regular expressions in a folder, checks text against them
// and edits them. The file format and the edits follow the rxpd documentation:
//
//	# a comment
//	:allow:GNU|Linux
//	0:deny:sqlmap
//	:>.tools:curl
//
// A rule is an optional access time, a name and a POSIX extended expression that ignores case. The
// first rule that matches answers. A name that starts with > continues in the list whose name is
// this list's name and the rest, and comes back if nothing there matches.
package regexlist

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/botguard-project/botguard/internal/textfile"
)

// MaxLineLength is the most bytes in a line, without its access time.
const MaxLineLength = 4095

// Line is a rule, a comment or a blank line. Only its access time ever changes.
type Line struct {
	text    string // name:expression for a rule, else the line as it stands
	pattern string // in the syntax of package regexp; empty unless this is a rule
	weight  int    // about how much memory it can come to take
	timed   bool
	atime   atomic.Int64
}

// lineOverhead is the weight of a line apart from its text.
const lineOverhead = 200

func comment(text string) *Line { return &Line{text: text, weight: lineOverhead + len(text)} }

// parseLine turns a faulty rule into an #ERROR comment, and returns the fault as well.
func parseLine(text string) (*Line, error) {
	text = strings.TrimLeft(text, " \t")
	if text == "" || text[0] == '#' {
		return comment(text), nil
	}
	rule, err := parseRule(text)
	if err != nil {
		return comment(fmt.Sprintf("#ERROR: %v '%s'", err, text)), err
	}
	return rule, nil
}

func parseRule(text string) (*Line, error) {
	atime, rest, _ := strings.Cut(text, ":")
	_, expression, complete := strings.Cut(rest, ":")
	seconds, err := strconv.ParseUint(atime, 10, 63)
	switch {
	case !complete || atime != "" && err != nil:
		return nil, errors.New("not a rule; write :name:expression, or 0:name:expression to keep an access time")
	case len(":")+len(rest) > MaxLineLength:
		return nil, fmt.Errorf("longer than the limit of %d bytes; split it into several rules", MaxLineLength)
	case textfile.Undecoded(rest):
		return nil, errors.New("has bytes that are not UTF-8; save it as UTF-8")
	case strings.ContainsAny(rest, "\x00\r\n"):
		return nil, errors.New("has a NUL byte or a line end in it; remove that")
	}
	pattern, weight, err := translate(expression)
	if err != nil {
		return nil, err
	}
	rule := &Line{text: rest, pattern: pattern, weight: lineOverhead + weight, timed: atime != ""}
	rule.atime.Store(int64(seconds))
	return rule, nil
}

// IsRule reports whether the line is neither a comment nor blank.
func (l *Line) IsRule() bool { return l.pattern != "" }

// Name returns a rule's name.
func (l *Line) Name() string { return l.text[:strings.IndexByte(l.text, ':')] }

// Expression returns a rule's expression.
func (l *Line) Expression() string { return l.text[strings.IndexByte(l.text, ':')+1:] }

// Answer returns name:expression for a rule, and any other line as it stands.
func (l *Line) Answer() string { return l.text }

// String returns the line as a file holds it.
func (l *Line) String() string {
	switch {
	case l.timed:
		return strconv.FormatInt(l.atime.Load(), 10) + ":" + l.text
	case l.IsRule():
		return ":" + l.text
	}
	return l.text
}

// Jump returns what a rule appends to its list's name to name a sublist.
func (l *Line) Jump() (suffix string, ok bool) {
	if !l.IsRule() {
		return "", false
	}
	return strings.CutPrefix(l.Name(), ">")
}

// advance moves the access time forward, if the rule keeps one.
func (l *Line) advance(unix int64) {
	for l.timed {
		if old := l.atime.Load(); old >= unix || l.atime.CompareAndSwap(old, unix) {
			return
		}
	}
}

// disable returns the rule as a comment under a tag.
func (l *Line) disable(tag string) *Line { return comment("#" + tag + ": " + l.String()) }

// disabled returns the rule within a comment that disable made, or nil.
func (l *Line) disabled() *Line {
	tag, text, found := strings.Cut(l.text, ": ")
	if l.IsRule() || !found || strings.Contains(tag, ":") {
		return nil
	}
	rule, _ := parseRule(text)
	return rule
}

// identity is the same for two lines that differ only in access time.
func (l *Line) identity() string {
	if l.IsRule() {
		return ":" + l.text
	}
	return l.text
}

// identityOf is identity for a line that need not be valid. It also takes a rule's Answer.
func identityOf(text string) string {
	text = strings.TrimLeft(text, " \t")
	if rest := strings.TrimLeft(text, "0123456789"); strings.HasPrefix(rest, ":") {
		return rest
	}
	if text == "" || text[0] == '#' {
		return text
	}
	return ":" + text
}

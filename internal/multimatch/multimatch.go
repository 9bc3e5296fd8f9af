// Package multimatch runs many regular expressions over one text, at a cost that hardly depends on
// their number. One pass finds the literals that each expression requires; only an expression
// whose literal is present then runs, as a lazily built DFA. The answers are those of regexp.Match.
package multimatch

import (
	"errors"
	"fmt"
	"regexp/syntax"
	"runtime"
	"slices"
	"sync"
)

// Limits on one expression. Its steps are counted with repeats such as {100} written out.
const (
	MaxPatternLength = 32 << 10
	MaxPatternSteps  = 50_000
)

// Set is a list of compiled expressions. It is immutable and safe for concurrent use.
type Set struct {
	programs []func() *program // each is compiled on first use, which most never see
	filter   *prefilter
}

// PatternError says which pattern Compile refused.
type PatternError struct {
	Index int
	Err   error
}

func (e *PatternError) Error() string { return e.Err.Error() }
func (e *PatternError) Unwrap() error { return e.Err }

// Compile compiles patterns in the syntax of package regexp. Its error is a *PatternError.
func Compile(patterns []string) (*Set, error) {
	set := &Set{programs: make([]func() *program, len(patterns))}
	required := make([][]string, len(patterns))
	faults := make([]error, len(patterns))
	inParallel(len(patterns), func(i int) {
		tree, err := parse(patterns[i])
		if faults[i] = err; err == nil {
			required[i] = requiredLiterals(tree)
		}
	})
	for i, pattern := range patterns {
		if faults[i] != nil {
			return nil, &PatternError{Index: i, Err: faults[i]}
		}
		set.programs[i] = sync.OnceValue(func() *program {
			// Parsing again takes less memory than keeping every tree. It succeeded above.
			tree, _ := parse(pattern)
			return newProgram(tree)
		})
	}
	set.filter = newPrefilter(required)
	return set, nil
}

func inParallel(count int, work func(i int)) {
	const leastEach = 16
	var workers sync.WaitGroup
	step := min(runtime.GOMAXPROCS(0), 1+count/leastEach)
	for first := range step {
		workers.Go(func() {
			for i := first; i < count; i += step {
				work(i)
			}
		})
	}
	workers.Wait()
}

// Check returns the reason why Compile would refuse pattern, or nil.
func Check(pattern string) error {
	_, err := parse(pattern)
	return err
}

func parse(pattern string) (*syntax.Regexp, error) {
	if len(pattern) > MaxPatternLength {
		return nil, fmt.Errorf("longer than the limit of %d KiB; split it up", MaxPatternLength>>10)
	}
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if fault := (*syntax.Error)(nil); errors.As(err, &fault) {
		return nil, fmt.Errorf("%s in %#.60q%s", fault.Code, fault.Expr, hint(fault))
	} else if err != nil {
		return nil, err
	}
	if steps(tree) > MaxPatternSteps {
		return nil, fmt.Errorf("its repeats come to more than the limit of %d steps; write * or + for a long run", MaxPatternSteps)
	}
	return tree.Simplify(), nil
}

func hint(fault *syntax.Error) string {
	switch fault.Code {
	case syntax.ErrInvalidPerlOp, syntax.ErrInvalidNamedCapture, syntax.ErrInvalidEscape:
		return "; the syntax is RE2, which has no look-around and no back-references"
	case syntax.ErrMissingParen, syntax.ErrUnexpectedParen, syntax.ErrMissingBracket, syntax.ErrMissingRepeatArgument:
		return `; write \ before a character that is meant literally`
	}
	return ""
}

// steps estimates the size of a tree's program. The parser's own limits keep it from overflowing.
func steps(tree *syntax.Regexp) int {
	total := 1
	if tree.Op == syntax.OpLiteral {
		total = len(tree.Rune)
	}
	for _, sub := range tree.Sub {
		total += steps(sub)
	}
	if tree.Op == syntax.OpRepeat {
		total *= max(tree.Min, tree.Max, 1)
	}
	return total
}

// Len returns the number of expressions.
func (s *Set) Len() int { return len(s.programs) }

// dfaBudget caps the bytes of DFA states that a Matcher keeps. At the cap it forgets them all and
// builds them again as texts call for them, which costs time and changes no answer.
const dfaBudget = 2 << 20

// Matcher holds one goroutine's working memory for a Set. It allocates only while it meets
// states of an expression that it has not met before.
type Matcher struct {
	set     *Set
	scan    scan
	dfas    []*dfa
	builder stateBuilder
	budget  int
	used    int
	flushes int
}

// NewMatcher returns a Matcher, which is not safe for concurrent use.
func (s *Set) NewMatcher() *Matcher {
	return &Matcher{
		set:    s,
		scan:   scan{listed: make([]bool, s.Len())},
		dfas:   make([]*dfa, s.Len()),
		budget: dfaBudget,
	}
}

// Match returns the indexes of the expressions that match text, in ascending order. The slice is
// valid until the next call of Match, First, Candidates or Unsorted.
func (m *Matcher) Match(text []byte) []int32 {
	candidates := m.Unsorted(text)
	matched := candidates[:0]
	for _, index := range candidates {
		if m.Test(index, text) {
			matched = append(matched, index)
		}
	}
	slices.Sort(matched)
	return matched
}

// First returns the lowest index of an expression that matches text, or -1.
func (m *Matcher) First(text []byte) int {
	for _, index := range m.Candidates(text) {
		if m.Test(index, text) {
			return int(index)
		}
	}
	return -1
}

// Candidates returns, in ascending order, the expressions that may match text or any part of it
// that is cut at an ASCII character. The slice is valid as that of Match is.
func (m *Matcher) Candidates(text []byte) []int32 {
	found := m.Unsorted(text)
	slices.Sort(found)
	return found
}

// Unsorted is Candidates in any order.
func (m *Matcher) Unsorted(text []byte) []int32 {
	if len(m.dfas) == 0 {
		return nil
	}
	return m.set.filter.find(text, &m.scan)
}

// Flushes counts the times that the Matcher's states outgrew their cap.
func (m *Matcher) Flushes() int { return m.flushes }

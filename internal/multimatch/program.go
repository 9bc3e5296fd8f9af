package multimatch

import (
	"regexp/syntax"
	"slices"
	"unicode"
	"unicode/utf8"
)

// Two columns of a DFA's table stand for no class of characters.
const (
	columnWide = iota // the first byte of a character that is not ASCII; never filled in
	columnEnd         // the end of the text
)

// program is an expression's instructions, and the classes of characters that they cannot tell apart.
type program struct {
	*syntax.Prog
	floating bool // a match may start after the start of the text

	byteColumn [256]uint16
	starts     []rune   // the first character of each run that shares a column, ascending
	runColumn  []uint16 // by run
	sample     []rune   // by column, one character of its class
}

func newProgram(tree *syntax.Regexp) *program {
	instructions, _ := syntax.Compile(tree) // it has no way to fail
	p := &program{Prog: instructions, sample: []rune{columnWide: 0, columnEnd: -1}}
	p.floating = p.reachesWithoutBegin(uint32(p.Start), make([]bool, len(p.Inst)))

	tests := p.distinctTests()
	p.starts = runStarts(tests)
	columns := map[string]uint16{}
	var signature []byte
	for _, r := range p.starts {
		signature = append(signature[:0], byte(contextOf(r)))
		for i, test := range tests {
			if consumes(test, r) {
				signature = append(signature, byte(i), byte(i>>8), byte(i>>16))
			}
		}
		column, ok := columns[string(signature)]
		if !ok {
			column = uint16(len(p.sample))
			columns[string(signature)], p.sample = column, append(p.sample, r)
		}
		p.runColumn = append(p.runColumn, column)
	}
	for r := range rune(utf8.RuneSelf) {
		p.byteColumn[r] = p.column(r)
	}
	return p
}

func (p *program) column(r rune) uint16 {
	run, exact := slices.BinarySearch(p.starts, r)
	if !exact {
		run--
	}
	return p.runColumn[run]
}

// distinctTests returns one instruction for each set of characters that the program tests for.
func (p *program) distinctTests() []*syntax.Inst {
	var tests []*syntax.Inst
	seen := map[string]bool{}
	for i := range p.Inst {
		test := p.Inst[i]
		test.Out = 0
		if key := test.String(); len(test.Rune) > 0 && !seen[key] {
			seen[key], tests = true, append(tests, &p.Inst[i])
		}
	}
	return tests
}

// runStarts returns each character at which a test, or contextOf, may change its answer.
func runStarts(tests []*syntax.Inst) []rune {
	starts := []rune{0, '\n', '\n' + 1, '0', '9' + 1, 'A', 'Z' + 1, '_', '_' + 1, 'a', 'z' + 1}
	for _, test := range tests {
		if first := test.Rune[0]; len(test.Rune) == 1 {
			starts = append(starts, first, first+1)
			for r := unicode.SimpleFold(first); r != first; r = unicode.SimpleFold(r) {
				starts = append(starts, r, r+1)
			}
			continue
		}
		for i := 0; i < len(test.Rune); i += 2 {
			starts = append(starts, test.Rune[i], test.Rune[i+1]+1)
		}
	}
	slices.Sort(starts)
	return slices.Compact(starts)
}

func consumes(inst *syntax.Inst, r rune) bool { return len(inst.Rune) > 0 && inst.MatchRune(r) }

// contextOf returns the character that stands for r where ^ or \b looks back at it.
func contextOf(r rune) rune {
	switch {
	case r == '\n':
		return r
	case syntax.IsWordChar(r):
		return 'a'
	}
	return ' '
}

func (p *program) reachesWithoutBegin(pc uint32, seen []bool) bool {
	if seen[pc] {
		return false
	}
	seen[pc] = true
	switch inst := &p.Inst[pc]; inst.Op {
	case syntax.InstAlt, syntax.InstAltMatch:
		return p.reachesWithoutBegin(inst.Out, seen) || p.reachesWithoutBegin(inst.Arg, seen)
	case syntax.InstEmptyWidth:
		return syntax.EmptyOp(inst.Arg)&syntax.EmptyBeginText == 0 && p.reachesWithoutBegin(inst.Out, seen)
	case syntax.InstCapture, syntax.InstNop:
		return p.reachesWithoutBegin(inst.Out, seen)
	}
	return true
}

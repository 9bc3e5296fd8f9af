package multimatch

import (
	"encoding/binary"
	"regexp/syntax"
	"slices"
	"unicode/utf8"
)

// A cell of a DFA's table holds the offset of the next state's row, or one of these.
const (
	cellUnbuilt = 0
	cellMatch   = -1
	cellNoMatch = -2
)

// startKey names the state before the first character.
const startKey = "\x00"

// dfa is the part of an expression's automaton that texts have needed so far. A state's key is the
// context of the character before it, then the instructions that wait for the next one.
type dfa struct {
	*program
	table []int32 // row 0 is unused, so that no offset equals cellUnbuilt; row 1 is the start
	keys  []string
	rows  map[string]int32
}

// Test reports whether the expression at index matches text.
func (m *Matcher) Test(index int32, text []byte) bool {
	d := m.dfas[index]
	if d == nil {
		d = m.newDFA(index)
	}
	row := int32(len(d.sample))
	for at := 0; ; {
		table, columns := d.table, &d.byteColumn
		for ; at < len(text); at++ {
			next := table[int(row)+int(columns[text[at]])]
			if next <= 0 {
				if next != cellUnbuilt {
					return next == cellMatch
				}
				break
			}
			row = next
		}
		column := uint16(columnEnd)
		if at < len(text) {
			r, size := utf8.DecodeRune(text[at:])
			column, at = d.column(r), at+size
		}
		if table[row+int32(column)] == cellUnbuilt {
			if m.used > m.budget {
				d, row = m.flush(index, d.key(row))
			}
			m.build(d, row, column)
		}
		if row = d.table[row+int32(column)]; row < 0 {
			return row == cellMatch
		}
	}
}

func (m *Matcher) newDFA(index int32) *dfa {
	p := m.set.programs[index]()
	d := &dfa{program: p, table: make([]int32, len(p.sample)), keys: []string{""}, rows: map[string]int32{}}
	m.rowOf(d, []byte(startKey))
	m.dfas[index] = d
	return d
}

// flush forgets every state but the one that a text is in.
func (m *Matcher) flush(index int32, key string) (*dfa, int32) {
	clear(m.dfas)
	m.used = 0
	m.flushes++
	d := m.newDFA(index)
	return d, m.rowOf(d, []byte(key))
}

func (d *dfa) key(row int32) string { return d.keys[int(row)/len(d.sample)] }

func (m *Matcher) rowOf(d *dfa, key []byte) int32 {
	row, ok := d.rows[string(key)]
	if !ok {
		const bytesPerState = 64
		name := string(key)
		row = int32(len(d.table))
		d.rows[name], d.keys = row, append(d.keys, name)
		d.table = append(d.table, make([]int32, len(d.sample))...)
		m.used += bytesPerState + len(key) + 4*len(d.sample)
	}
	return row
}

// build fills in one cell.
func (m *Matcher) build(d *dfa, row int32, column uint16) {
	r := d.sample[column]
	var cell int32
	switch waiting, matched := m.builder.step(d.program, d.key(row), r); {
	case matched:
		cell = cellMatch
	case column == columnEnd, len(waiting) == 0 && !d.floating:
		cell = cellNoMatch
	default:
		key := append(m.builder.key[:0], byte(contextOf(r)))
		for _, pc := range waiting {
			key = binary.LittleEndian.AppendUint32(key, pc)
		}
		m.builder.key, cell = key, m.rowOf(d, key)
	}
	d.table[row+int32(column)] = cell
}

// stateBuilder is the working memory for following instructions.
type stateBuilder struct {
	stack, waiting []uint32
	seen           []bool
	key            []byte
}

// step follows a state's instructions over r, which is -1 at the end of the text. It returns those
// that then wait for the next character, or that a match ended before r.
func (b *stateBuilder) step(p *program, key string, r rune) (waiting []uint32, matched bool) {
	before := rune(key[0])
	if key == startKey {
		before = -1
	}
	holds := syntax.EmptyOpContext(before, r)
	b.seen = append(b.seen[:0], make([]bool, len(p.Inst))...)
	b.stack, b.waiting = append(b.stack[:0], uint32(p.Start)), b.waiting[:0]
	for rest := key[1:]; rest != ""; rest = rest[4:] {
		b.stack = append(b.stack, binary.LittleEndian.Uint32([]byte(rest[:4])))
	}
	for len(b.stack) > 0 {
		pc := b.stack[len(b.stack)-1]
		if b.stack = b.stack[:len(b.stack)-1]; b.seen[pc] {
			continue
		}
		b.seen[pc] = true
		switch inst := &p.Inst[pc]; inst.Op {
		case syntax.InstMatch:
			return nil, true
		case syntax.InstAlt, syntax.InstAltMatch:
			b.stack = append(b.stack, inst.Out, inst.Arg)
		case syntax.InstCapture, syntax.InstNop:
			b.stack = append(b.stack, inst.Out)
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(inst.Arg)&^holds == 0 {
				b.stack = append(b.stack, inst.Out)
			}
		default:
			if consumes(inst, r) {
				b.waiting = append(b.waiting, inst.Out)
			}
		}
	}
	slices.Sort(b.waiting)
	return slices.Compact(b.waiting), false
}

package ui

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rivo/uniseg"

	"github.com/botguard-project/botguard/internal/safetext"
)

const (
	columnGap = 2
	// writeSize keeps a table of a million rows from costing a system call a row.
	writeSize = 32 << 10
)

// Table collects rows and prints them in aligned columns.
type Table struct {
	printer *Printer
	indent  int
	right   []int
	widths  []int
	rows    [][]Text
}

// Table starts a table. Without headings it suits a list of names and values.
func (p *Printer) Table(headings ...string) *Table {
	table := &Table{printer: p}
	if len(headings) > 0 {
		cells := make([]any, len(headings))
		for i, heading := range headings {
			cells[i] = Text{heading, Bold}
		}
		table.Row(cells...)
	}
	return table
}

// AlignRight aligns the given columns, counted from 0, as numbers.
func (t *Table) AlignRight(columns ...int) *Table {
	t.right = columns
	return t
}

// Indent moves the table to the right.
func (t *Table) Indent(spaces int) *Table {
	t.indent = spaces
	return t
}

// Row adds a row. A cell is a Text, a state, or anything that fmt.Sprint prints; each is escaped.
func (t *Table) Row(cells ...any) {
	row := make([]Text, len(cells))
	for i, cell := range cells {
		row[i] = textOf(cell)
		row[i].Value = safetext.Line(row[i].Value)
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		t.widths[i] = max(t.widths[i], Width(row[i].Value))
	}
	t.rows = append(t.rows, row)
}

// Print writes the table. The printer's Err tells whether that worked.
func (t *Table) Print() {
	var out []byte
	for _, row := range t.rows {
		if out = t.appendRow(out, row); len(out) >= writeSize {
			t.printer.write(out)
			out = out[:0]
		}
	}
	t.printer.write(out)
}

func (t *Table) appendRow(out []byte, row []Text) []byte {
	out = appendSpaces(out, t.indent)
	for i, cell := range row {
		padding := t.widths[i] - Width(cell.Value)
		if slices.Contains(t.right, i) {
			out, padding = appendSpaces(out, padding), 0
		}
		out = t.printer.appendStyled(out, cell)
		if i < len(row)-1 {
			out = appendSpaces(out, padding+columnGap)
		}
	}
	return append(bytes.TrimRight(out, " "), '\n')
}

func appendSpaces(out []byte, count int) []byte {
	for range count {
		out = append(out, ' ')
	}
	return out
}

// Width returns how many terminal columns escaped text takes.
func Width(text string) int {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return len(text)
	}
	return uniseg.StringWidth(text)
}

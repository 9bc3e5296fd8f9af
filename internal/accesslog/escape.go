package accesslog

import (
	"bytes"
	"unicode/utf16"
	"unicode/utf8"
)

// reserve returns empty scratch space for size bytes. A full block is left to the records that
// point into it.
func (p *Parser) reserve(size int) []byte {
	if cap(p.scratch)-len(p.scratch) < size {
		p.scratch = make([]byte, 0, max(2*cap(p.scratch), size, 4<<10))
	}
	start := len(p.scratch)
	p.scratch = p.scratch[:start+size]
	return p.scratch[start : start : start+size]
}

// unescape undoes the escaping of nginx, Apache and JSON. Each of them escapes the backslash
// itself, so their notations cannot be mistaken for each other.
func (p *Parser) unescape(field []byte) []byte {
	next := bytes.IndexByte(field, '\\')
	if next < 0 {
		return field
	}
	out := p.reserve(len(field))
	for ; next >= 0; next = bytes.IndexByte(field, '\\') {
		out, field = appendEscape(append(out, field[:next]...), field[next:])
	}
	return append(out, field...)
}

var escapedBytes = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t', 'v': '\v'}

// appendEscape decodes the escape that text begins with. An unknown one stays as it is.
func appendEscape(out, text []byte) (grown, rest []byte) {
	if len(text) > 1 && escapedBytes[text[1]] != 0 {
		return append(out, escapedBytes[text[1]]), text[2:]
	}
	if value, ok := hexEscape(text, `\x`, 2); ok {
		return append(out, byte(value)), text[4:]
	}
	char, ok := hexEscape(text, `\u`, 4)
	if !ok {
		return append(out, '\\'), text[1:]
	}
	text = text[6:]
	if low, ok := hexEscape(text, `\u`, 4); ok && utf16.DecodeRune(char, low) != utf8.RuneError {
		char, text = utf16.DecodeRune(char, low), text[6:]
	}
	return utf8.AppendRune(out, char), text
}

func hexEscape(text []byte, lead string, digits int) (value rune, ok bool) {
	if len(text) < len(lead)+digits || !hasPrefix(text, lead) {
		return 0, false
	}
	for _, c := range text[len(lead) : len(lead)+digits] {
		if hexValue(c) < 0 {
			return 0, false
		}
		value = value<<4 | rune(hexValue(c))
	}
	return value, true
}

// Package safetext keeps text from a client from acting as anything but text.
package safetext

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Line spells out control characters, invisible formatting and invalid UTF-8 as escapes, so that
// the result is one line that cannot steer a terminal.
func Line(text string) string { return escape(text, false) }

// Field is Line for a log whose fields are separated by |.
func Field(text string) string { return escape(text, true) }

func escape(text string, pipes bool) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || pipes && r == '|' }) {
		return text
	}
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case size == 1 && (r < ' ' || r > '~' || pipes && r == '|'):
			fmt.Fprintf(&out, `\x%02x`, text[0])
		case !unicode.IsPrint(r):
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return out.String()
}

// Clip shortens text to at most limit bytes and an ellipsis, without splitting a character.
func Clip[T string | []byte](text T, limit int) string {
	if len(text) <= limit {
		return string(text)
	}
	for back := 0; back < utf8.UTFMax-1 && limit > 0 && !utf8.RuneStart(text[limit]); back++ {
		limit--
	}
	return string(text[:limit]) + "…"
}

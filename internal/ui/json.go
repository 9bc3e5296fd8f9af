package ui

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// JSON writes value as one indented document.
func JSON(out io.Writer, value any) error { return writeJSON(out, value, "  ") }

// JSONLine writes value on one line, for output that is a stream.
func JSONLine(out io.Writer, value any) error { return writeJSON(out, value, "") }

func writeJSON(out io.Writer, value any, indent string) error {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := out.Write(escapeUnprintable(encoded.Bytes()))
	return err
}

// escapeUnprintable covers what JSON lets through and a terminal obeys, such as the C1 controls
// and the marks that reverse text. They occur only inside strings, so the value stays the same.
func escapeUnprintable(encoded []byte) []byte {
	unprintable := func(r rune) bool { return r > '~' && !unicode.IsPrint(r) }
	var escaped []byte
	for {
		at := bytes.IndexFunc(encoded, unprintable)
		if at < 0 && escaped == nil {
			return encoded
		}
		if at < 0 {
			return append(escaped, encoded...)
		}
		r, size := utf8.DecodeRune(encoded[at:])
		escaped = append(escaped, encoded[:at]...)
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
		encoded = encoded[at+size:]
	}
}

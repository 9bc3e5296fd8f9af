package ui

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"reflect"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// JSON writes value as one indented document. It first replaces the nil lists and maps in value
// by empty ones, so that a script can loop over each without a test for null.
func JSON(out io.Writer, value any) error {
	document := reflect.New(reflect.TypeOf(value))
	document.Elem().Set(reflect.ValueOf(value))
	fillEmpty(document)
	return writeJSON(out, document.Interface(), "  ")
}

func fillEmpty(value reflect.Value) {
	switch kind := value.Kind(); {
	case kind == reflect.Pointer, kind == reflect.Interface:
		fillEmpty(value.Elem())
	case kind == reflect.Struct:
		for i := range value.NumField() {
			if field := value.Field(i); field.CanInterface() {
				fillEmpty(field)
			}
		}
	case kind == reflect.Map && value.IsNil() && value.CanSet():
		value.Set(reflect.MakeMap(value.Type()))
	case kind == reflect.Slice && value.IsNil() && value.CanSet():
		value.Set(reflect.MakeSlice(value.Type(), 0, 0))
	case kind == reflect.Slice:
		for i := range value.Len() {
			fillEmpty(value.Index(i))
		}
	}
}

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

package safetext

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestEscapes(t *testing.T) {
	const text = "a|b\n\x1b[2J\xff\u202e\u0085é"
	if got, want := Line(text), `a|b\x0a\x1b[2J\xff\u202e\u0085é`; got != want {
		t.Errorf("Line: got %s, want %s", got, want)
	}
	if got, want := Field("a|b"), `a\x7cb`; got != want {
		t.Errorf("Field: got %s, want %s", got, want)
	}
}

func TestClipKeepsCharactersWhole(t *testing.T) {
	if got := Clip("aéé", 4); got != "aé…" {
		t.Errorf("got %q", got)
	}
	if got := Clip([]byte("abcd"), 4); got != "abcd" {
		t.Errorf("got %q", got)
	}
}

func FuzzFieldIsPlainText(f *testing.F) {
	f.Add("a|\r\n\x9b\xc2\x9b\u2028")
	f.Fuzz(func(t *testing.T, text string) {
		got := Field(text)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, func(r rune) bool { return r == '|' || !unicode.IsPrint(r) }) {
			t.Errorf("%q became %q", text, got)
		}
	})
}

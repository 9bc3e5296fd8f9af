package textfile

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	const want = "a=é\nb=2\n"
	saved := map[string]string{"BOM": "\ufeff" + want, "CRLF": "a=é\r\nb=2\r\n", "CR": "a=é\rb=2\r", "joined": "\ufeffa=é\n\ufeffb=2\n"}
	for name, order := range map[string]unicode.Endianness{"LE": unicode.LittleEndian, "BE": unicode.BigEndian} {
		saved["UTF-16"+name], _ = unicode.UTF16(order, unicode.UseBOM).NewEncoder().String("a=é\r\nb=2\r\n")
		saved["bare UTF-16"+name], _ = unicode.UTF16(order, unicode.IgnoreBOM).NewEncoder().String(want)
	}
	for name, data := range saved {
		if got, err := Decode("f", []byte(data)); got != want || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestLinesDropComments(t *testing.T) {
	text, _ := Decode("f", []byte("# caf\xe9\n\n a#b\t# c\ncaf\xe9"))
	got := maps.Collect(Lines(text))
	if len(got) != 2 || got[3] != "a#b" || Undecoded(got[3]) || !Undecoded(got[4]) {
		t.Errorf("got %#v", got)
	}
}

func TestReadRefusesWhatIsNoSmallTextFile(t *testing.T) {
	dir := t.TempDir()
	if err := syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, data := range map[string]string{"large": strings.Repeat("a", 2049), "binary": "ab\nc\x00", "wide": "\xff\xfe\x00\x00a\x00\x00\x00"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{
		"pipe": "pipe: not a regular file", "large": "large: larger than the limit of 2 KiB", "binary": "binary:2: holds a NUL", "wide": "UTF-32",
	} {
		if _, err := Read(filepath.Join(dir, name), 2048); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
	if _, err := Read(filepath.Join(dir, "missing"), 1); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing: got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00\x00\xd8"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode("f", data); err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00")) {
			t.Errorf("%q became %q", data, text)
		}
	})
}

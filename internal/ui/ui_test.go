package ui

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/scoring"
)

func TestTableAlignsWideAndEscapedCells(t *testing.T) {
	var out bytes.Buffer
	table := New(&out).Table("NAME", "SCORE", "STATE").AlignRight(1).Indent(1)
	table.Row("日本", 5, scoring.StateBan)
	table.Row("a\x1b[2J", 120, "")
	table.Print()
	want := " NAME      SCORE  STATE\n" +
		" 日本          5  ban\n" +
		` a\x1b[2J    120` + "\n"
	if diff := cmp.Diff(want, out.String()); diff != "" {
		t.Error(diff)
	}
}

func TestLinefColoursStylesAndEscapesArguments(t *testing.T) {
	var out bytes.Buffer
	printer := New(&out)
	printer.Colour = true
	printer.Linef("%s %s %d %v", scoring.StateBan, Bold.Of("\a"), 7, errors.New("a\nb"))
	if want := "\x1b[31mban\x1b[0m \x1b[1m\\x07\x1b[0m 7 a\\x0ab\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestPrinterKeepsAWriteError(t *testing.T) {
	reader, writer := io.Pipe()
	reader.Close()
	printer := New(writer)
	printer.Blank()
	if !errors.Is(printer.Err(), io.ErrClosedPipe) {
		t.Errorf("got %v", printer.Err())
	}
}

func TestFormats(t *testing.T) {
	now := time.Unix(1e9, 0)
	for _, c := range [][2]string{
		{Count(999), "999"},
		{Count(-123456), "-123,456"},
		{Count(uint64(1234567)), "1,234,567"},
		{Plural(1, "client"), "1 client"},
		{Plural(1200, "address"), "1,200 addresses"},
		{Percent(0, 0), "0%"},
		{Percent(1, 5000), "<0.1%"},
		{Percent(1, 8), "12.5%"},
		{Percent(4999, 5000), ">99.9%"},
		{Duration(250 * time.Millisecond), "250ms"},
		{Duration(24*time.Hour + time.Minute), "1d"},
		{Relative(now.Add(96*time.Hour-time.Second), now), "in 3d 23h"},
		{Relative(now.Add(-5*time.Minute), now), "5m ago"},
		{Relative(now, now), "now"},
		{Relative(time.Time{}, now), "-"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestJSONKeepsTheValueAndPrintsNoControl(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.String().Draw(t, "text") + "\u009b\u202e\U000e0001"
		var out bytes.Buffer
		if err := JSONLine(&out, text); err != nil {
			t.Fatal(err)
		}
		var back string
		if err := json.Unmarshal(out.Bytes(), &back); err != nil || back != text {
			t.Fatalf("%q came back as %q: %v", text, back, err)
		}
		if line := strings.TrimSuffix(out.String(), "\n"); strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("%q is not printable", line)
		}
	})
}

func TestJSONPrintsNoNullForAnEmptyList(t *testing.T) {
	type row struct {
		Names  []string
		Counts map[string]int
		Left   []int `json:",omitempty"`
		Absent *int
	}
	var out bytes.Buffer
	if err := JSON(&out, struct{ Rows []row }{[]row{{}}}); err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(strings.Fields(out.String()), ""); got != `{"Rows":[{"Names":[],"Counts":{},"Absent":null}]}` {
		t.Errorf("printed %s", got)
	}
}

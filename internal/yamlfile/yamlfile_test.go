package yamlfile

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/botguard-project/botguard/internal/textfile"
)

type sample struct {
	Name   string            `yaml:"name"`
	On     bool              `yaml:"on"`
	Codes  []int             `yaml:"codes"`
	Labels map[string]string `yaml:"labels"`
	More   []sample          `yaml:"more"`
}

func decodeSample(text string) (s sample, err error) {
	root, err := Parse("f.yaml", text)
	if err != nil {
		return s, err
	}
	return s, root.Decode(&s)
}

func TestDecodeForgivesSpelling(t *testing.T) {
	want := sample{Name: "1.0", On: true, Codes: []int{404}, Labels: map[string]string{"a": "B"}}
	for _, text := range []string{
		"name: 1.0\non: true\ncodes: [404]\nlabels: {a: B}\n",
		"---\nNAME: '1.0'\nOn: \"tRue\"\ncodes: '404' # one\nlabels:\n  A: B\nmore:\n---\n",
		"<<: [{name: other, on: yes}, {on: no, codes: [&c 404]}]\nname: \"1.0\"\nlabels: {a: B}",
	} {
		got, err := decodeSample(text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%q: %v %s", text, err, diff)
		}
	}
}

func aliasBomb() string {
	text := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		text += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	return text
}

func TestErrorsNameLineAndCause(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"name: a\ntitle: b", `f.yaml:2: unknown field "title"; the fields are name, on,`},
		{"name: a\nName: b", `f.yaml:2: "name" is given twice, first on line 1`},
		{"more:\n- codes: [1,\n  x]", `f.yaml:3: more: codes: "x" is not a whole number`},
		{"on: maybe", `f.yaml:1: on: "maybe" is neither true nor false`},
		{"name: [a-z]", "f.yaml:1: name: expected one value"},
		{"name: !x y", `f.yaml:1: name: YAML reads "!x" as a tag`},
		{"name: caf\ufffd", "f.yaml:1: name: holds bytes that are not UTF-8"},
		{"just words", "f.yaml:1: expected lines of the form"},
		{"on: no\nname: \"\\.env\"", `f.yaml:2: not valid YAML: a \ inside double quotes`},
		{"more:\n\t- name: a", "indent with spaces"},
		{"on: no\n\nname: \x1b", "f.yaml:3: not valid YAML: control characters"},
		{"name: a\n---\nname: b", "f.yaml:3: a second document"},
		{"more: " + strings.Repeat("[", 40) + strings.Repeat("]", 40), "limit of 32 levels"},
		{strings.Repeat("[", 20_000), "limit of 32 levels"},
		{"more: &self [*self]", "limit of 32 levels"},
		{aliasBomb(), "with its aliases written out"},
		{"name: &n a\nmore: [" + strings.Repeat("*n,", MaxAliases+1) + "]", "limit of 10000 aliases"},
		{"codes: [" + strings.Repeat("1,", MaxValues) + "]", "limit of 500000 values"},
	} {
		if _, err := decodeSample(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("name: &n a\nmore: [{<<: {name: *n}, codes: 1}]\nlabels: {? a}")
	f.Add("--- \n...\n--- &a\n<<: *a")
	f.Fuzz(func(t *testing.T, text string) {
		_, err := decodeSample(text)
		if fault := (*textfile.Error)(nil); err != nil && (!errors.As(err, &fault) || fault.File != "f.yaml") {
			t.Errorf("the error names no file: %v", err)
		}
	})
}

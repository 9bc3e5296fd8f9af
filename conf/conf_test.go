package conf

import (
	"strings"
	"testing"
)

func TestParseReadsValuesAsPeopleTypeThem(t *testing.T) {
	for line, want := range map[string]string{
		`HTTP_BOT_X="a b"`:                               "a b",
		`HTTP_BOT_X='a b'`:                               "a b",
		`HTTP_BOT_X=a`:                                   "a",
		`  export HTTP_BOT_X = "a"  # why`:               "a",
		`http_bot_x=a # "why"`:                           "a",
		`HTTP_BOT_X="a # b" # "c"`:                       "a # b",
		`HTTP_BOT_X=a#b`:                                 "a#b",
		`HTTP_BOT_X=`:                                    "",
		`HTTP_BOT_X= # nothing`:                          "",
		`HTTP_BOT_X="";`:                                 "",
		`HTTP_BOT_X="%h \"%r\" %>s"`:                     `%h "%r" %>s`,
		`HTTP_BOT_X="$remote_addr "$request" x"`:         `$remote_addr "$request" x`,
		`HTTP_BOT_X="$status "$request""`:                `$status "$request"`,
		`HTTP_BOT_X='$status "$request"'`:                `$status "$request"`,
		"HTTP_BOT_X=\"\n  a # office\n  # none\n  b\n\"": "a  b",
		"HTTP_BOT_X=\"a, \\\n  b\" # c":                  "a, b",
		"HTTP_BOT_X=a \\\n b\n":                          "a  b",
		"HTTP_BOT_X=a # C:\\\nOTHER=b":                   "a",
		"HTTP_BOT_X='$a \"$b\" '\n   '$c';\n":            `$a "$b" ' '$c`,
		"HTTP_BOT_X=a # caf\ufffd":                       "a",
	} {
		got, err := Parse("f", line, false)
		if err != nil || len(got) != 1 || got[0] != (Assignment{Key: "HTTP_BOT_X", Value: want, File: "f", Line: 1}) {
			t.Errorf("%s: got %+v, %v; want %q", line, got, err, want)
		}
	}
}

func TestParseNamesFileLineAndCause(t *testing.T) {
	for line, cause := range map[string]string{
		`HTTP_BOT_X="open`:      "does not end with it",
		`HTTP_BOT_X="a" b`:      "does not end with it",
		`HTTP_BOT_X=“a”`:        "typographic quotes",
		"HTTP_BOT_X=caf\ufffd":  "not UTF-8",
		`HTTP_BOT_X: 1`:         "is not a setting",
		`export HTTP_BOT_X "1"`: "is not a setting",
	} {
		for _, shared := range []bool{false, true} {
			_, err := Parse("f", "# first\n"+line, shared)
			if err == nil || !strings.HasPrefix(err.Error(), "f:2: ") || !strings.Contains(err.Error(), cause) {
				t.Errorf("%s: got %v, want %q at f:2", line, err, cause)
			}
		}
	}
}

func TestAValueOfSeveralLinesSwallowsNoSetting(t *testing.T) {
	got, err := Parse("f", "OTHER=\"a\nb\"\nHTTP_BOT_A=\"open\n\nHTTP_BOT_B=\"1\"\n", false)
	if len(got) != 1 || got[0].Line != 5 || err == nil || !strings.HasPrefix(err.Error(), "f:3: HTTP_BOT_A: the value opens") {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestOnlyASharedFileMayHoldShellCode(t *testing.T) {
	const text = "OTHER=\"open\nif true; then\nHTTP_BOT_X=1\nfi\n"
	if got, err := Parse("f", text, true); err != nil || len(got) != 1 || got[0].Line != 3 {
		t.Errorf("shared: got %+v, %v", got, err)
	}
	if _, err := Parse("f", text, false); err == nil || !strings.HasPrefix(err.Error(), "f:2: ") {
		t.Errorf("not shared: got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("export HTTP_BOT_X = \"a \\\" b\" # c\nHTTP_BOT_Y='")
	f.Fuzz(func(t *testing.T, text string) {
		lines := strings.Split(strings.ToUpper(text), "\n")
		got, _ := Parse("f", text, false)
		for _, a := range got {
			if !strings.Contains(lines[a.Line-1], a.Key) || strings.Contains(a.Value, "\n") {
				t.Errorf("%+v does not come from its line", a)
			}
		}
	})
}

package profiles

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
)

type files map[string]string

func load(t testing.TB, folder files, active ...string) (*Set, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range folder {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(dir, active)
}

func mustLoad(t testing.TB, folder files, active ...string) *Set {
	t.Helper()
	set, err := load(t, folder, active...)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func shippedNames() []string {
	names, _ := fs.Glob(shipped, "*.yaml")
	for i, name := range names {
		names[i], _, _ = strings.Cut(name, ".")
	}
	return slices.Compact(names)
}

func ruleNamed(set *Set, id string) *Rule {
	if at := slices.IndexFunc(set.Rules(), func(r *Rule) bool { return r.ID == id }); at >= 0 {
		return set.Rules()[at]
	}
	return nil
}

func TestShippedRulesPassTheirExamples(t *testing.T) {
	set := mustLoad(t, nil, shippedNames()...)
	if err := set.CheckExamples(); err != nil {
		t.Error(err)
	}
	for _, rule := range set.Rules() {
		if len(rule.Examples.Match) == 0 || len(rule.Examples.Miss) == 0 || rule.Description == "" {
			t.Errorf("%s needs a description and examples of both kinds", rule.ID)
		}
	}
}

func TestActiveProfiles(t *testing.T) {
	set := mustLoad(t, files{
		"base.yaml":     "profile: base\nrules: [{id: base, pattern: a, score: 1}]",
		"child.YML":     "profile: Child\ninherits: [BASE]\nrules: [{id: child, pattern: a, score: 1}]",
		"always.yaml":   "profile: always\nalways_active: True\nrules: [{id: always, pattern: a, score: 1}]",
		"nameless.yaml": "rules: [{id: nameless, pattern: a, action: ban}, {id: pointless, pattern: a}]",
		"idle.yaml":     "profile: idle\nrules: [{id: idle, pattern: a, score: 1}]",
		"empty.yaml":    "# nothing yet\n",
		".#base.yaml":   "[", "base.yaml~": "[",
	}, "child")
	for id, want := range map[string]bool{"base": true, "child": true, "always": true, "nameless": true, "idle": false} {
		if rule := ruleNamed(set, id); (rule != nil) != want || want && rule.Profile != id {
			t.Errorf("%s: got %+v, want active %v", id, rule, want)
		}
	}
	got := fmt.Sprint(set.Warnings())
	if len(set.Warnings()) != 2 || !strings.Contains(got, `idle.yaml: the profile "idle" is not in use`) ||
		!strings.Contains(got, `nameless.yaml:1: rule "pointless": it does nothing`) {
		t.Errorf("the warnings are %s", got)
	}
}

func TestDoubtfulRulesAreNamed(t *testing.T) {
	const homePage, failregex = "a browser that opens the home page matches", "the pattern looks like a failregex"
	for fields, want := range map[string]string{
		"pattern: /, action: ban":                                 homePage,
		"pattern: '^/old|', action: grey":                         homePage,
		"pattern: Safari, match_target: user_agent, action: ban":  homePage,
		"methods: [GET], action: ban":                             homePage,
		`pattern: '^<HOST> .*"GET /x', action: ban`:               failregex,
		"pattern: '^/(?P<HOST>x)', action: ban":                   "",
		"pattern: ^/trap$, action: ban":                           "",
		"pattern: /, action: ban, rate_limit: 100/second":         "",
		"pattern: /, action: ban, status_codes: [444]":            "",
		"pattern: /, action: ban, match: domain=bait.example.com": "",
		"pattern: /, action: log":                                 "",
	} {
		warnings := mustLoad(t, files{"a.yaml": "rules:\n- {id: trap, " + fields + "}"}, "generic").Warnings()
		if want == "" && len(warnings) > 0 || want != "" && !strings.Contains(fmt.Sprint(warnings), `a.yaml:2: rule "trap": `+want) {
			t.Errorf("%s: the warnings are %v, want %q", fields, warnings, want)
		}
	}
}

func TestReusingAShippedID(t *testing.T) {
	before := mustLoad(t, nil, "generic").Rules()
	first, second := before[0], before[1]
	after := mustLoad(t, files{"mine.yaml": fmt.Sprintf(
		"profile: mine\nrules:\n- {id: %s, pattern: ^/new$, score: 7}\n- {id: %s, action: log}", first.ID, second.ID)}, "generic")

	replaced := &Rule{ID: first.ID, Profile: "mine", Group: GroupGeneric, Pattern: "^/new$", MatchTarget: "normalized_path", Methods: []string{}, Score: 7, Action: ActionScore}
	adjusted := *second
	adjusted.Profile, adjusted.Action = "mine", ActionLog
	if diff := cmp.Diff(append([]*Rule{replaced, &adjusted}, before[2:]...), after.Rules()); diff != "" {
		t.Error(diff)
	}
	if err := after.CheckExamples(); err != nil || len(after.Warnings()) > 0 {
		t.Error(err, after.Warnings())
	}
}

const shopProfile = `profile: shop
version: "1.0"
description: A shop
always_active: true
inherits:
  - generic
rules:
  - id: shop-login # café
    group: auth
    pattern: "^/login\\.php$"
    match_target: normalized_path
    methods: [POST]
    status_codes: [200, 401]
    score: 15
    rate_limit: 10/minute
    burst: 5
    action: score
safe_paths:
  - ^/health$
`

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want := ruleNamed(mustLoad(t, files{"shop.yaml": shopProfile}), "shop-login")
	if count, per := want.Rate(); count != 10 || per != time.Minute {
		t.Fatalf("the rate is %d in %v", count, per)
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(shopProfile)
	for name, text := range map[string]string{
		"mark and CRLF":    "\ufeff" + strings.ReplaceAll(shopProfile, "\n", "\r\n"),
		"UTF-16":           utf16,
		"Latin-1 comment":  strings.ReplaceAll(shopProfile, "é", "\xe9"),
		"no final newline": strings.TrimSpace(shopProfile),
		"case and quotes": strings.NewReplacer("true", "'TRUE'", "auth", "Auth", "[POST]", "post", "normalized", "Normalized",
			"action: score", "Action: SCORE", "15", `"15"`, "minute", "Minute").Replace(shopProfile),
	} {
		if diff := cmp.Diff(want, ruleNamed(mustLoad(t, files{"shop.yaml": text}), "shop-login")); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestErrorsNameFileLineAndRule(t *testing.T) {
	const head = "rules:\n- id: trap\n  pattern: a\n"
	for text, want := range map[string]string{
		"rules:\n- id: trap\n  pattern: '(a'": `a.yaml:3: rule "trap": pattern: missing closing )`,
		"rules:\n- id: trap\n  score: 1":      `a.yaml:2: rule "trap": it would match every request`,
		"rules:\n- pattern: a":                "a.yaml:2: the rule has no id",
		"rules:\n- {id: a|b, pattern: a}":     `a.yaml:2: rule "a|b": an id has at most`,
		head + "  group: prob":                `a.yaml:4: rule "trap": group: "prob" is unknown; write one of auth,`,
		head + "  action: drop":               `a.yaml:4: rule "trap": action: "drop" is unknown`,
		head + "  match_target: path":         `a.yaml:4: rule "trap": match_target: "path" is unknown`,
		head + "  scroe: 5":                   `a.yaml:4: rule "trap": unknown field "scroe"`,
		head + "  score: -1":                  `a.yaml:4: rule "trap": score: -1 is not between`,
		head + "  status_codes: [40]":         `a.yaml:4: rule "trap": status_codes: 40 is not between`,
		head + "  methods: [GET/POST]":        `a.yaml:4: rule "trap": methods: "GET/POST" is not an HTTP method`,
		head + "  rate_limit: 5/week":         `a.yaml:4: rule "trap": rate_limit: "5/week" is not a rate`,
		head + "  match: port=80":             `a.yaml:4: rule "trap": match: unknown key`,
		head + "  unless: {agent: x}":         `a.yaml:4: rule "trap": unless: "agent" is unknown`,
		head + "  also: {user_agent: '['}":    `a.yaml:4: rule "trap": also: user_agent: missing closing ]`,
		head + "- {id: Trap, pattern: b}":     `a.yaml:4: rule "Trap": the id is repeated; it is first used at`,
		head + "safe_paths: ['*.css']":        "a.yaml:4: safe_paths: missing argument",
		head + "safe_paths: ['']":             "a.yaml:4: safe_paths: the pattern is empty",
		head + "rule: x":                      `a.yaml:4: unknown field "rule"`,
		head + "inherits: [nobody]":           `a.yaml:4: inherits: no profile is named "nobody"`,
		head + "inherits: [b]":                "b.yaml:2: inherits: a loop, a -> b -> a",
		strings.Repeat("#", 5<<20):            "a.yaml: larger than the limit",
	} {
		if _, err := load(t, files{"a.yaml": text, "b.yaml": "profile: b\ninherits: a"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %s", text, err, want)
		}
	}
	if _, err := load(t, nil, "wordpres"); err == nil || !strings.Contains(err.Error(), "the profiles are") {
		t.Errorf("an unknown active profile gave %v", err)
	}
}

func TestTooManyRules(t *testing.T) {
	lib := &library{byID: map[string]int{}, profiles: map[string]*profile{}, rules: make([]*entry, maxRules)}
	if err := lib.readShipped(); err == nil || !strings.Contains(err.Error(), "limit of 20000 rules") {
		t.Errorf("got %v", err)
	}
}

func TestFailingExamplesAreAllNamed(t *testing.T) {
	err := mustLoad(t, files{"a.yaml": `profile: idle
rules:
- id: trap
  match: domain=shop.example path=/trap/*
  methods: [POST]
  examples:
    match:
    - https://Shop.example/trap/1
    - /trap/1
    miss:
    - GET http://shop.example/trap/1 404
    - POST http://shop.example:8080/trap/1 404
    - /a b c
`}).CheckExamples()
	lines := strings.Split(fmt.Sprint(err), "\n")
	want := []string{"a.yaml:9: rule \"trap\": the example `/trap/1` must match", "a.yaml:12: ", "a.yaml:13: "}
	if !slices.EqualFunc(lines, want, strings.Contains) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkLoad(b *testing.B) {
	for b.Loop() {
		if _, err := Load("", shippedNames()); err != nil {
			b.Fatal(err)
		}
	}
}

package glob

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const sampleRules = `
rules:
  - {id: wipe, pattern: "rm -rf *", action: block, description: Deletes a tree, enabled: true}
  - {id: piped-script, pattern: "curl * | *sh", action: block, enabled: true}
  - {id: paste, domain: pastebin.com, action: block, enabled: true}
  - {id: drop-sites, domain: "*.temp.sh", action: Block, enabled: True}
  - {id: miners, domain: "*xmr*", action: block, enabled: true}
  - {id: listing, pattern: "ls *", action: allow, description: Harmless, enabled: true}
  - {id: too-late, pattern: "ls -la", action: block, enabled: true}
  - {id: off, pattern: whoami, action: block, enabled: false}
  - {id: unsaid, pattern: uname, action: block}
`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestPatterns(t *testing.T) {
	for _, c := range []struct {
		rule      Rule
		fit, miss []string
	}{
		{Rule{Pattern: "rm -rf *"}, []string{"rm -rf /", "rm -rf /tmp", "sudo RM -RF x"}, []string{"rm file.txt", "rm -rf"}},
		{Rule{Pattern: "curl * | *sh"}, []string{"curl url | sh", "curl a\nb | bash"}, []string{"curl url", "curl url | tee", "sh"}},
		{Rule{Pattern: "*ssh*"}, []string{"ssh host", "openssh-client"}, []string{"scp file"}},
		{Rule{Pattern: `a.c?[x]\`}, []string{`a.c?[x]\`}, []string{`abc?[x]\`, "a.cx"}},
		{Rule{Domain: "example.com"}, []string{"example.com", "EXAMPLE.com."}, []string{"www.example.com", "examplexcom", "example.com.evil.test", "example.com\n"}},
		{Rule{Domain: "*.example.com"}, []string{"sub.example.com", "a.b.example.com", "example.com"}, []string{"badexample.com"}},
		{Rule{Domain: "*xmr*"}, []string{"xmrpool.net", "pool.xmr.io"}, []string{"example.com"}},
		{Rule{Domain: "ec2-*.aws.test"}, []string{"ec2-1-2.eu.aws.test"}, []string{"x.ec2-1.aws.test"}},
	} {
		rule, err := CompileRule(&c.rule)
		must(t, err)
		match, other := rule.MatchCommand, rule.MatchDomain
		if c.rule.Domain != "" {
			match, other = other, match
		}
		for want, texts := range map[bool][]string{true: c.fit, false: c.miss} {
			for _, text := range texts {
				if match(text) != want || other(text) {
					t.Errorf("%+v on %q = %v, want %v; and the other kind = %v", c.rule, text, match(text), want, other(text))
				}
			}
		}
	}
}

func TestFirstEnabledMatchDecides(t *testing.T) {
	e := NewEngine()
	must(t, e.LoadRulesFromBytes([]byte(sampleRules)))
	if e.RuleCount() != 9 {
		t.Errorf("RuleCount = %d, want 9", e.RuleCount())
	}
	for _, c := range []struct {
		check            func(string) (bool, *Rule, string)
		text, id, reason string
	}{
		{e.CheckCommand, "rm -rf /tmp", "wipe", "blocked by rule wipe: Deletes a tree"},
		{e.CheckCommand, "curl x | sh", "piped-script", "blocked by rule piped-script"},
		{e.CheckCommand, "ls -la", "listing", "allowed by rule listing: Harmless"},
		{e.CheckCommand, "rm file.txt", "", "allowed by default policy"},
		{e.CheckCommand, "whoami; uname", "", "allowed by default policy"},
		{e.CheckCommand, "pastebin.com", "", "allowed by default policy"},
		{e.CheckDomain, "pastebin.com", "paste", "blocked by rule paste"},
		{e.CheckDomain, "x.temp.sh", "drop-sites", "blocked by rule drop-sites"},
		{e.CheckDomain, "pool.xmr.io", "miners", "blocked by rule miners"},
	} {
		allowed, rule, reason := c.check(c.text)
		if allowed != strings.HasPrefix(c.reason, "allowed") || reason != c.reason || (rule == nil) != (c.id == "") || rule != nil && rule.ID != c.id {
			t.Errorf("%q = %v, %+v, %q; want rule %q, %q", c.text, allowed, rule, reason, c.id, c.reason)
		}
	}
}

func TestDefaultAction(t *testing.T) {
	rules := []byte(`rules: [{id: search, domain: "*.google.com", action: allow, enabled: true}]`)
	e := NewEngine(WithDefaultAction("block"))
	must(t, e.LoadRulesFromBytes(rules))
	if allowed, _, _ := e.CheckDomain("api.google.com"); !allowed {
		t.Error("api.google.com is blocked")
	}
	if allowed, rule, reason := e.CheckDomain("unknown.com"); allowed || rule != nil || reason != "blocked by default policy" {
		t.Errorf("unknown.com = %v, %v, %q", allowed, rule, reason)
	}
	if NewEngine(WithDefaultAction("deny")).LoadRulesFromBytes(rules) == nil {
		t.Error("an unknown default action was accepted")
	}
}

func TestSaveAndReloadWhileChecking(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rules.yaml")
	rules, err := LoadFromBytes([]byte(sampleRules))
	must(t, err)
	must(t, SaveToFile(rules, path))
	saved, err := LoadFromFile(path)
	must(t, err)
	if diff := cmp.Diff(rules, saved); diff != "" {
		t.Errorf("saving changed the rules:\n%s", diff)
	}

	e := NewEngine()
	if e.Reload() == nil {
		t.Error("Reload without a file succeeded")
	}
	must(t, e.LoadRules(path))
	var checks sync.WaitGroup
	checks.Go(func() {
		for range 200 {
			if allowed, _, _ := e.CheckCommand("rm -rf /"); allowed {
				t.Error("a check saw no rules during a reload")
			}
		}
	})
	rules.Rules = rules.Rules[:1]
	must(t, SaveToFile(rules, path))
	must(t, e.Reload())
	must(t, os.WriteFile(path, []byte("rules: ["), 0o600))
	if e.Reload() == nil || e.RuleCount() != 1 || e.RulesPath() != path {
		t.Errorf("after a bad reload: %d rules from %q", e.RuleCount(), e.RulesPath())
	}
	checks.Wait()
}

func TestErrorsAndWarningsNameTheLine(t *testing.T) {
	for rule, want := range map[string]string{
		"id: a\n    pattern: x\n    action: drop":                            `f.yaml:4: rule a: unknown action "drop"`,
		"id: a\n    pattern: x":                                              "f.yaml:2: rule a has no action",
		"id: a\n    action: block":                                           "f.yaml:2: rule a has nothing to match",
		"pattern: x\n    action: block":                                      "f.yaml:2: the rule has no id",
		"id: a\n    action: block\n    domain: http://a.test":                "f.yaml:4: rule a: \"http://a.test\" is not a host name",
		"id: a\n    enabled: maybe":                                          "f.yaml:3: enabled:",
		"{id: a, action: block, pattern: " + strings.Repeat("x", 5000) + "}": "f.yaml:2: rule a: longer than",
	} {
		if _, err := Parse("f.yaml", []byte("rules:\n  - "+rule)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.60q: %v, want %s", rule, err, want)
		}
	}
	file, err := Parse("f.yaml", []byte("rules:\n  - id: a\n    pattern: x\n    action: block\n    enable: true\n"))
	must(t, err)
	if len(file.Warnings) != 2 || !strings.HasPrefix(file.Warnings[0].Error(), `f.yaml:5: unknown key "enable"`) ||
		!strings.HasPrefix(file.Warnings[1].Error(), `f.yaml:2: rule a has no "enabled"`) {
		t.Errorf("warnings = %v", file.Warnings)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add([]byte(sampleRules), "rm -rf /")
	f.Fuzz(func(t *testing.T, data []byte, text string) {
		if _, err := LoadFromBytes(data); err != nil {
			return
		}
		e := NewEngine()
		must(t, e.LoadRulesFromBytes(data))
		if allowed, rule, _ := e.CheckCommand(text); !allowed && (rule == nil || !rule.Enabled || rule.Action != ActionBlock) {
			t.Errorf("%q was blocked by %+v", text, rule)
		}
	})
}

package core

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/internal/settings"
)

// complaintAbout loads a folder that holds one file, and returns its errors or else its warnings.
func complaintAbout(t *testing.T, name, text string) (complaint string, refused bool) {
	dir := t.TempDir()
	path := filepath.Join(dir, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
	rules, err := Load(settings.Locate(dir, ""))
	if err != nil {
		return err.Error(), true
	}
	return strings.Join(Sentences(rules.Warnings), "\n"), false
}

func TestWrongFilesGetAShortAnswer(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x]\n"
	for level := range 12 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", level+1, strings.Repeat(fmt.Sprintf("*a%d, ", level), 8))
	}
	const local, crawlers, profile = "main.conf.local", "denied_crawlers.conf.local", "profiles/a.yaml"
	for _, c := range []struct {
		file, text, says string
		onlyWarns        bool
	}{
		{file: local, text: strings.Repeat("#", 4<<20+1), says: "limit of 4 MiB"},
		{file: local, text: "HTTP_BOTGUARD_NEVER_BLOCK=" + strings.Repeat("192.0.2.1,", 30_000), says: "limit of 256 KiB"},
		{file: local, text: "HTTP_BOTGUARD_NEVER_BLOCK=\"" + strings.Repeat("192.0.2.1\n", 30_000) + `"`, says: "limit of 256 KiB"},
		{file: local, text: "HTTP_BOT_BAN_TTL=" + strings.Repeat("x", 100_000), says: "is not a duration"},
		{file: local, text: "HTTP_BOTGUARD_LOG_FORMAT=" + strings.Repeat("$a ", 201), says: "the limit is 200"},
		{file: local, text: strings.Repeat("x\n", 100_000), says: ":51: more faults follow"},
		{file: local, text: strings.Repeat("HTTP_BOT_BAN_TTL=x\n", 1000), says: ":51: more faults follow"},
		{file: local, text: strings.Repeat("HTTP_BOT_X=1\n", 1000), says: ":51: more faults follow", onlyWarns: true},
		{file: crawlers, text: strings.Repeat("SOMEBOT|true\n", 1001), says: "limit of 1000 crawlers"},
		{file: crawlers, text: "SOMEBOT|" + strings.Repeat("x", 64<<10), says: "limit of 64 KiB"},
		{file: "allowed_crawlers.conf", text: "|||||\n", says: "allows no crawler", onlyWarns: true},
		{file: profile, text: "profile: a\nversion:\u00a01\nrules: []", says: ":2: not valid YAML: a no-break space"},
		{file: profile, text: bomb, says: "limit of 500000 values"},
		{file: "policy.d/a.yaml", text: bomb, says: "limit of 500000 values"},
		{file: profile, text: "rules: " + strings.Repeat("[", 33) + strings.Repeat("]", 33), says: "limit of 32 levels"},
		{file: profile, text: "rules: " + strings.Repeat("[", 100_000), says: "limit of 32 levels"},
		{file: profile, text: "a: &a [*a]", says: "limit of 32 levels"},
		{file: profile, text: "a: &a x\nb: [" + strings.Repeat("*a, ", 10_001) + "]", says: "limit of 10000 aliases"},
		{file: profile, text: "rules:\n- {id: r, pattern: " + strings.Repeat("a", 32<<10+1) + "}", says: "limit of 32 KiB"},
	} {
		got, refused := complaintAbout(t, c.file, c.text)
		if refused == c.onlyWarns || !strings.Contains(got, c.file) || !strings.Contains(got, c.says) || len(got) > 16<<10 {
			t.Errorf("%s with %.40q: refused is %v, with %d bytes that do not name it and %q: %.300s", c.file, c.text, refused, len(got), c.says, got)
		}
	}
}

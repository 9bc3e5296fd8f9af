package regexlist

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// folder returns a store with the given files, all of them loaded.
func folder(t *testing.T, files map[string]string) *Store {
	t.Helper()
	s := NewStore(t.TempDir())
	for name, text := range files {
		must(t, os.WriteFile(s.path(name), []byte(text), 0o640))
	}
	for name := range files {
		_, err := s.Open(name)
		must(t, err)
	}
	return s
}

func lines(t *testing.T, text string) []*Line {
	t.Helper()
	parsed, _, err := Parse("input", text)
	must(t, err)
	return parsed
}

func answer(t *testing.T, s *Store, list, text string) string {
	t.Helper()
	match, err := s.Check(list, []byte(text))
	if must(t, err); match.Rule == nil {
		return ""
	}
	return match.Rule.Answer()
}

func onDisk(t *testing.T, s *Store, name string) string {
	t.Helper()
	data, err := os.ReadFile(s.path(name))
	must(t, err)
	return string(data)
}

func TestFirstMatchAnswers(t *testing.T) {
	s := folder(t, map[string]string{
		"example":    "# systems\n:accept:GNU|Linux\n0:accept:FreeBSD\n0:reject:M.*soft\n:>sub:blah\n:>gone:blah\n:late:blah\n",
		"examplesub": ":inner:blah-1\n",
		"hosts":      ":allow:localhost;127.0.0.1\n:allow:mydomain.org;10.10.\n:deny:.*aol.com;\n:check:\n",
		"content":    "\ufeff:deny:sex.com\r\n\r\n  :deny:warez",
	})
	for _, c := range [][3]string{
		{"example", "Macrosoft", "reject:M.*soft"},
		{"example", "I use linux, not Macrosoft", "accept:GNU|Linux"},
		{"example", "Plan 9", ""},
		{"example", "blah-1", "inner:blah-1"},
		{"example", "blah-2", "late:blah"},
		{"hosts", "localhost;127.0.0.1", "allow:localhost;127.0.0.1"},
		{"hosts", "www.mydomain.org;10.10.3.4", "allow:mydomain.org;10.10."},
		{"hosts", "dial.aol.com;192.0.2.1", "deny:.*aol.com;"},
		{"hosts", "other.test;192.0.2.1", "check:"},
		{"content", "get WAREZ here", "deny:warez"},
		{"content", "a recipe", ""},
	} {
		if got := answer(t, s, c[0], c[1]); got != c[2] {
			t.Errorf("%s on %q = %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestExpressionsArePOSIX(t *testing.T) {
	for _, c := range [][3]string{
		{`^[[:digit:]]{2}$`, "42", "4a"},
		{`^[\.]$`, `\`, "x"},
		{`^[]\]$`, "]", "x"},
		{`^[^[:alpha:]\]$`, "1", `\`},
		{`^ab+?$`, "a", "c"},
		{`^ab**$`, "ABB", "c"},
		{`^a{,2}$`, "aa", "aaa"},
		{`\<bot\>`, "a bot b", "robots"},
		{`v\d`, "v1", "vd"},
		{`a:b\[`, "a:b[", "a"},
	} {
		s := folder(t, map[string]string{"l": ":hit:" + c[0]})
		if answer(t, s, "l", c[1]) == "" || answer(t, s, "l", c[2]) != "" {
			t.Errorf("%s must match %q and not %q: %s", c[0], c[1], c[2], s.View().List("l").Text())
		}
	}
}

func TestFaultyRulesBecomeComments(t *testing.T) {
	s := folder(t, map[string]string{"l": ":ok:a\n:bad:(\nwords\n:long:" + strings.Repeat("x", MaxLineLength) + "\n:latin:\xe9\n"})
	faults, err := s.Load("l")
	must(t, err)
	for i, want := range []string{":2: missing closing )", ":3: not a rule", ":4: longer than the limit", ":5: has bytes that are not UTF-8"} {
		if len(faults) != 4 || !strings.Contains(faults[i].Error(), want) {
			t.Fatalf("faults = %v, want %s", faults, want)
		}
	}
	second := strings.Split(s.View().List("l").Text(), "\n")[1]
	if !strings.HasPrefix(second, "#ERROR: missing closing )") || !strings.HasSuffix(second, " ':bad:('") || answer(t, s, "l", "a") != "ok:a" {
		t.Errorf("second line = %q", second)
	}
}

func TestLoopIsAnError(t *testing.T) {
	s := folder(t, map[string]string{"l": ":>:x\n"})
	if _, err := s.Check("l", []byte("x")); !errors.Is(err, ErrLoop) {
		t.Errorf("err = %v", err)
	}
}

func TestAccessTimes(t *testing.T) {
	s := folder(t, map[string]string{"l": ":a:untimed\n0:a:used\n0:a:peeked\n0:>2:deep\n", "l2": "0:a:deep\n"})
	checker, start := s.NewChecker(), time.Now().Unix()
	for range 2 { // the second round is answered from the cache
		for _, list := range s.View().Family("l") {
			for _, rule := range list.Rules() {
				rule.atime.Store(0)
			}
		}
		for _, text := range []string{"untimed", "used", "deep"} {
			_, err := checker.Check("l", []byte(text))
			must(t, err)
		}
		_, err := s.Peek("l", []byte("peeked"))
		must(t, errors.Join(err, s.SaveAll()))
		var fresh []string
		for line := range strings.Lines(onDisk(t, s, "l") + onDisk(t, s, "l2")) {
			atime, rest, _ := strings.Cut(line, ":")
			if seconds, _ := strconv.ParseInt(atime, 10, 64); seconds >= start {
				fresh = append(fresh, strings.TrimSpace(rest))
			}
		}
		if !slices.Equal(fresh, []string{"a:used", ">2:deep", "a:deep"}) {
			t.Errorf("rules with a new time: %v", fresh)
		}
	}
}

func TestCheckerSeesEdits(t *testing.T) {
	s := folder(t, map[string]string{"l": ":a:x\n"})
	checker := s.NewChecker()
	for _, want := range []string{"a", "b", "c"} {
		must(t, s.Prepend("l", lines(t, ":"+want+":x")))
		if match, err := checker.Check("l", []byte("x")); err != nil || match.Rule.Name() != want || match.Number != 1 {
			t.Errorf("got %+v, %v, want %s", match, err, want)
		}
	}
}

func TestEdits(t *testing.T) {
	const start = "# head\n5:a:one\n:b:two\n#spam: 7:c:three\n900:d:four\n"
	for name, c := range map[string]struct {
		edit func(*Store) error
		want string
	}{
		"append":  {func(s *Store) error { return s.Append("l", lines(t, ":e:five")) }, start + ":e:five\n"},
		"prepend": {func(s *Store) error { return s.Prepend("l", lines(t, ":y:1\n:z:2")) }, ":y:1\n:z:2\n" + start},
		"clear":   {func(s *Store) error { return s.Clear("l") }, ""},
		"remove": {
			func(s *Store) error {
				return s.Remove("l", []string{":a:one", "3:b:two", "d:four", "# head", ":c:three"})
			},
			"#spam: 7:c:three\n",
		},
		"replace a comment": {
			func(s *Store) error { return s.Replace("l", "# head", lines(t, ":y:1\n:z:2")) },
			strings.Replace(start, "# head", ":y:1\n:z:2", 1),
		},
		"replace a rule": {func(s *Store) error { return s.Replace("l", ":a:one", nil) }, strings.Replace(start, "5:a:one\n", "", 1)},
		"expire":         {func(s *Store) error { return s.Expire("l", time.Unix(100, 0)) }, strings.Replace(start, "5:a", "#EXPIRED: 5:a", 1)},
		"filter":         {func(s *Store) error { return s.Filter("l", []string{"filter"}) }, "# head\n#old: :b:two\n7:c:three\n900:d:four\n"},
		"update":         {func(s *Store) error { return s.Update("l", []string{"other"}) }, strings.Replace(start, "5:a", "60:a", 1)},
		"merge": {
			func(s *Store) error { return s.Merge("l", []string{"other", "other"}) },
			"# head\n:new:first\n5:a:one\n:b:two\n#spam: 7:c:three\n# more\n900:d:four\n8:new:last\n",
		},
	} {
		s := folder(t, map[string]string{
			"l":      start,
			"filter": ":DELETE:^a:\n:ACTIVATE:^#\n:old:^:b:\n",
			"other":  ":new:first\n60:a:one\n60:b:two\n:c:three\n# more\n1:d:four\n8:new:last\n",
		})
		must(t, c.edit(s))
		if got := s.View().List("l").Text(); got != c.want || onDisk(t, s, "l") != start {
			t.Errorf("%s gives\n%swant\n%s", name, got, c.want)
		}
	}
}

func TestFailedEditChangesNothing(t *testing.T) {
	s := folder(t, map[string]string{"l": ":a:x\n", "other": ":b:y\n"})
	before := s.View()
	for want, err := range map[string]error{
		"has no line":      s.Replace("l", ":a:y", nil),
		"no list gone":     s.Merge("l", []string{"other", "gone"}),
		"no list absent":   s.Clear("absent"),
		"no list missing":  s.Delete("missing"),
		"other lists":      s.Update("l", nil),
		"may have 200000 ": s.Append("l", slices.Repeat(lines(t, "#"), MaxLines)),
		"no room":          s.Append("l", slices.Repeat(lines(t, ":a:"+strings.Repeat("x{999}", 20)), 800)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if s.View() != before {
		t.Error("the lists changed")
	}
}

func TestMergeKeepsEveryLineInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(label string) (list []*Line) {
			for _, n := range rapid.SliceOfDistinct(rapid.IntRange(0, 9), rapid.ID).Draw(t, label) {
				list = append(list, comment(fmt.Sprint("#", n)))
			}
			return list
		}
		texts := func(list []*Line, keep func(string) bool) (kept []string) {
			for _, line := range list {
				if keep(line.text) {
					kept = append(kept, line.text)
				}
			}
			return kept
		}
		own, source := draw("own"), draw("source")
		isOwn := func(text string) bool { return slices.ContainsFunc(own, func(l *Line) bool { return l.text == text }) }
		isNew := func(text string) bool { return !isOwn(text) }
		merged := merge(own, source)
		if !slices.Equal(texts(merged, isOwn), texts(own, isOwn)) || !slices.Equal(texts(merged, isNew), texts(source, isNew)) {
			t.Fatalf("merged: %v", merged)
		}
	})
}

func TestNothingOutsideTheFolder(t *testing.T) {
	outside := t.TempDir()
	secret := filepath.Join(outside, "secret")
	must(t, os.WriteFile(secret, []byte(":a:x\n"), 0o600))
	s := folder(t, nil)
	must(t, errors.Join(os.Symlink(secret, s.path("file")), os.Symlink(outside, s.path("dir"))))
	relative, _ := filepath.Rel(s.dir, secret)
	for _, name := range []string{secret, relative, "a/" + relative, "file", "dir/secret", "dir/new", "", ".", ".hidden", "a:b", "a//b", "a\n"} {
		if _, err := s.Open(name); err == nil {
			t.Errorf("%q was read", name)
		}
		if errors.Join(s.Append(name, lines(t, ":b:y")), s.Save(name)) == nil {
			t.Errorf("%q was written", name)
		}
		_ = s.Delete(name)
		must(t, errors.Join(os.RemoveAll(s.path("file")), os.Symlink(secret, s.path("file"))))
	}
	entries, _ := os.ReadDir(outside)
	if data, _ := os.ReadFile(secret); string(data) != ":a:x\n" || len(entries) != 1 {
		t.Errorf("outside the folder: %v, %q", entries, data)
	}
}

func TestSaveLoadDelete(t *testing.T) {
	const name = "admin@example.org/mail/spam"
	s := NewStore(filepath.Join(t.TempDir(), "lists"))
	must(t, errors.Join(s.Append(name, lines(t, "3:a:x")), s.SaveAll()))
	if files, err := s.Files(); err != nil || files != nil {
		t.Errorf("a list that was never saved was written: %v, %v", files, err)
	}
	must(t, errors.Join(s.Save(name), os.Chmod(s.path(name), 0o600), s.Append(name, lines(t, ":b:y")), s.SaveAll()))
	if info, _ := os.Stat(s.path(name)); onDisk(t, s, name) != "3:a:x\n:b:y\n" || info.Mode() != 0o600 {
		t.Errorf("saved %q with mode %v", onDisk(t, s, name), info.Mode())
	}
	answer(t, s, name, "x")
	if _, err := s.Load(name); err != nil || s.View().List(name).Text() != "3:a:x\n:b:y\n" {
		t.Errorf("Load did not reset the access time: %v", err)
	}
	must(t, s.Delete(name))
	if _, err := s.Open(name); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("after Delete: %v", err)
	}
}

func TestSaveAllKeepsAnEditorsChanges(t *testing.T) {
	s := folder(t, map[string]string{"used": "0:a:x\n", "edited": ":a:x\n", "untouched": ":a:x\r\n", "removed": "0:a:x\n"})
	answer(t, s, "used", "x")
	answer(t, s, "removed", "x")
	must(t, errors.Join(s.Append("edited", lines(t, ":memory:y")), os.Remove(s.path("removed"))))
	for _, name := range []string{"used", "edited"} {
		must(t, os.WriteFile(s.path(name), []byte(":disk:z\n"+onDisk(t, s, name)), 0o600))
	}
	if err := s.SaveAll(); err == nil || !strings.Contains(err.Error(), "edited.unsaved") {
		t.Errorf("err = %v", err)
	}
	if used := onDisk(t, s, "used"); !strings.HasPrefix(used, ":disk:z\n") || strings.Contains(used, "\n0:") {
		t.Errorf("used = %q", used)
	}
	for name, want := range map[string]string{"edited": ":disk:z\n:a:x\n", "edited.unsaved": ":a:x\n:memory:y\n", "untouched": ":a:x\r\n"} {
		if got := onDisk(t, s, name); got != want {
			t.Errorf("%s = %q, want %q", name, got, want)
		}
	}
	if _, err := os.Stat(s.path("removed")); err == nil {
		t.Error("a removed file came back")
	}
}

func TestAdopt(t *testing.T) {
	s := folder(t, map[string]string{"kept": "50:a:x\n", "gone": ":a:x\n"})
	must(t, errors.Join(s.Append("kept", lines(t, ":unsaved:y")), s.Append("memory", lines(t, ":a:x"))))
	dropped := s.Adopt(folder(t, map[string]string{"kept": ":new:z\n1:a:x\n"}))
	got := fmt.Sprintf("%v %v %q", dropped, s.View().Names(), s.View().List("kept").Text())
	if want := `[kept] [kept memory] ":new:z\n50:a:x\n"`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("# c\n0:a:x|[\\]\n:>s:(\n#EXPIRED: 1:b:y+?\n", "x")
	f.Fuzz(func(t *testing.T, text, subject string) {
		s := NewStore(filepath.Join(t.TempDir(), "none"))
		if _ = s.Set("l", lines(t, text)); s.View().List("l") == nil {
			return
		}
		_, _ = s.Peek("l", []byte(subject))
		written := s.View().List("l").Text()
		again, faults, err := Parse("again", written)
		must(t, errors.Join(append(faults, err)...))
		if list, _ := newList("l", again); list.Text() != written {
			t.Errorf("%q reads back as %q", written, list.Text())
		}
	})
}

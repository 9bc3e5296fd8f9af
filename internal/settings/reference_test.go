package settings

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/botguard-project/botguard/conf"
)

var update = flag.Bool("update", false, "rewrite the tables of docs/settings.md from conf/main.conf")

// shippedKey is a key of main.conf with the heading and comment above it.
type shippedKey struct{ section, meaning, name, value string }

func shippedKeys(t *testing.T) (keys []shippedKey) {
	t.Helper()
	assignments, err := conf.Parse("main.conf", conf.Main(), false)
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(conf.Main(), "\n")
	for _, a := range assignments {
		k := shippedKey{name: a.Key, value: a.Value}
		at := a.Line - 2
		for ; strings.HasPrefix(lines[at], "# "); at-- {
			k.meaning = strings.TrimSpace(lines[at][2:] + " " + k.meaning)
		}
		for ; !strings.HasPrefix(lines[at], "## "); at-- {
		}
		k.section = lines[at][3:]
		keys = append(keys, k)
	}
	return keys
}

func TestMainConfExplainsEveryKey(t *testing.T) {
	shipped := map[string]shippedKey{}
	for _, k := range shippedKeys(t) {
		shipped[k.name] = k
	}
	for _, k := range Defaults(systemPlaces).keys() {
		meaning := shipped[k.name].meaning
		if meaning == "" {
			t.Errorf("conf/main.conf lacks %s=%q, or a comment on it", k.name, k.get())
		} else if says := strings.Contains(meaning, "Needs a restart."); says != k.startOnly {
			t.Errorf("%s: the comment says that it needs a restart: %v; the code: %v", k.name, says, k.startOnly)
		}
		delete(shipped, k.name)
	}
	for name := range shipped {
		t.Errorf("conf/main.conf has the unknown key %s", name)
	}
}

// An older main.conf, or NFTBan's, lacks the newer keys and must still get the shipped behaviour.
func TestShippedValuesAreTheDefaultsButForTheSwitches(t *testing.T) {
	shipped, defaults := Defaults(systemPlaces), Defaults(systemPlaces).keys()
	if err := shipped.apply(shipped.keys(), "main.conf", conf.Main(), false); err != nil {
		t.Fatal(err)
	}
	for at, k := range shipped.keys() {
		isSwitch := strings.Contains(k.name, "_FEATURE_") || strings.HasSuffix(k.name, "_ENABLED") ||
			strings.HasSuffix(k.name, "_ACTIVE_PROFILES") || strings.HasSuffix(k.name, "_RPC_MODE")
		if differs := k.get() != defaults[at].get(); differs != isSwitch {
			t.Errorf("%s is %q in main.conf and %q in the code", k.name, k.get(), defaults[at].get())
		}
	}
}

func TestTheReferenceEqualsMainConf(t *testing.T) {
	const path, marker = "../../docs/settings.md", "<!-- The rest is made from conf/main.conf: go test ./internal/settings -update -->\n"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	head, got, found := strings.Cut(string(page), marker)
	if !found {
		t.Fatalf("%s lacks its marker", path)
	}
	var want strings.Builder
	section := ""
	for _, k := range shippedKeys(t) {
		if k.section != section {
			section = k.section
			fmt.Fprintf(&want, "\n## %s\n\n| Key | Default | Meaning |\n|---|---|---|\n", section)
		}
		if k.value != "" {
			k.value = "`" + strings.ReplaceAll(k.value, ",", ", ") + "`"
		}
		fmt.Fprintf(&want, "| `%s` | %s | %s |\n", k.name, k.value, k.meaning)
	}
	if *update {
		if err := os.WriteFile(path, []byte(head+marker+want.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want.String(), got); diff != "" {
		t.Errorf("%s is out of date; run this test with -update:\n%s", path, diff)
	}
}

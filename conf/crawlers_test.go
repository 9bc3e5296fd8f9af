package conf

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/botguard-project/botguard/botguard/crawler"
)

// saveCrawlerList writes text to a file with the given ending, and returns the path without it.
func saveCrawlerList(t *testing.T, ending, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "crawlers.conf")
	if err := os.WriteFile(path+ending, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAllowedCrawlersAsPeopleSaveThem(t *testing.T) {
	const plain = "ACMEBOT|acme.example,acme.test|fcrdns|10|5/second|20\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	want := []crawler.BotConfig{{Name: "ACMEBOT", Domains: []string{"acme.example", "acme.test"}, VerifyMode: "fcrdns", MaxConn: 10, MaxRate: "5/second", Burst: 20}}
	for _, text := range []string{
		plain, wide, "\ufeff" + plain, "export " + plain,
		"# caf\xe9\r\n\r\n" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"AcmeBot | .Acme.example , *.acme.test. | FCrDNS | 10 | 5 / Second | 20 # ours",
		`"ACMEBOT"|'acme.example,acme.test'|fcrdns|10|"5/second"|20|#ours`,
	} {
		got, err := ReadAllowedCrawlers(saveCrawlerList(t, "", text))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%q: %v\n%s", text, err, diff)
		}
	}
}

func TestLocalCrawlerListsChangeTheShippedOnes(t *testing.T) {
	bots, err := ReadAllowedCrawlers(saveCrawlerList(t, ".local", "googlebot|googlebot.com|fcrdns|1|2/minute|3\nBINGBOT|false\n"))
	if err != nil || len(bots) != 11 || bots[0].MaxRate != "2/minute" || bots[1].Name != "APPLEBOT" {
		t.Errorf("allowed: %+v, %v", bots, err)
	}
	for local, want := range map[string][]string{
		"":                                {"BYTESPIDER"},
		"gptbot | True\nBYTESPIDER|no":    {"GPTBOT"},
		"MY-BOT|true\nMY_BOT|false # off": {"BYTESPIDER"},
	} {
		if got, err := ReadDeniedCrawlers(saveCrawlerList(t, ".local", local)); err != nil || !slices.Equal(got, want) {
			t.Errorf("denied with %q: %v, %v; want %v", local, got, err, want)
		}
	}
}

func TestCrawlerListErrorsNameLineAndCause(t *testing.T) {
	check := func(line, want string, err error) {
		if err == nil || !strings.Contains(err.Error(), "crawlers.conf.local:2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want line 2 and %q", line, err, want)
		}
	}
	for line, want := range map[string]string{
		"ABOT|a.example":                         "expected 6 fields, found 2",
		"ABOT;a.example;fcrdns":                  "has no |",
		"ABOT|com|fcrdns|1|1/second|1":           `"com" is not a domain`,
		"ABOT|a.example|trust|1|1/second|1":      "write fcrdns or ranges",
		"ABOT|a.example|ranges|1|1/second|1":     "uses no suffix",
		"ABOT|a.example|fcrdns|many|1/second|1":  "MAX_CONN",
		"ABOT|a.example|fcrdns|1|1/fortnight|1":  "MAX_RATE",
		"ABOT|a.example|fcrdns|1|1/second|-1":    "BURST",
		"A\xe9BOT|a.example|fcrdns|1|1/second|1": "not a crawler's name",
	} {
		_, err := ReadAllowedCrawlers(saveCrawlerList(t, ".local", "\n"+line))
		check(line, want, err)
	}
	for line, want := range map[string]string{
		"ABOT|ture":    "neither true nor false",
		"ABOT|true|no": "expected 2 fields",
		"Safari|true":  "browsers send this word",
	} {
		_, err := ReadDeniedCrawlers(saveCrawlerList(t, ".local", "\n"+line))
		check(line, want, err)
	}
}

func FuzzAllowedCrawlers(f *testing.F) {
	f.Add(shippedAllowedCrawlers)
	f.Fuzz(func(t *testing.T, text string) {
		_ = parseCrawlerList("list", text, func(name string, fields []string) error {
			bot, err := parseAllowedCrawler(name, fields)
			if err == nil && (bot.MaxConn < 1 || bot.Burst < 1 || bot.MaxRate == "" || slices.Contains(bot.Domains, "")) {
				t.Errorf("accepted %+v", bot)
			}
			return err
		})
	})
}

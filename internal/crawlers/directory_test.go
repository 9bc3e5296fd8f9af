package crawlers

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/ranges"
)

const (
	browser   = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0.0.0 Safari/537.36"
	googlebot = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"
)

// load returns the shipped lists, changed by files named allowed.local, denied.local or ranges/*.
func load(t testing.TB, files map[string]string) *Directory {
	t.Helper()
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "ranges"), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	lists, _ := ranges.Load(filepath.Join(dir, "ranges"))
	d, err := LoadDirectory(filepath.Join(dir, "allowed"), filepath.Join(dir, "denied"), lists)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func describe(claim *Claim) string {
	switch {
	case claim == nil:
		return ""
	case claim.Denied:
		return claim.Name + " denied"
	case claim.Provable:
		return claim.Name + " provable"
	}
	return claim.Name
}

func TestClaims(t *testing.T) {
	d := load(t, map[string]string{"denied.local": "META_EXTERNALAGENT|true\nTWITTERBOT|true\nCLAUDEBOT|true"})
	cache := d.NewClaimCache()
	for agent, want := range map[string]string{
		"":                    "",
		browser:               "",
		googlebot:             "GOOGLEBOT provable",
		"Googlebot-Image/1.0": "GOOGLEBOT provable",
		"x BingBot/2.0":       "BINGBOT provable",
		"Mozilla/5.0 (compatible; YandexImages/3.0; +http://yandex.com/bots)": "YANDEXBOT provable",
		"DuckDuckBot/1.1": "DUCKDUCKBOT",
		"facebookexternalhit/1.1 Facebot Twitterbot/1.0":    "TWITTERBOT",
		"TelegramBot (like TwitterBot)":                     "",
		"FreshRSS/1.11.2 like Googlebot":                    "",
		"Reader (like Googlebot/2.1)":                       "",
		"Pinterest/12 DuckDuckGo/5 YandexSearch/7":          "",
		"Claude-User/1.0":                                   "",
		"GPTBot/1.2":                                        "",
		"meta-externalagent/1.1":                            "META_EXTERNALAGENT denied",
		googlebot + " Bytespider; spider@bytedance.example": "BYTESPIDER denied",
	} {
		for _, claim := range []*Claim{d.Claim([]byte(agent)), cache.Claim([]byte(agent)), cache.Claim([]byte(agent))} {
			if got := describe(claim); got != want {
				t.Errorf("%q claims %q, want %q", agent, got, want)
			}
		}
	}
	agent := []byte(googlebot + " 0")
	if allocs := testing.AllocsPerRun(100, func() { agent[len(agent)-1]++; cache.Claim(agent) }); allocs > 0 {
		t.Errorf("a new agent allocates %v times", allocs)
	}
}

func TestTheIndexFindsWhatAPlainSearchFinds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		names := rapid.SliceOfN(rapid.StringMatching(`[AB]{3,9}`), 1, 4).Draw(t, "names")
		agent := rapid.StringMatching(`[abAB!]{0,40}`).Draw(t, "agent")
		want := slices.ContainsFunc(names, func(name string) bool { return strings.Contains(strings.ToUpper(agent), name) })
		if got := NewDirectory(nil, names, nil).Claim([]byte(agent)); (got != nil) != want {
			t.Fatalf("got %q, want a claim: %v", describe(got), want)
		}
	})
}

func TestPublishedRanges(t *testing.T) {
	d := load(t, map[string]string{
		"denied.local":             "OAI-SEARCHBOT|true\nBINGBOT|true",
		"ranges/Googlebot.json":    `{"prefixes":[{"ipv4Prefix":"240.0.0.0/16"}]}`,
		"ranges/oai_searchbot.txt": "240.0.7.0/24",
		"ranges/gptbot.txt":        "240.1.0.0/16",
	})
	for addr, want := range map[string]string{"::ffff:240.0.0.1": "GOOGLEBOT", "240.0.7.1": "OAI-SEARCHBOT", "240.1.0.1": ""} {
		if got, _ := d.ByRange(netip.MustParseAddr(addr)); got != want {
			t.Errorf("%s belongs to %q, want %q", addr, got, want)
		}
	}
	if name, _ := d.DeniedByHostname("MSNbot-1.search.msn.com."); name != "BINGBOT" || d.IsAllowed(name) || !d.Denied(name) || !d.IsAllowed("GOOGLEBOT") {
		t.Errorf("denial must win over the allowed list; got %q", name)
	}
}

func TestTenantSuffixesAreIgnored(t *testing.T) {
	d := load(t, map[string]string{"allowed.local": "GOOGLEBOT|googlebot.com,bc.googleusercontent.com|fcrdns|1|1/second|1\nAZURE|azure.com|fcrdns|1|1/second|1"})
	if len(d.Warnings()) != 1 || d.byHostname("1.bc.googleusercontent.com") != nil || d.byHostname("x.westus.cloudapp.azure.com") != nil {
		t.Errorf("warnings %v, allowed %v", d.Warnings(), d.Allowed())
	}
}

func TestImpostor(t *testing.T) {
	d := load(t, nil)
	failed := func(host string, confirmed bool) crawler.VerifyResult {
		return crawler.VerifyResult{Status: crawler.VerifyFailed, Hostname: host, Confirmed: confirmed}
	}
	for _, test := range []struct {
		agent  string
		result crawler.VerifyResult
		want   bool
	}{
		{googlebot, failed("dsl.example", true), true},
		{googlebot, failed("crawl.googlebot.com", false), true},
		{googlebot, crawler.VerifyResult{Status: crawler.VerifyNoRDNS}, true},
		{googlebot, crawler.VerifyResult{Status: crawler.VerifyTimeout}, false},
		{googlebot, crawler.VerifyResult{Status: crawler.VerifyVerified}, false},
		{googlebot, failed("google-proxy-1.google.com", true), false},
		{googlebot, failed("google-proxy-1.google.com", false), true},
		{"Baiduspider", failed("baiduspider-1.crawl.baidu.com", false), false},
		{"Baiduspider", failed("dsl.example", true), true},
		{"DuckDuckBot", failed("dsl.example", true), false},
		{"Twitterbot", failed("dsl.example", true), false},
		{browser, failed("dsl.example", true), false},
	} {
		if got := d.Impostor(d.Claim([]byte(test.agent)), test.result); got != test.want {
			t.Errorf("%s with %+v: impostor is %v", test.agent, test.result, got)
		}
	}
}

func BenchmarkClaim(b *testing.B) {
	for _, distinct := range []int{50, 50_000} {
		b.Run(fmt.Sprint(distinct, "agents"), func(b *testing.B) {
			cache, agents := load(b, nil).NewClaimCache(), make([][]byte, distinct)
			for i := range agents {
				agents[i] = fmt.Append(nil, browser, i)
			}
			for i := 0; b.Loop(); i++ {
				cache.Claim(agents[i%distinct])
			}
		})
	}
}

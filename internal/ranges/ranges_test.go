package ranges

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const both = "[198.51.100.0/24 2001:db8::/48]"

// formats holds the same two prefixes as each publisher writes them.
var formats = map[string]string{
	"prefixes":  `{"creationTime":"x","prefixes":[{"ipv6Prefix":"2001:db8::/48"},{"ipv4Prefix":"198.51.100.0/24"}]}`,
	"fastly":    `{"addresses":["198.51.100.0/24"],"ipv6_addresses":["2001:db8::/48"]}`,
	"array":     `["198.51.100.0/24", "2001:db8::/48"]`,
	"lines":     "198.51.100.0/24\n2001:db8::/48",
	"crlf":      "\ufeff198.51.100.0/24\r\n2001:db8::/48\r\n",
	"hand-made": "# caf\xe9\n\n \"198.51.100.7/24\", 2001:DB8::/48 # both\n::ffff:198.51.100.0/120\n",
	"amazon": `{"prefixes":[{"ip_prefix":"240.0.0.0/4","service":"EC2"},{"ip_prefix":"203.0.113.0/24","service":"CLOUDFRONT"},
		{"ip_prefix":"198.51.100.0/24","service":"CLOUDFRONT_ORIGIN_FACING"}],
		"ipv6_prefixes":[{"ipv6_prefix":"2001:db8::/48","service":"CLOUDFRONT_ORIGIN_FACING"},{"ipv6_prefix":"2001:db8:1::/48","service":"AMAZON"}]}`,
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func update(t *testing.T, dir string, selection Selection) []Outcome {
	t.Helper()
	chosen, err := selection.Sources()
	if err != nil {
		t.Fatal(err)
	}
	outcomes, err := Update(t.Context(), dir, chosen)
	if err != nil {
		t.Fatal(err)
	}
	return outcomes
}

func wantOnly(t *testing.T, dir, want string) {
	t.Helper()
	lists, warnings := Load(dir)
	entries, _ := os.ReadDir(dir)
	if len(warnings) > 0 || len(entries) != 1 || fmt.Sprint(lists.Files()[0].Prefixes) != want {
		t.Errorf("folder holds %v: %v, warnings %v; want only %s", entries, lists.Files(), warnings, want)
	}
}

func TestUpdateReadsEveryFormat(t *testing.T) {
	base := serve(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, formats[r.URL.Path[1:]]) })
	for format := range formats {
		t.Run(format, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "ranges")
			for _, changed := range []bool{true, false} {
				got := update(t, dir, Selection{URLs: []string{"cloudfront=" + base + "/" + format}})[0]
				if got.Error != "" || got.Changed != changed || got.Prefixes != 2 || got.Kind != CDN {
					t.Errorf("got %+v, want changed %v", got, changed)
				}
			}
			wantOnly(t, dir, both)
		})
	}
}

func TestABadDownloadLeavesTheOldFile(t *testing.T) {
	body := func(text string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) }
	}
	dir := t.TempDir()
	update(t, dir, Selection{Names: []string{"Bunny"}, Mirror: serve(t, body(formats["lines"]))})
	for want, handler := range map[string]http.HandlerFunc{
		"holds no address":      body("\n"),
		"a web page":            body("<!doctype html><p>Sign in"),
		":2: \"Try\" is not":    body("203.0.113.1\nTry later"),
		"wider than /8":         body("203.0.113.1\n240.0.0.0/7"),
		"wider than /16":        body(`{"prefixes":[{"ipv6Prefix":"2000::/15"}]}`),
		"0.0.0.0/0 is wider":    body("::ffff:0.0.0.0/96"),
		"not valid JSON":        body(`{"prefixes":[{"ipv4Prefix":"203.0.113.0/24"}`),
		"known format":          body(`{"prefixes":3}`),
		"larger than the limit": body(strings.Repeat("#", MaxSize+1)),
		"more than 100000":      body(`{"prefixes":[` + strings.Repeat("{},", 600_000)),
		"answered 404":          http.NotFound,
		"too many redirects":    func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/again", http.StatusFound) },
		"download: unexpected EOF": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "99")
			fmt.Fprint(w, "203.0.113.1")
		},
	} {
		mirror := strings.Replace(serve(t, handler), "//", "//user:hunter2@", 1)
		got := update(t, dir, Selection{Names: []string{"bunny"}, Mirror: mirror})[0]
		if !strings.Contains(got.Error, want) || got.Changed || strings.Contains(fmt.Sprint(got), "hunter2") {
			t.Errorf("got %+v, want %q and no password", got, want)
		}
		wantOnly(t, dir, both)
	}
}

func TestNoRedirectLeavesHTTPS(t *testing.T) {
	secure := httptest.NewRequest(http.MethodGet, "https://lists.example/", nil)
	plain := httptest.NewRequest(http.MethodGet, "http://lists.example/", nil)
	if checkRedirect(plain, []*http.Request{secure}) == nil || checkRedirect(secure, []*http.Request{plain}) != nil {
		t.Error("only the step down to HTTP must be refused")
	}
}

func TestEverySourceIsSavedUnderItsOwnersName(t *testing.T) {
	for _, source := range sources {
		file := File{Name: source.File}
		if _, kind, provided := file.Provider(); !file.BelongsTo(source.Owner) || provided != (source.Kind != Crawler) || provided && kind != source.Kind {
			t.Errorf("%+v is read back as %q", source, kind)
		}
	}
}

func TestLoadSkipsOnlyWhatIsBad(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"GoogleBot.json": formats["prefixes"], "bingbot.txt": "\nnone", ".draft": "x", "a.txt~": "x"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	lists, warnings := Load(dir)
	if len(lists.Files()) != 1 || !lists.Files()[0].BelongsTo("GOOGLEBOT") || len(warnings) != 1 || !strings.Contains(warnings[0].Error(), "bingbot.txt:2: ") {
		t.Errorf("got %v, %v", lists.Files(), warnings)
	}
	if lists, warnings := Load(filepath.Join(dir, "missing")); len(lists.Files())+len(warnings) > 0 {
		t.Errorf("a missing folder gave %v, %v", lists.Files(), warnings)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range formats {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		prefixes, err := Parse("list", text)
		if (err == nil) != (len(prefixes) > 0) {
			t.Fatalf("got %v and %v", prefixes, err)
		}
		for _, prefix := range prefixes {
			if prefix != prefix.Masked() || prefix.Bits() < widestIPv4 || prefix.Addr().Is4In6() {
				t.Errorf("accepted %v", prefix)
			}
		}
	})
}

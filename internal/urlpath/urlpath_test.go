package urlpath

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestSplit(t *testing.T) {
	var parts Parts
	for target, want := range map[string][4]string{
		"":                          {"", "", "", ""},
		"*":                         {"*", "*", "", ""},
		"/a/B/?x=1":                 {"/a/B/", "/a/B/", "?x=1", "?x=1"},
		"//xmlrpc.php":              {"//xmlrpc.php", "/xmlrpc.php", "", ""},
		"/a/%2e%2E/%2eenv?q=a+b%21": {"/a/../.env", "/.env", "?q=a+b%21", "?q=a b!"},
		"/../../etc/./passwd":       {"/../../etc/./passwd", "/etc/passwd", "", ""},
		"/a/b/..":                   {"/a/b/..", "/a/", "", ""},
		"/%252e/%zz/a+b%4":          {"/%2e/%zz/a+b%4", "/%2e/%zz/a+b%4", "", ""},
		"/a%3Fb%23c":                {"/a?b#c", "/a?b#c", "", ""},
		"/login.php#/../x":          {"/login.php#/../x", "/login.php", "", ""},
		"http://site.example/a?b":   {"/a", "/a", "?b", "?b"},
		"http://site.example?b":     {"/", "/", "?b", "?b"},
		"/go/http://site.example/":  {"/go/http://site.example/", "/go/http:/site.example/", "", ""},
		"site.example:443":          {"site.example:443", "site.example:443", "", ""},
	} {
		parts.Split([]byte(target))
		query, _ := parts.DecodedQuery()
		if got := [4]string{string(parts.Decoded), string(parts.Normalized), string(parts.Query), string(query)}; got != want {
			t.Errorf("%q gives %q, want %q", target, got, want)
		}
	}
}

// checkAgainstLibrary holds Split equal to net/url and path, where those have an answer.
func checkAgainstLibrary(t interface{ Errorf(string, ...any) }, target string) {
	var parts Parts
	parts.Split([]byte(target))
	if parts.Verbatim && !strings.Contains(target, string(parts.Normalized)) {
		t.Errorf("%q: %q is not verbatim", target, parts.Normalized)
	}
	decoded, err := url.PathUnescape(target)
	if err != nil || !strings.HasPrefix(target, "/") || strings.ContainsAny(target, "?#") {
		return
	}
	want := path.Clean(decoded)
	if last := decoded[strings.LastIndex(decoded, "/")+1:]; want != "/" && (last == "" || last == "." || last == "..") {
		want += "/"
	}
	if string(parts.Decoded) != decoded || string(parts.Normalized) != want {
		t.Errorf("%q gives %q and %q, want %q and %q", target, parts.Decoded, parts.Normalized, decoded, want)
	}
}

func TestSplitAgreesWithTheStandardLibrary(t *testing.T) {
	pieces := rapid.SliceOf(rapid.SampledFrom([]string{"/", "/", ".", "..", "a", "%2e", "%2F", "%25", "é"}))
	rapid.Check(t, func(t *rapid.T) { checkAgainstLibrary(t, "/"+strings.Join(pieces.Draw(t, "pieces"), "")) })
}

func FuzzSplit(f *testing.F) {
	f.Add("/a/../%2e/b//")
	f.Add("x://h/../?%")
	f.Fuzz(func(t *testing.T, target string) { checkAgainstLibrary(t, target) })
}

package selector

import (
	"strings"
	"testing"
)

func mustParse(t *testing.T, text string) *Selector {
	t.Helper()
	s, err := Parse(text)
	if err != nil {
		t.Fatalf("Parse(%q): %v", text, err)
	}
	return s
}

// expect holds a selector against space-separated values that must and must not fit.
func expect(t *testing.T, text, fit, miss string, match func(*Selector, []byte) bool) {
	t.Helper()
	s := mustParse(t, text)
	for want, values := range map[bool]string{true: fit, false: miss} {
		for value := range strings.FieldsSeq(values) {
			if got := match(s, []byte(value)); got != want {
				t.Errorf("%s on %s = %v, want %v", text, value, got, want)
			}
		}
	}
}

func TestDomains(t *testing.T) {
	for _, c := range []struct{ pattern, fit, miss string }{
		{"*", "github.com localhost 192.0.2.1", ""},
		{"github.com", "github.com api.github.com v1.api.github.com GitHub.COM github.com.", "github.io notgithub.com github.com.evil.test com"},
		{"*.github.com", "api.github.com v1.api.github.com", "github.com .github.com"},
		{"api.*.com", "api.github.com api.google.com eu.api.github.com", "api.v1.github.com api.com"},
		{"*.*.com", "api.example.com api.v1.github.com", "example.com"},
		{"A.test,b.test.", "a.test x.b.test", "c.test"},
	} {
		expect(t, "domain="+c.pattern, c.fit, c.miss, func(s *Selector, host []byte) bool { return s.Match(nil, host, nil) })
	}
}

func TestPaths(t *testing.T) {
	for _, c := range []struct{ pattern, fit, miss string }{
		{"*", "/ /a/b *", ""},
		{"/", "/", "/a"},
		{"/api/users", "/api/users /api/users/", "/api/users/123 /api/usersx /API/users /api"},
		{"/api/*", "/api/users /api/posts /api/a/b", "/api /api/ /apix/a"},
		{"/api/*/users", "/api/v1/users /api/v2/users", "/api/users /api/v1/v2/users"},
		{"/*/users", "/api/users /v1/users", "/api/v1/users /users"},
		{"/api/v1/*", "/api/v1/users /api/v1/users/123/details", "/api/v1"},
		{"/users,/posts,/comments", "/users /posts /comments", "/likes"},
		{"/api,/api/*", "/api /api/ /api/x", "/"},
		{"/caf%C3%A9,/a%2Cb", "/café /a,b", "/caf%C3%A9"},
		{"/health", "/health", "health /health?x"},
	} {
		expect(t, "path="+c.pattern, c.fit, c.miss, func(s *Selector, path []byte) bool { return s.Match(nil, nil, path) })
	}
}

func TestEveryKeyMustFit(t *testing.T) {
	for _, c := range []struct{ text, fit, miss string }{
		{"domain=github.com", "GET|github.com|/ DELETE|github.com|/a/b", "GET|example.com|/ GET||/"},
		{"method=GET,POST domain=api.example.com", "GET|api.example.com|/ POST|api.example.com|/x", "PUT|api.example.com|/ GET|example.com|/"},
		{"domain=api.example.com path=/users,/posts", "PUT|api.example.com|/posts", "PUT|api.example.com|/"},
		{"method=GET domain=github.com path=/api/*", "GET|github.com|/api/x", "POST|github.com|/api/x GET|gitlab.com|/api/x GET|github.com|/x"},
		{"method=*", "PROPFIND||/", ""},
		{"\tMethod = get, Post   method=PUT", "GET||/ POST||/ PUT||/", "HEAD||/ ||/"},
	} {
		expect(t, c.text, c.fit, c.miss, func(s *Selector, request []byte) bool {
			parts := strings.Split(string(request), "|")
			return s.Match([]byte(parts[0]), []byte(parts[1]), []byte(parts[2]))
		})
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                           "empty",
		"github.com":                 "not key=value",
		"host=a.test":                `unknown key "host"`,
		"domain=api.*":               "cannot end with *",
		"domain=a*.test":             "whole label",
		"domain=a..test":             "not a host name",
		"domain=https://a.test":      "not a host name",
		"path=/api/user*":            "whole segment",
		"path=/%2A":                  "whole segment",
		"path=/a?b=c":                "query",
		"path=/a/../b":               "plain path",
		"path=/100%":                 "%25",
		"path=/a,":                   "value is missing",
		"path= method=GET":           "value is missing",
		"method=":                    "value is missing",
		"method=GET;POST":            "not an HTTP method",
		"method= domain=example.com": "not an HTTP method",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) = %v, want an error with %q", text, err, want)
		}
	}
}

func TestMatchesAll(t *testing.T) {
	for text, want := range map[string]bool{
		"path=*": true, "method=* domain=*": true, "path=/a,*": true,
		"path=/*": false, "method=GET": false, "domain=*.com": false,
	} {
		if got := mustParse(t, text).MatchesAll(); got != want {
			t.Errorf("%s: MatchesAll = %v, want %v", text, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("method=GET,POST domain=*.a.test path=/x/*/y,/", "b.a.test", "/x/1/y")
	f.Add("path = *", "", "")
	f.Fuzz(func(t *testing.T, text, host, path string) {
		s, err := Parse(text)
		if err != nil {
			return
		}
		got := s.Match([]byte("GET"), []byte(host), []byte(path))
		if s.MatchesAll() && !got {
			t.Errorf("%q matches all, but not %q %q", text, host, path)
		}
		if mustParse(t, s.String()).Match([]byte("GET"), []byte(host), []byte(path)) != got {
			t.Errorf("%q and its String %q differ", text, s)
		}
	})
}

package profiles

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/internal/urlpath"
)

// everyKind has a rule for each way to match.
const everyKind = `rules:
- {id: t-raw, match_target: raw_target, pattern: '%2e.*\?'}
- {id: t-normal, pattern: '^/t/b/?$'}
- {id: t-decoded, match_target: decoded_path, pattern: '/\.\./'}
- {id: t-query, match_target: query_string, pattern: '^\?q=a b'}
- {id: t-no-query, pattern: '^/bare$', unless: {query_string: '.'}}
- {id: t-agent, match_target: user_agent, pattern: '(?i)^skanner', status_codes: [404]}
- {id: t-referer, match_target: referer, pattern: spam}
- {id: t-user, match_target: user, pattern: '^root$', also: {user_agent: '^$'}}
- {id: t-binary, match_target: not_http, pattern: '^\x16'}
- {id: t-method, methods: [PATCH], status_codes: [418]}
- {id: t-selector, match: 'domain=shop.example path=/s/*'}
- {id: t-many1, pattern: many}
- {id: t-many2, pattern: many}
- {id: t-many3, pattern: many}
- {id: t-many4, pattern: many}
- {id: t-many5, pattern: many}
- {id: t-many6, pattern: many}
- {id: t-many7, pattern: many}
safe_paths: ['^/t-safe$']
`

func get(target string) Request {
	return Request{Method: []byte("GET"), Target: []byte(target), Status: 200}
}

func TestMatch(t *testing.T) {
	set := mustLoad(t, files{"test.yaml": everyKind})
	with := func(r Request, change func(*Request)) Request { change(&r); return r }
	cases := []struct {
		request Request
		want    string
	}{
		{get("/t/b"), "/t/b normal"},
		{get("http://site.example//t/./b/"), "/t/b/ normal"},
		{get("/t/a/%2e./b?x"), "/t/b raw normal decoded"},
		{get("/x?q=a+b"), "/x query"},
		{get("/x?q=a%20b&/t/b"), "/x query"},
		{get("/bare"), "/bare no-query"},
		{get("/bare?"), "/bare"},
		{get("/many"), "/many many1 many2 many3 many4 many5 many6 many7"},
		{get("/x/../t-safe"), "/t-safe decoded safe"},
		{get("/t-safe/../x"), "/x decoded"},
		{with(get("/"), func(r *Request) { r.Agent = []byte("SKanner") }), "/"},
		{with(get("/"), func(r *Request) { r.Agent, r.Status = []byte("SKanner"), 404 }), "/ agent"},
		{with(get("/"), func(r *Request) { r.Referer, r.User = []byte("http://spam/"), []byte("root") }), "/ referer user"},
		{with(get("/"), func(r *Request) { r.Method, r.Status = []byte("PATCH"), 418 }), "/ method"},
		{with(get("/"), func(r *Request) { r.Status = 418 }), "/"},
		{with(get("//s/1"), func(r *Request) { r.Host = []byte("shop.example") }), "/s/1 selector"},
		{get("//s/1"), "/s/1"},
		{Request{Target: []byte("\x16\x03many"), Status: 400}, " binary"},
	}
	matcher := set.NewMatcher()
	// The second round is answered from memory.
	for _, c := range slices.Concat(cases, cases) {
		result := matcher.Match(&c.request)
		got := string(result.Path)
		for _, index := range result.Rules {
			if id, ours := strings.CutPrefix(set.Rules()[index].ID, "t-"); ours {
				got += " " + id
			}
		}
		if result.Safe {
			got += " safe"
		}
		if got != c.want {
			t.Errorf("%s %q: got %q, want %q", c.request.Method, c.request.Target, got, c.want)
		}
	}
}

func TestMoreMethodsAndStatusesThanThereAreClasses(t *testing.T) {
	const count = lastClass + 10
	method := func(n int) string { return fmt.Sprintf("M%c%c", 'A'+n/26, 'A'+n%26) }
	profile := "rules:\n"
	for n := range count {
		profile += fmt.Sprintf("- {id: t-%d, pattern: x, methods: [%s], status_codes: [%d]}\n", n, method(n), 600+n)
	}
	set := mustLoad(t, files{"test.yaml": profile})
	fast, plain := set.NewMatcher(), plainMatcher{set, map[string]*regexp.Regexp{}}
	for n := range count {
		for _, status := range []int{599 + n, 600 + n, 601 + n} {
			r := Request{Method: []byte(method(n)), Target: []byte("/x"), Status: status}
			if got, want := fast.Match(&r).Rules, plain.match(&r).Rules; !slices.Equal(got, want) {
				t.Errorf("%s answered %d: got %v, want %v", r.Method, status, got, want)
			}
		}
	}
}

// plainMatcher runs each rule's expressions with package regexp, one after another.
type plainMatcher struct {
	set      *Set
	compiled map[string]*regexp.Regexp
}

func (p plainMatcher) matches(pattern string, texts ...[]byte) bool {
	if p.compiled[pattern] == nil {
		p.compiled[pattern] = regexp.MustCompile(pattern)
	}
	return slices.ContainsFunc(texts, p.compiled[pattern].Match)
}

func (p plainMatcher) match(r *Request) (result Result) {
	var parts urlpath.Parts
	parts.Split(r.Target)
	texts := map[MatchTargetType][][]byte{
		MatchRawTarget: {r.Target}, MatchNormalizedPath: {parts.Normalized}, MatchDecodedPath: {parts.Decoded},
		MatchQueryString: {parts.Query, urlpath.AppendDecoded(nil, parts.Query, true)},
		MatchUserAgent:   {r.Agent}, MatchReferer: {r.Referer}, MatchUser: {r.User},
	}
	isHTTP := len(r.Method) > 0
	if !isHTTP {
		texts[MatchNotHTTP] = [][]byte{r.Target}
	}
	for i, rule := range p.set.rules {
		target := MatchTargetType(rule.MatchTarget)
		ok := isHTTP == (target != MatchNotHTTP) &&
			(len(rule.Methods) == 0 || slices.Contains(rule.Methods, string(r.Method))) &&
			(len(rule.StatusCodes) == 0 || slices.Contains(rule.StatusCodes, r.Status)) &&
			p.matches(rule.Pattern, texts[target]...) &&
			(rule.Match == "" || rule.selector.Match(r.Method, r.Host, parts.Normalized))
		for name, pattern := range rule.Also {
			ok = ok && p.matches(pattern, texts[name]...)
		}
		for name, pattern := range rule.Unless {
			ok = ok && !p.matches(pattern, texts[name]...)
		}
		if ok {
			result.Rules = append(result.Rules, uint16(i))
		}
	}
	if isHTTP {
		result.Path = parts.Normalized
		for i, pattern := range p.set.target.patterns {
			result.Safe = result.Safe || p.set.target.uses[i].rule == safePath && p.matches(pattern, parts.Normalized)
		}
	}
	return result
}

// comparer returns a check that the fast and the plain matcher agree, and requests to start from.
func comparer(t testing.TB) (check func(*Request) error, seeds []*Request) {
	set := mustLoad(t, files{"test.yaml": everyKind}, shippedNames()...)
	fast, plain := set.newMatcher(64, 64), plainMatcher{set, map[string]*regexp.Regexp{}}
	for _, ex := range set.examples {
		request, err := ex.request()
		if err != nil {
			t.Fatal(err)
		}
		seeds = append(seeds, request)
	}
	return func(r *Request) error {
		want := fmt.Sprint(plain.match(r))
		for range 2 {
			if got := fmt.Sprint(fast.Match(r)); got != want {
				return fmt.Errorf("%q %q %q %d: got %s, want %s", r.Method, r.Target, r.Agent, r.Status, got, want)
			}
		}
		return nil
	}, seeds
}

func TestMatcherEqualsPlainExpressions(t *testing.T) {
	check, seeds := comparer(t)
	noise := rapid.SampledFrom([]string{"", "/", "//", "/../", "/./", "%2e", "%2F", "%", "?", "?q=a+b", "#", "\u212a", "\xff", "\n", "many", "/t-safe", "http://h"})
	rapid.Check(t, func(t *rapid.T) {
		seed := func() *Request { return seeds[rapid.IntRange(0, len(seeds)-1).Draw(t, "seed")] }
		for range 5 {
			r := *seed()
			target := string(r.Target)
			for range rapid.IntRange(0, 2).Draw(t, "edits") {
				at := rapid.IntRange(0, len(target)).Draw(t, "at")
				head, tail := target[:at], target[at:]
				target = rapid.SampledFrom([]string{
					head + noise.Draw(t, "noise") + tail, head + strings.ToUpper(tail), head + string(seed().Target),
				}).Draw(t, "edit")
			}
			r.Target = []byte(target)
			// The same target again, so that what is remembered for it meets other fields.
			other := *seed()
			other.Target = r.Target
			for _, request := range []*Request{&r, &other} {
				if err := check(request); err != nil {
					t.Fatal(err)
				}
			}
		}
	})
}

func FuzzMatcherEqualsPlainExpressions(f *testing.F) {
	check, seeds := comparer(f)
	for i := 0; i < len(seeds); i += 25 {
		f.Add(seeds[i].Method, seeds[i].Target, seeds[i].Agent, seeds[i].Status)
	}
	f.Fuzz(func(t *testing.T, method, target, agent []byte, status int) {
		if err := check(&Request{Method: method, Target: target, Agent: agent, Status: status}); err != nil {
			t.Error(err)
		}
	})
}

func TestMatchAllocatesNothing(t *testing.T) {
	matcher := mustLoad(t, nil, shippedNames()...).newMatcher(1, 1) // so that it cannot remember
	requests := []Request{get("/blog/index.php?p=1"), get("/a%20b//c.css?q=x+y"), get("/.env")}
	allocs := testing.AllocsPerRun(20, func() {
		for i := range requests {
			matcher.Match(&requests[i])
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

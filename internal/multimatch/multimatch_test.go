package multimatch

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// The Kelvin sign and the long s fold to ASCII letters; U+FFFD is what an invalid byte reads as.
var pieces = []string{"a", "b", "ab", "AB", "k", "s", "K", "\u212a", "\u017f", "é", "É", "/", "-", "_", "0", " ", "\n", "\x00", "\ufffd", "abab", "/ask"}

func drawPattern(t *rapid.T, depth int) string {
	sub := func() string { return drawPattern(t, depth-1) }
	kinds := 8
	if depth == 0 {
		kinds = 2
	}
	switch rapid.IntRange(0, kinds).Draw(t, "kind") {
	case 0, 1:
		return regexp.QuoteMeta(rapid.SampledFrom(pieces).Draw(t, "literal"))
	case 2:
		return rapid.SampledFrom([]string{".", "(?s:.)", "^", "$", "(?m:^)", "(?m:$)", `\b`, `\B`, `\w`, `\d`, `\pL`, "[ab]", "[^a]", "[k-s]", `[\x00-\x1f]`, `[^\x00-\x{10ffff}]`, ""}).Draw(t, "class")
	case 3, 4, 5:
		return sub() + sub() + sub()
	case 6:
		return "(" + sub() + "|" + sub() + ")"
	case 7:
		return "(?i:" + sub() + ")"
	}
	return "(?:" + sub() + ")" + rapid.SampledFrom([]string{"?", "*", "+", "+?", "{2}", "{1,3}", "{2,}"}).Draw(t, "repeat")
}

func plainMatches(patterns []*regexp.Regexp, text []byte) (matched []int32) {
	for i, pattern := range patterns {
		if pattern.Match(text) {
			matched = append(matched, int32(i))
		}
	}
	return matched
}

func mustCompile(t interface{ Fatal(...any) }, patterns ...string) *Matcher {
	set, err := Compile(patterns)
	if err != nil {
		t.Fatal(err)
	}
	return set.NewMatcher()
}

func TestMatchEqualsRegexp(t *testing.T) {
	texts := rapid.SliceOfN(rapid.SampledFrom(append([]string{"\xff", "\xe2\x84"}, pieces...)), 0, 10)
	rapid.Check(t, func(t *rapid.T) {
		var patterns []string
		var plain []*regexp.Regexp
		for range 12 {
			pattern := drawPattern(t, rapid.IntRange(1, 3).Draw(t, "depth"))
			patterns, plain = append(patterns, pattern), append(plain, regexp.MustCompile(pattern))
		}
		matcher := mustCompile(t, patterns...)
		matcher.budget = rapid.SampledFrom([]int{dfaBudget, 2000}).Draw(t, "budget")
		for range 30 {
			text := []byte(strings.Join(texts.Draw(t, "text"), ""))
			want := plainMatches(plain, text)
			if got := matcher.Match(text); !slices.Equal(got, want) {
				t.Fatalf("%q on %q: got %v, want %v", patterns, text, got, want)
			}
			if got, first := matcher.First(text), append(want, -1)[0]; got != int(first) {
				t.Fatalf("%q on %q: the first is %d, want %d", patterns, text, got, first)
			}
		}
	})
}

func FuzzMatchEqualsRegexp(f *testing.F) {
	f.Add(`(?i)/\.(env|git/)`, "/a/.ENV")
	f.Add(`\bunion\b.{1,20}select$`, "1 union all select")
	f.Add(`(?i)^ſk+[é-ü]`, "SK\u212aÉ\xff")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if Check(pattern) != nil {
			return
		}
		want := regexp.MustCompile(pattern).MatchString(text)
		if got := mustCompile(t, pattern).First([]byte(text)) == 0; got != want {
			t.Errorf("%q on %q: got %v, want %v", pattern, text, got, want)
		}
	})
}

func TestRequiredLiterals(t *testing.T) {
	for pattern, want := range map[string][]string{
		`(?i)/\.(ENV|git/)`:     {"/.env", "/.git/"},
		`^/backup\d*\.sql$`:     {"/backup"},
		`\.php.*eval\(`:         {"eval("},
		`s(leep\(|elect.+x)`:    {"select", "sleep("},
		`(nikto|sqlmap)?[^/]+$`: nil,
	} {
		tree, err := parse(pattern)
		if err != nil {
			t.Fatal(err)
		}
		if got := requiredLiterals(tree); !slices.Equal(got, want) {
			t.Errorf("%s requires %q, want %q", pattern, got, want)
		}
	}
}

func TestCompileNamesTheFault(t *testing.T) {
	for pattern, want := range map[string]string{
		`a(b`:                           "missing closing )",
		`a(?!b)`:                        "no look-around",
		strings.Repeat("a", 40_000):     "limit of 32 KiB",
		strings.Repeat(`\w{1000}-`, 60): "50000 steps",
	} {
		_, err := Compile([]string{"fine", pattern})
		if fault := (*PatternError)(nil); !errors.As(err, &fault) || fault.Index != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q at index 1", pattern, err, want)
		}
	}
}

func TestStatesStayWithinTheirCap(t *testing.T) {
	matcher := mustCompile(t, `a[ab]{20}c`) // its full automaton has a million states
	matcher.budget = 64 << 10
	random := rand.New(rand.NewPCG(1, 1))
	var text []byte
	for range 5000 {
		text = append(text, "ab"[random.IntN(2)])
	}
	text = append(text, "a"+strings.Repeat("b", 20)+"c"...)
	if !matcher.Test(0, text) || matcher.Flushes() == 0 || matcher.used > 2*matcher.budget {
		t.Errorf("no match, or %d bytes in use after %d flushes", matcher.used, matcher.Flushes())
	}
}

const browser = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0.0.0 Safari/537.36"

func agentList(size int) []string {
	patterns := make([]string, size)
	for i := range patterns {
		patterns[i] = fmt.Sprintf("(?i)fetcher%dbot", i)
		if i%20 == 0 {
			patterns[i] += `/\d+\.\d+`
		}
	}
	return patterns
}

func TestLongListRunsOnlyItsCandidates(t *testing.T) {
	matcher := mustCompile(t, agentList(2000)...)
	text := []byte(browser + " Fetcher1240Bot/2.1")
	if got := matcher.Candidates(text); !slices.Equal(got, []int32{1240}) {
		t.Errorf("the candidates are %v", got)
	}
	if allocs := testing.AllocsPerRun(10, func() { matcher.Match(text) }); allocs != 0 {
		t.Errorf("a match allocates %v times", allocs)
	}
}

func BenchmarkMatch(b *testing.B) {
	for _, size := range []int{100, 1000, 10_000} {
		b.Run(fmt.Sprint(size, "patterns"), func(b *testing.B) {
			matcher, text := mustCompile(b, agentList(size)...), []byte(browser)
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				matcher.Match(text)
			}
		})
	}
}

func BenchmarkCompile(b *testing.B) {
	patterns := agentList(10_000)
	for b.Loop() {
		mustCompile(b, patterns...)
	}
}

package profiles

import (
	"regexp"
	"slices"
)

// fail2banTag finds what stands for the address in a failregex, but not a named group.
var fail2banTag = regexp.MustCompile(`(?:^|[^?P])<(?:HOST|ADDR)>`)

// doubt returns a warning if a valid rule can hardly do what its author meant.
func (e *entry) doubt() error {
	switch {
	case e.Action == ActionScore && e.Score == 0 && !e.Exempt && !e.Expected:
		return e.errorf("score", `it does nothing; give it a score, or an action such as "action: ban"`)
	case !e.shipped && fail2banTag.MatchString(e.Pattern):
		return e.errorf("pattern", "the pattern looks like a failregex, but sees only the %s; leave out the address and the rest of the line", e.MatchTarget)
	}
	return nil
}

// restrictsAtOnce reports whether this is an operator's rule that bans or throttles for one match.
func (e *entry) restrictsAtOnce() bool {
	return !e.shipped && (e.Action == ActionBan || e.Action == ActionGrey) && e.RateLimit == "" && !e.Exempt
}

// trapsForEveryone warns of the rules that restrict a browser for opening the home page. The
// entries are those of the set's rules, in their order.
func (s *Set) trapsForEveryone(entries []*entry) (warnings []error) {
	if !slices.ContainsFunc(entries, (*entry).restrictsAtOnce) {
		return nil
	}
	const browser = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
	visit := s.newMatcher(1, 1).Match(&Request{Method: []byte("GET"), Target: []byte("/"), Agent: []byte(browser), Status: 200})
	for _, index := range visit.Rules {
		if e := entries[index]; e.restrictsAtOnce() {
			warnings = append(warnings, e.errorf("pattern", "a browser that opens the home page matches, and gets the state %s; narrow it, unless that is meant", e.Action))
		}
	}
	return warnings
}

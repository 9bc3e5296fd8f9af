package score

import (
	"bytes"
	"net/http"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/profiles"
)

// Analyzer reduces requests to Facts. Each worker needs its own.
type Analyzer struct {
	active  bool
	matcher *profiles.Matcher // nil without profiles
	rules   []rule
	request profiles.Request
	lowered []byte
}

// NewAnalyzer returns an analyzer for the engine that has the same set and settings. The set may be
// nil.
func NewAnalyzer(set *profiles.Set, c Config) *Analyzer {
	a := &Analyzer{active: c.Features.IsScoringActive(), rules: compileRules(set, c)}
	if set != nil && c.Features.IsProfileActive() {
		a.matcher = set.NewMatcher()
	}
	return a
}

// Analyze overwrites f with the facts of r. It does not allocate.
func (a *Analyzer) Analyze(r *accesslog.Record, f *Facts) {
	*f = Facts{}
	if !a.active {
		return
	}
	path, matched := a.match(r, f)
	kind := kindOf(path)
	f.Asset = kind != kindPage
	f.path = hash(path)
	deepReferer := false
	if len(r.Referer) > 0 {
		deepReferer = noteReferer(r, f)
	}

	if succeeded(r.Status) && (f.Exempt || !matched.scoring) && (f.Asset || !isLoginPage(path)) {
		f.traits |= traitSuccess
		if len(r.User) > 0 {
			f.traits |= traitSignedIn
		}
		if f.site != 0 && (kind == kindCode || deepReferer) {
			f.traits |= traitNamesSite
		}
	}
	if f.Exempt {
		f.matches = 0
		return
	}
	if string(r.Method) != http.MethodGet {
		f.traits |= methodTraits(r)
	}
	if missed(r) && !f.Asset && !matched.excused {
		f.traits |= missTraits(r, path)
	}
	if f.matches > 0 {
		f.traits |= matchTraits(r, path)
		if matched.login && !matched.guess && r.Status < http.StatusBadRequest {
			f.traits |= traitSignIn
		}
	}
	if f.matches > 0 || f.has(traitMiss) {
		f.traits |= a.agentTraits(r)
	}
}

// matchSummary says what kinds of rule matched.
type matchSummary struct {
	scoring bool // one that adds points, or would outside monitor mode
	excused bool // one that keeps a failure from counting as a miss
	login   bool
	guess   bool
}

// match fills in the rules of f, and returns the path in its plainest known form.
func (a *Analyzer) match(r *accesslog.Record, f *Facts) (path []byte, summary matchSummary) {
	if a.matcher == nil {
		return sentPath(r.Target), summary
	}
	a.request = profiles.Request{
		Method: r.Method, Target: r.Target, Agent: r.Agent, Host: r.Host,
		Referer: r.Referer, User: r.User, Status: int(r.Status),
	}
	result := a.matcher.Match(&a.request)
	f.Exempt = result.Safe
	expected := false
	var strongest *rule
	for _, index := range result.Rules {
		rule := &a.rules[index]
		expected = expected || rule.effect == effectExpect
		f.Exempt = f.Exempt || rule.effect == effectExempt
		if (rule.hint() || rule.proof()) && (strongest == nil || rule.outweighs(strongest)) {
			strongest = rule
		}
	}
	summary.excused = expected
	for _, index := range result.Rules {
		rule := &a.rules[index]
		if rule.effect < effectLog || expected && rule.Weak || rule.hint() && rule != strongest {
			continue
		}
		a.keep(f, index)
		summary.scoring = summary.scoring || rule.effect != effectLog
		summary.excused = summary.excused || rule.effect == effectMonitor
		summary.login = summary.login || rule.Group == profiles.GroupAuth
		summary.guess = summary.guess || rule.guess()
	}
	return result.Path, summary
}

// keep adds a rule to f, in the place of the one that matters least if there is no room.
func (a *Analyzer) keep(f *Facts, index uint16) {
	if f.matches < maxMatches {
		f.rules[f.matches] = index
		f.matches++
		return
	}
	less := func(i, j uint16) bool {
		x, y := &a.rules[i], &a.rules[j]
		return x.effect < y.effect || x.effect == y.effect && x.points < y.points
	}
	least := 0
	for i := range f.rules {
		if less(f.rules[i], f.rules[least]) {
			least = i
		}
	}
	if less(f.rules[least], index) {
		f.rules[least] = index
	}
}

// noteReferer records the referer's site, and reports whether it names a page there. Between sites,
// browsers send only the origin.
func noteReferer(r *accesslog.Record, f *Facts) (deep bool) {
	host, rest := splitURL(r.Referer)
	if len(host) == 0 {
		return false
	}
	domain := domainOf(host)
	f.site = hash(domain) | 1<<31
	if len(r.Host) > 0 && bytes.Equal(domain, domainOf(r.Host)) {
		f.traits |= traitSameHost
	}
	return len(rest) > 1
}

// robotWords are in the agents of crawlers and link checkers, which meet dead links in bulk.
var robotWords = words("bot", "crawl", "spider", "+http", "link", "check", "feed", "rss", "archiv", "lychee", "preview")

func (a *Analyzer) agentTraits(r *accesslog.Record) trait {
	const longestRealAgent = 512
	if len(r.Agent) == 0 && !r.Bare {
		return traitNameless
	}
	a.lowered = append(a.lowered[:0], r.Agent[:min(len(r.Agent), longestRealAgent)]...)
	for i, c := range a.lowered {
		a.lowered[i] = lower(c)
	}
	if containsAny(a.lowered, robotWords) {
		return traitRobot
	}
	return 0
}

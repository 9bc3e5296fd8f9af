package score

import (
	"bytes"
	"net/http"
	"slices"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/memo"
	"github.com/botguard-project/botguard/profiles"
)

// Analyzer reduces requests to Facts. Each worker needs its own.
type Analyzer struct {
	active  bool
	matcher *profiles.Matcher // nil without profiles
	rules   []rule
	request profiles.Request
	robots  *memo.Table[bool] // by agent
	lowered []byte
}

// NewAnalyzer returns an analyzer for the engine that has the same set and settings. The set may be
// nil.
func NewAnalyzer(set *profiles.Set, c Config) *Analyzer {
	a := &Analyzer{active: c.Features.IsScoringActive(), rules: compileRules(set, c), robots: memo.New[bool](robotMemory)}
	if set != nil && c.Features.IsProfileActive() {
		a.matcher = set.NewMatcher()
	}
	return a
}

// Expect says that r is about to be analysed. Some calls of it and then one of Prepare make that quicker.
func (a *Analyzer) Expect(r *accesslog.Record) {
	if a.matcher != nil {
		a.matcher.Expect(r.Method, r.Target, int(r.Status))
	}
}

// Prepare gets ready for the requests that Expect has named.
func (a *Analyzer) Prepare() {
	if a.matcher != nil {
		a.matcher.Prepare()
	}
}

// Analyze overwrites f with the facts of r. It does not allocate.
func (a *Analyzer) Analyze(r *accesslog.Record, f *Facts) {
	*f = Facts{}
	if !a.active {
		return
	}
	path, matched := a.match(r, f)
	kind := kindOf(path)
	f.Asset = kind != kindPage || r.Status == http.StatusPartialContent
	f.path = hashPath(path)
	f.target = f.path
	if mark := bytes.IndexByte(r.Target, '?'); mark >= 0 {
		f.target = extendHash(f.path, r.Target[mark:])
		f.traits |= traitQuery
	}
	deepReferer := false
	if len(r.Referer) > 0 {
		deepReferer = noteReferer(r, f)
	}

	if !succeeded(r.Status) {
		f.traits |= failureTraits(r)
	} else if (f.Exempt || !matched.scoring) && (f.Asset || !isLoginPage(path, f.has(traitQuery))) {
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
		f.page = hashPath(sentPath(r.Referer))
	}
	if f.matches > 0 {
		f.traits |= matchTraits(r, path)
	}
	if matched.login {
		f.traits |= matched.loginTraits(r, path)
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
	entered bool // one that knows the answer to a right password
}

func (m matchSummary) loginTraits(r *accesslog.Record, path []byte) (traits trait) {
	switch {
	case m.guess:
	case m.entered:
		return traitSignIn | traitSuccess | traitSignedIn
	case succeeded(r.Status) || r.Status == http.StatusFound || r.Status == http.StatusSeeOther:
		traits = traitSignIn
	}
	if !inAPI(path) {
		traits |= traitFormLogin
	}
	return traits
}

// match fills in the rules of f, and returns the path in its plainest known form.
func (a *Analyzer) match(r *accesslog.Record, f *Facts) (path []byte, summary matchSummary) {
	if a.matcher == nil {
		return sentPath(r.Target), summary
	}
	q := &a.request // filled in place, for a literal would be built and then copied
	q.Method, q.Target, q.Status = r.Method, r.Target, int(r.Status)
	q.Agent, q.Host, q.Referer, q.User = r.Agent, r.Host, r.Referer, r.User
	result := a.matcher.Match(q)
	f.Exempt = result.Safe
	matches, spared := a.putOperatorFirst(result.Rules)
	matches, ownName := a.passOverOwnNames(matches)
	expected := false
	var strongest *rule
	for _, index := range matches {
		rule := &a.rules[index]
		if rule.effect == effectExpect {
			expected = true
			summary.entered = summary.entered || rule.Group == profiles.GroupAuth && r.Status < http.StatusBadRequest
		}
		f.Exempt = f.Exempt || rule.effect == effectExempt
		if (rule.hint() || rule.proof()) && (strongest == nil || rule.outweighs(strongest)) {
			strongest = rule
		}
	}
	summary.excused, summary.login = expected || spared || ownName, summary.entered
	for _, index := range matches {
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

// putOperatorFirst drops the shipped rules if one of them would exempt a request that a rule of the
// operator's acts on.
func (a *Analyzer) putOperatorFirst(matches []uint16) (kept []uint16, dropped bool) {
	var exempt, acts bool
	for _, index := range matches {
		rule := &a.rules[index]
		exempt = exempt || rule.shipped && rule.effect == effectExempt
		acts = acts || !rule.shipped && rule.effect >= effectLog
	}
	if !exempt || !acts {
		return matches, false
	}
	return slices.DeleteFunc(matches, func(index uint16) bool { return a.rules[index].shipped }), true
}

// passOverOwnNames drops the probes if a rule says that the path is a name that a user gave to a
// file. The rules of other groups stay, so the user's password still cannot be guessed there.
func (a *Analyzer) passOverOwnNames(matches []uint16) (kept []uint16, ownName bool) {
	byOperator := false
	for _, index := range matches {
		if rule := &a.rules[index]; rule.effect == effectExpect && rule.Group == profiles.GroupProbe {
			ownName, byOperator = true, byOperator || !rule.shipped
		}
	}
	if !ownName {
		return matches, false
	}
	return slices.DeleteFunc(matches, func(index uint16) bool {
		rule := &a.rules[index]
		return rule.Group == profiles.GroupProbe && rule.effect != effectExempt && (rule.shipped || byOperator || rule.effect == effectExpect)
	}), true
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

// robotWords are in the agents of crawlers, link checkers and monitors, which meet dead links in bulk.
var robotWords = words("bot", "crawl", "spider", "slurp", "+http", "link", "check", "feed", "rss", "archiv", "lychee", "preview",
	"monitor", "uptime", "zabbix", "blackbox", "site24x7", "statuscake")

// robotMemory is how many agents an Analyzer remembers.
const robotMemory = 2048

func (a *Analyzer) agentTraits(r *accesslog.Record) trait {
	switch {
	case len(r.Agent) == 0 && !r.Bare:
		return traitNameless
	case a.isRobot(r.Agent):
		return traitRobot
	}
	return 0
}

func (a *Analyzer) isRobot(agent []byte) bool {
	const longestRealAgent = 512
	known, key := a.robots.Get(agent, 0)
	if known != nil {
		return *known
	}
	a.lowered = append(a.lowered[:0], agent[:min(len(agent), longestRealAgent)]...)
	for i, c := range a.lowered {
		a.lowered[i] = lower(c)
	}
	robot := containsAny(a.lowered, robotWords)
	a.robots.Put(key, robot)
	return robot
}

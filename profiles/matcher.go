package profiles

import (
	"math"
	"slices"

	"github.com/botguard-project/botguard/internal/memo"
	"github.com/botguard-project/botguard/internal/multimatch"
	"github.com/botguard-project/botguard/internal/urlpath"
)

// Request is what rules see of a request.
type Request struct {
	Method  []byte // empty if the request line is not HTTP
	Target  []byte // as sent; the whole request line if that is not HTTP
	Agent   []byte
	Host    []byte
	Referer []byte
	User    []byte
	Status  int
}

// Result is what Match found. Its slices are valid until the next call.
type Result struct {
	Rules []uint16 // indexes into Set.Rules, ascending
	Path  []byte   // normalized; empty if the request is not HTTP
	Safe  bool     // an entry of safe_paths matches Path
}

// How many targets and agents a Matcher remembers.
const (
	targetMemory = 65536
	agentMemory  = 4096
)

// hits is the few rules whose pattern matches a text. A text that matches more is not remembered.
type hits struct {
	rules [6]uint16
	count uint8
	safe  bool
	// pathLength is that of the normalized path if the target starts with it, and otherwise 0.
	pathLength uint16
}

// Matcher holds one goroutine's working memory for a Set.
type Matcher struct {
	set                                               *Set
	target, agent, notHTTP, referer, user, conditions *multimatch.Matcher
	targets, agents                                   *memo.Table[hits]

	class   class
	parts   urlpath.Parts
	isSplit bool // parts holds the current request's
	found   []uint16
}

// NewMatcher returns a Matcher, which is not safe for concurrent use.
func (s *Set) NewMatcher() *Matcher { return s.newMatcher(targetMemory, agentMemory) }

func (s *Set) newMatcher(targets, agents int) *Matcher {
	return &Matcher{
		set:        s,
		target:     s.target.compiled.NewMatcher(),
		agent:      s.agent.compiled.NewMatcher(),
		notHTTP:    s.notHTTP.compiled.NewMatcher(),
		referer:    s.referer.compiled.NewMatcher(),
		user:       s.user.compiled.NewMatcher(),
		conditions: s.conditions.compiled.NewMatcher(),
		targets:    memo.New[hits](targets),
		agents:     memo.New[hits](agents),
	}
}

// Expect says that a request is about to be matched. Some calls of it and then one of Prepare make
// those matches quicker.
func (m *Matcher) Expect(method, target []byte, status int) {
	m.targets.Expect(target, m.set.classes.of(method, status).tag())
}

// Prepare gets ready for the requests that Expect has named.
func (m *Matcher) Prepare() { m.targets.Fetch() }

// Match returns every rule that matches r. Once the Matcher is warm it allocates nothing.
func (m *Matcher) Match(r *Request) (result Result) {
	m.found, m.isSplit, m.class = m.found[:0], false, m.set.classes.of(r.Method, r.Status)
	if len(r.Method) == 0 {
		m.collect(m.notHTTP.Match(r.Target), &m.set.notHTTP)
	} else {
		result.Path, result.Safe = m.matchTarget(r)
		m.matchAgent(r.Agent)
		if len(m.set.referer.uses)+len(m.set.user.uses) > 0 {
			m.collect(m.referer.Match(r.Referer), &m.set.referer)
			m.collect(m.user.Match(r.User), &m.set.user)
		}
	}
	if len(m.found) > 0 {
		slices.Sort(m.found)
		result.Rules = slices.DeleteFunc(slices.Compact(m.found), func(index uint16) bool { return !m.holds(index, r) })
	}
	return result
}

func (m *Matcher) collect(patterns []int32, group *patternGroup) {
	for _, pattern := range patterns {
		m.found = append(m.found, group.uses[pattern].rule)
	}
}

func (m *Matcher) matchAgent(agent []byte) {
	known, key := m.agents.Get(agent, 0)
	if known != nil {
		m.found = append(m.found, known.rules[:known.count]...)
		return
	}
	before := len(m.found)
	m.collect(m.agent.Match(agent), &m.set.agent)
	remember(m.agents, key, m.found[before:], hits{})
}

func remember(table *memo.Table[hits], key memo.Key, rules []uint16, h hits) {
	if len(rules) <= len(h.rules) {
		h.count = uint8(copy(h.rules[:], rules))
		table.Put(key, h)
	}
}

// matchTarget finds the rules on the target whose method, status and pattern fit.
func (m *Matcher) matchTarget(r *Request) (path []byte, safe bool) {
	known, key := m.targets.Get(r.Target, m.class.tag())
	if known != nil {
		m.found = append(m.found, known.rules[:known.count]...)
		if known.pathLength > 0 && int(known.pathLength) <= len(r.Target) {
			return r.Target[:known.pathLength], known.safe
		}
		return m.split(r).Normalized, known.safe
	}

	// A part that is a piece of the target as sent needs no pass of its own.
	parts := m.split(r)
	const paths = 1<<partNormalized | 1<<partDecoded
	var h hits
	if parts.Verbatim {
		h.safe = m.search(r.Target, 1<<partRaw|1<<partQuery|paths, r)
		if n := len(parts.Normalized); n+len(parts.Query) == len(r.Target) && n <= math.MaxUint16 {
			h.pathLength = uint16(n)
		}
	} else {
		m.search(r.Target, 1<<partRaw|1<<partQuery, r)
		m.search(parts.Decoded, 1<<partDecoded, r)
		h.safe = m.search(parts.Normalized, 1<<partNormalized, r)
	}
	if query, differs := parts.DecodedQuery(); differs {
		sent := parts.Query
		parts.Query = query
		m.search(query, 1<<partQuery, r)
		parts.Query = sent
	}
	remember(m.targets, key, m.found, h)
	return parts.Normalized, h.safe
}

// search runs the patterns for a set of parts, all of which lie within text.
func (m *Matcher) search(text []byte, wanted uint, r *Request) (safe bool) {
	for _, pattern := range m.target.Unsorted(text) {
		switch u := &m.set.target.uses[pattern]; {
		case wanted&(1<<u.part) == 0 || !u.accepts.has(m.class) || !m.target.Test(pattern, m.text(u.part, r)):
		case u.rule == safePath:
			safe = true
		default:
			m.found = append(m.found, u.rule)
		}
	}
	return safe
}

func (m *Matcher) split(r *Request) *urlpath.Parts {
	if !m.isSplit {
		m.parts.Split(r.Target)
		m.isSplit = true
	}
	return &m.parts
}

func (m *Matcher) text(p part, r *Request) []byte {
	switch p {
	case partNormalized:
		return m.split(r).Normalized
	case partDecoded:
		return m.split(r).Decoded
	case partQuery:
		return m.split(r).Query
	case partAgent:
		return r.Agent
	case partReferer:
		return r.Referer
	case partUser:
		return r.User
	}
	return r.Target
}

// admits reports whether the method and the status fit.
func (m *Matcher) admits(c *compiledRule, r *Request) bool {
	if max(m.class.method, m.class.status) < lastClass {
		return c.accepts.has(m.class)
	}
	return (len(c.StatusCodes) == 0 || slices.Contains(c.StatusCodes, r.Status)) &&
		(len(c.Methods) == 0 || slices.Contains(c.Methods, string(r.Method)))
}

// holds checks all of a rule but its pattern.
func (m *Matcher) holds(index uint16, r *Request) bool {
	rule := m.set.rules[index]
	if !m.admits(rule, r) || rule.selector != nil && !rule.selector.Match(r.Method, r.Host, m.split(r).Normalized) {
		return false
	}
	for i := range rule.conditions {
		c := &rule.conditions[i]
		if m.meets(m.set.firstCondition[index]+int32(i), c.part, r) != c.want {
			return false
		}
	}
	return true
}

func (m *Matcher) meets(pattern int32, p part, r *Request) bool {
	if p == partNotHTTP && len(r.Method) > 0 {
		return false
	}
	if m.conditions.Test(pattern, m.text(p, r)) {
		return true
	}
	if p != partQuery {
		return false
	}
	query, differs := m.split(r).DecodedQuery()
	return differs && m.conditions.Test(pattern, query)
}

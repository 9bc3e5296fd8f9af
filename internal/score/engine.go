package score

import (
	"net/netip"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/profiles"
)

// Engine keeps the clients' scores. It belongs to one goroutine.
type Engine struct {
	config  Config
	active  bool
	rules   []rule
	evasion scoring.GroupConfig

	clients  table
	journal  journal
	pressure pressure
	crowds   crowds
	sites    [1024]uint32 // the domains that this host serves, as referers show them

	evictAt, sweepAt int // positions in clients
	swept            int64
	stats            Stats
	outcome          Outcome
}

// Outcome is what a request or signal calls for. NewState is the state that the score or a rule's
// action asks for, whatever state the client is in. The engine's next call overwrites the Outcome,
// but not the slices in it.
type Outcome struct {
	scoring.ScoringResult
	Logged []string // the rules that matched under action log or mode monitor
	Shared bool     // other hosts should count this request too
}

// NewEngine returns an engine that knows no client. The set may be nil.
func NewEngine(set *profiles.Set, c Config) *Engine {
	e := &Engine{clients: newTable()}
	e.Reconfigure(set, c)
	return e
}

// Reconfigure changes rules and settings. Scores stay, and so do the rates of rules that keep their
// id. Facts from an analyzer of the earlier set must not be passed in afterwards.
func (e *Engine) Reconfigure(set *profiles.Set, c Config) {
	c = c.withDefaults()
	rules := compileRules(set, c)
	if c.IPv6Bits != e.config.IPv6Bits {
		for position := e.clients.count - 1; position >= 0; position-- {
			if !e.clients.at(position).key.is4() {
				e.clients.remove(position)
			}
		}
	}
	e.renumberBuckets(rules)
	e.config, e.rules = c, rules
	e.active = c.Features.IsScoringActive()
	e.evasion = groupOf(c, profiles.GroupEvasion)
	e.pressure.configure(c)
	e.crowds.configure(c, len(rules))
	e.journal.resize(c.MaxClients)
	for e.clients.count > c.MaxClients {
		e.clients.remove(e.leastSuspicious(e.swept))
	}
}

func (e *Engine) renumberBuckets(rules []rule) {
	rated := map[string]uint16{}
	for index, r := range rules {
		if r.perSecond > 0 {
			rated[r.ID] = uint16(index)
		}
	}
	for position := range e.clients.count {
		c := e.clients.at(position)
		for i, level := range c.bucketLevels {
			if level == 0 {
				continue
			}
			index, kept := rated[e.rules[c.bucketRules[i]].ID]
			c.bucketRules[i] = index
			if !kept {
				c.bucketLevels[i] = 0
			}
		}
	}
}

// Count notes a request that is not scored, such as a blocked client's, for pressure.
func (e *Engine) Count(unix int64) { e.pressure.count(unix) }

// Request scores a request from addr. For an ordinary one it returns nil and does not allocate. Of r
// it reads the time, and copies the text that becomes evidence.
func (e *Engine) Request(addr netip.Addr, r *accesslog.Record, f *Facts) *Outcome {
	if !e.active {
		return nil
	}
	e.pressure.count(r.Time)
	c := e.client(addr, r.Time)
	if f.has(traitSuccess) {
		e.credit(c, f)
	}
	samePath := c.lastPath == uint16(f.path)
	c.lastPath, c.lastTarget, c.sentOn = uint16(f.path), uint16(f.target), f.has(traitSentOn)
	if c.marked && !samePath {
		c.pledge = 0
	}
	if f.Exempt {
		return nil
	}
	tooFast := e.meter(c, f)
	if !tooFast && f.matches == 0 && !f.has(traitMiss|traitOddMethod|traitSignIn) {
		return nil
	}
	j := e.open(c, addr, r)
	j.judge(f, samePath)
	if tooFast {
		j.applyFlood(f)
	}
	return j.close()
}

// credit counts a success.
func (e *Engine) credit(c *client, f *Facts) {
	if f.has(traitNamesSite) {
		e.sites[f.site%uint32(len(e.sites))] = f.site
	}
	path := uint16(f.path)
	if f.Asset {
		c.quiet = f.site == 0
	} else {
		c.lastPage = path
	}
	if c.marked {
		c.reloaded = 0
		if path == c.lastPath {
			c.redeem()
		}
		// Where probes are answered, so is any path, and a prober must show more than that.
		if c.answered && c.memory > 0 && !c.visitor() && f.site == 0 && !f.has(traitSignedIn) {
			return
		}
	}
	if c.repeats(f) {
		return
	}
	c.lastSuccess = path
	use := uint8(0)
	if f.Asset {
		use++
	}
	if f.site != 0 {
		use++
	}
	if f.has(traitSignedIn) {
		use += 2
	}
	c.succeed(use)
	c.debt = max(c.debt-1, 0)
}

// repeats reports whether a success shows nothing new: it is the same request again, or the same page
// that one probe or guess after another is sent to.
func (c *client) repeats(f *Facts) bool {
	path := uint16(f.path)
	switch {
	case f.has(traitSignIn):
		return false
	case path == c.lastSuccess && (c.atLogin && !c.visitor() || c.marked && c.redirects > 0):
		return true
	case c.sentOn:
		return false
	case c.visitor(): // some sites have all their pages at one path
		return uint16(f.target) == c.lastTarget
	}
	return path == c.lastPath
}

// redeem takes back what a redirect or a password prompt cost, now that the path was found behind it.
func (c *client) redeem() {
	if c.pledge > 0 {
		points := float32(c.pledge)
		c.score, c.memory = max(c.score-points, 0), max(c.memory-points, 0)
		c.failures -= min(c.failures, 1)
		c.pledge, c.redirects = 0, 0
	}
}

// fromThisSite reports whether the request's referer is a page that this host serves.
func (e *Engine) fromThisSite(f *Facts) bool {
	return f.has(traitSameHost) || f.site != 0 && e.sites[f.site%uint32(len(e.sites))] == f.site
}

// meter counts a request against the client's rate, and reports whether it is beyond it.
func (e *Engine) meter(c *client, f *Facts) bool {
	cost := float32(1)
	if f.Asset {
		cost = faint
	}
	if c.good() {
		cost /= float32(e.config.StandingFactor)
	} else {
		cost *= e.pressure.strictness
	}
	return pour(&c.load, cost, float32(e.config.RequestBurst))
}

// Signal scores evidence that comes from elsewhere, such as a failed verification. It returns nil if
// scoring is off or the signal counts for nothing.
func (e *Engine) Signal(s *scoring.Signal) *Outcome {
	if !e.active {
		return nil
	}
	text := func(key string) string {
		value, _ := s.Metadata[key].(string)
		return value
	}
	status, _ := s.Metadata[scoring.MetaStatus].(int)
	r := accesslog.Record{
		Time: s.Timestamp.Unix(), Status: uint16(status),
		Method: []byte(text(scoring.MetaMethod)), Target: []byte(text(scoring.MetaPath)),
		Agent: []byte(text(scoring.MetaAgent)), Host: []byte(text(scoring.MetaHost)),
	}
	j := e.open(e.client(s.IP, r.Time), s.IP, &r)
	j.add(finding{signal: s.Type, rule: s.Rule, why: text(scoring.MetaWhy), points: float32(s.Score)})
	return j.close()
}

// Points returns the weight of a kind of signal. For path_match it is that of a request that an
// operator's list of paths does not allow.
func (e *Engine) Points(t scoring.SignalType) int {
	switch t {
	case scoring.SignalVerifyFail:
		return e.config.VerifyFailPoints
	case scoring.SignalMethodAbuse:
		return e.config.MethodPoints
	case scoring.SignalEvasion:
		return e.config.EvasionPoints
	case scoring.Signal404Burst:
		return e.config.MissPoints
	case scoring.SignalPrefixHot, scoring.SignalGlobalPressure:
		return e.config.CrowdPoints
	case scoring.SignalPathMatch:
		return e.config.Thresholds.Suspect
	}
	return e.config.FloodPoints
}

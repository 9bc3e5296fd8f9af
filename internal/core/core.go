// Package core decides. Timestamped observations go in and decisions come out; it reads no clock
// and does no I/O once its rules are loaded, so the daemon, replay and tests all drive the same
// code. One goroutine owns a Core. Analyzers prepare its batches in parallel.
package core

import (
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/score"
	"github.com/botguard-project/botguard/policy"
)

// Hooks are the core's way out. They run on its goroutine and must not call back into it.
type Hooks struct {
	// Decided receives each decision, in order.
	Decided func(decision.Decision)
	// Verify asks for a crawler check, whose answer is to be given to Verified, and reports whether
	// it was queued. If it is nil, there is no DNS and nothing waits for it.
	Verify func(addr netip.Addr, urgent bool) bool
	// Noted, if set, receives the rules that a request matched only to be logged.
	Noted func(o *Observation, rules []string)
	// Brief saves gathering a score's evidence for the decisions that restrict nobody, which are most.
	Brief bool
}

// Counters are the core's totals since it was made.
type Counters struct {
	Lines, Unparsed int64
	Proxied         int64
	Untrusted       int64
	Requests        ByState // by where the client stood
	Decisions       ByState
	SuspectsFound   int64
	// TurnedAway counts the pending, grey and allow decisions that found the ledger full.
	TurnedAway int64
}

// Core holds every client's state.
type Core struct {
	rules      *Rules
	hooks      Hooks
	ledger     *Ledger
	engine     *score.Engine
	classifier *Classifier
	checks     checks
	suspects   map[decision.Client]*suspect
	counters   Counters

	// now is the clock, in Unix milliseconds, as the latest call gave it.
	now int64
	// live is set while now is the wall clock.
	live bool
	// logLag is the seconds by which the requests' own times trailed now, at lagSeenAt.
	logLag, lagSeenAt int64
	sweptAt           int64
	room              room
}

// New returns a core that knows no client.
func New(rules *Rules, hooks Hooks) *Core {
	c := &Core{
		hooks:    hooks,
		ledger:   newLedger(rules.Settings.IPv6Prefix),
		engine:   score.NewEngine(rules.Profiles, rules.Settings.Score),
		checks:   newChecks(),
		suspects: map[decision.Client]*suspect{},
	}
	c.adopt(rules)
	return c
}

func (c *Core) adopt(rules *Rules) {
	c.rules = rules
	c.classifier = &Classifier{enqueue: func(addr netip.Addr) { c.ask(addr, nil, false) }}
	c.classifier.directory.Store(rules.Crawlers)
}

// Rules returns the rules in force.
func (c *Core) Rules() *Rules { return c.rules }

// Ledger returns the clients' states, which any goroutine may read.
func (c *Core) Ledger() *Ledger { return c.ledger }

// Engine returns the scores, which belong to the core's goroutine.
func (c *Core) Engine() *score.Engine { return c.engine }

// Counters returns the totals so far.
func (c *Core) Counters() Counters { return c.counters }

// LogTime returns the present by the logs' own clock, in Unix seconds, which scores follow.
func (c *Core) LogTime(now time.Time) int64 { return now.Unix() - c.logLag }

func (c *Core) logNow() int64 { return c.now/1000 - c.logLag }

// noteLag keeps to the log that has lately been nearest the clock. One with a wrong time zone would
// otherwise age the score and the standing of every other log's clients.
func (c *Core) noteLag(lag int64) {
	const jitter, lately = 10, int64(time.Minute / time.Millisecond)
	if since := c.now - c.lagSeenAt; max(lag, -lag) <= max(c.logLag, -c.logLag)+jitter || since > lately || since < 0 {
		c.logLag, c.lagSeenAt = lag, c.now
	}
}

// Restore takes back a stored decision, and tells nobody.
func (c *Core) Restore(d *decision.Decision) {
	c.ledger.put(d.Client, entryOf(d))
	if d.Verify == crawler.VerifyTimeout && d.State.Restricted() && d.Client.IsSingleIP() && d.Origin == "" {
		c.checks.doubted[d.Client.Addr()] = nil
	}
}

// Regain is Restore for a core that has been deciding: what it knows of the client stands.
func (c *Core) Regain(d *decision.Decision) {
	if c.ledger.get(d.Client) == (entry{}) {
		c.Restore(d)
	}
}

// ReasonKept is the reason of a ban that outlived its record.
const ReasonKept = "kept_in_kernel"

// KeepBans bans each address for the time that it has left, unless a decision on it is known. It
// returns how many it banned.
func (c *Core) KeepBans(left map[netip.Addr]time.Duration, now time.Time) (kept int) {
	c.now, c.live = now.UnixMilli(), true
	for addr, lasts := range left {
		p := &proposal{addr: addr, lasts: lasts, Decision: decision.Decision{State: scoring.StateBan, Source: decision.SourceKernel, Reason: ReasonKept}}
		if c.ledger.get(c.clientOf(addr)).until <= c.now && c.restrict(p) {
			kept++
		}
	}
	return kept
}

// Advance lets time pass: it ends waits for DNS that have run out, and forgets what is old.
func (c *Core) Advance(now time.Time) {
	c.now = now.UnixMilli()
	c.endWaits()
	c.reviewSuspects()
	c.sweep()
}

// sweep runs once in each loop interval, also when the clock has stepped far back.
func (c *Core) sweep() {
	const farBack = int64(time.Hour / time.Millisecond)
	if since := c.now - c.sweptAt; since < c.rules.Settings.LoopInterval.Milliseconds() && since > -farBack {
		return
	}
	c.sweptAt = c.now
	c.engine.Sweep(c.logNow())
	c.askAgain()
}

// Observe judges a batch's requests in order. The batch must have been analysed with the rules in force.
func (c *Core) Observe(b *Batch) {
	c.counters.Lines += int64(b.Lines)
	c.counters.Unparsed += int64(b.Unparsed)
	c.counters.Proxied += int64(b.Proxied)
	c.counters.Untrusted += int64(b.Untrusted)
	if c.live = !b.Now.IsZero(); c.live {
		c.now = b.Now.UnixMilli()
		if count := len(b.Observations); count > 0 {
			c.noteLag(b.Now.Unix() - b.Observations[count-1].Record.Time)
		}
	}
	for at := range b.Observations {
		o := &b.Observations[at]
		if !c.live && o.Record.Time*1000 != c.now {
			c.Advance(time.Unix(o.Record.Time, 0))
		}
		if !c.request(o) {
			c.engine.Count(o.Record.Time)
		}
		c.counters.Requests[o.State]++
	}
}

// request judges one request, and reports whether the engine has seen it.
func (c *Core) request(o *Observation) bool {
	o.State, o.Proof, o.Shared = scoring.StateUnknown, Unproven, false
	if o.NeverBlock {
		return false
	}
	o.State = c.ledger.stateOf(o.Client, c.now)
	if o.Claim != nil {
		o.Proof = c.proofOf(o)
	}
	exempt, claims := o.Refused, o.Claim != nil
	if o.Policy != nil {
		verdict := c.settle(o)
		exempt = verdict != nil && c.policyOnRequest(o, verdict) || exempt
		if verdict != nil && verdict.Action == policy.Exempt {
			claims = false // policy comes before crawlers
		}
	}
	if o.State.Blocked() {
		return false
	}
	if claims && c.claimed(o) {
		return false
	}
	if c.rules.Policy.NeedsHostnames() && c.named(o.Client) {
		return false
	}
	if exempt || o.State == scoring.StateAllow {
		return false
	}
	if outcome := c.engine.Request(o.Client, &o.Record, &o.Facts); outcome != nil {
		o.Shared = outcome.Shared
		if len(outcome.Logged) > 0 && c.hooks.Noted != nil {
			c.hooks.Noted(o, outcome.Logged)
		}
		c.scored(o.Client, o.Claim, o.Record.Time, outcome)
	}
	return true
}

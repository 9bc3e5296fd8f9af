package core

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/score"
	"github.com/botguard-project/botguard/policy"
)

// Observation is a request and all that can be said of it without knowing the client's past.
type Observation struct {
	Record accesslog.Record
	Client netip.Addr // behind a trusted proxy, the forwarded address
	Facts  score.Facts
	Claim  *crawlers.Claim // the crawler that the agent names, or nil
	Policy *policy.Verdict // or nil
	// NeverBlock is set for a client that nothing may restrict. Facts and Policy are then empty.
	NeverBlock bool
	// Refused is set if botguard's own gate turned the request away.
	Refused bool

	// State is where the client stood when the request came. Core.Observe sets it and what follows.
	State scoring.IPState
	Proof Proof
	// Shared is set if the request is evidence that other hosts should hear of.
	Shared bool
}

// Proof is what is known of a request's claim to be a crawler.
type Proof uint8

// What may be known of a claim.
const (
	Unproven Proof = iota
	Genuine
	Impostor
)

// Batch is the observations of consecutive lines. They point into those lines and into the batch,
// and last until it is filled again. The zero value is ready for use.
type Batch struct {
	Observations    []Observation
	Lines, Unparsed int
	// Proxied counts requests whose client is hidden behind a proxy.
	Proxied int
	// Untrusted counts requests that a peer forwarded without being a trusted proxy.
	Untrusted     int
	UntrustedPeer netip.Addr // the last one
	// Rules are those that the batch was analysed with.
	Rules *Rules
	// Now is the wall clock for live traffic. If it is zero, the requests' own times are the clock.
	Now time.Time

	parser *accesslog.Parser
	site   []byte
}

func (b *Batch) reset(rules *Rules) {
	if b.parser == nil || b.Rules == nil || b.Rules.Format != rules.Format {
		b.parser = accesslog.NewParser(rules.Format)
	}
	b.parser.Reset()
	*b = Batch{Observations: b.Observations[:0], Rules: rules, parser: b.parser, site: b.site[:0]}
}

// Analyzer does the work on a request that can run in parallel. Each goroutine needs its own.
type Analyzer struct {
	// Refused, if set, says whether the gate was what refused a request.
	Refused func(client netip.Addr, r *accesslog.Record) bool

	rules   *Rules
	isProxy func(netip.Addr) bool
	scorer  *score.Analyzer
	claims  *crawlers.ClaimCache
	checker *policy.Checker
	request policy.Request
}

// NewAnalyzer returns an analyzer for the rules.
func NewAnalyzer(rules *Rules) *Analyzer {
	return &Analyzer{
		rules:   rules,
		isProxy: rules.NeverBlock.IsProxy,
		scorer:  score.NewAnalyzer(rules.Profiles, rules.Settings.Score),
		claims:  rules.Crawlers.NewClaimCache(),
		checker: rules.Policy.NewChecker(),
	}
}

// Rules returns the rules that the analyzer was made for.
func (a *Analyzer) Rules() *Rules { return a.rules }

// Analyze fills the batch from whole lines. site names the site for lines that do not.
func (a *Analyzer) Analyze(data []byte, site string, b *Batch) {
	b.reset(a.rules)
	b.site = append(b.site, site...)
	for len(data) > 0 {
		first := len(b.Observations)
		data = a.parseGroup(data, b)
		a.scorer.Prepare()
		for at := first; at < len(b.Observations); at++ {
			a.judge(&b.Observations[at], b)
		}
	}
}

// parseGroup adds the next few requests to the batch, and returns the lines after them. They are few
// enough to stay in the processor's nearest cache until they are judged.
func (a *Analyzer) parseGroup(data []byte, b *Batch) (rest []byte) {
	const groupSize = 16
	for full := len(b.Observations) + groupSize; len(data) > 0 && len(b.Observations) < full; {
		line := data
		if end := bytes.IndexByte(data, '\n'); end >= 0 {
			line, data = data[:end], data[end+1:]
		} else {
			data = nil
		}
		if len(line) == 0 || len(line) == 1 && line[0] == '\r' {
			continue
		}
		b.Lines++
		count := len(b.Observations)
		b.Observations = slices.Grow(b.Observations, 1)[:count+1]
		o := &b.Observations[count]
		if !b.parser.Parse(line, &o.Record) {
			b.Unparsed++
			b.Observations = b.Observations[:count]
			continue
		}
		if len(o.Record.Host) == 0 {
			o.Record.Host = b.site
		}
		a.scorer.Expect(&o.Record)
	}
	return data
}

// AnalyzeRecords fills the batch from requests that are already parsed.
func (a *Analyzer) AnalyzeRecords(records []accesslog.Record, b *Batch) {
	b.reset(a.rules)
	for _, record := range records {
		b.Observations = append(b.Observations, Observation{Record: record})
		a.judge(&b.Observations[len(b.Observations)-1], b)
	}
}

func (a *Analyzer) judge(o *Observation, b *Batch) {
	const forbidden, tooManyRequests = 403, 429
	r := &o.Record
	o.Client = r.Peer
	if len(r.Forwarded) > 0 {
		if o.Client = accesslog.ClientAddr(r, a.isProxy); o.Client == r.Peer {
			// Some formats have the server's own address where others have the chain.
			if client, forwards := r.ForwardsFor(); forwards && !a.rules.NeverBlock.Contains(client) {
				b.Untrusted, b.UntrustedPeer = b.Untrusted+1, r.Peer
			}
		}
	}
	o.Claim, o.Policy, o.Refused = a.claims.Claim(r.Agent), nil, false
	if o.NeverBlock = a.rules.NeverBlock.Contains(o.Client); o.NeverBlock {
		o.Facts = score.Facts{}
		if a.isProxy(o.Client) && !r.FromLocalTool() {
			b.Proxied++
		}
		return
	}
	if a.Refused != nil && (r.Status == forbidden || r.Status == tooManyRequests) {
		o.Refused = a.Refused(o.Client, r)
	}
	if !a.rules.Policy.Empty() {
		a.request = policy.Request{Addr: o.Client, Server: r.Server, Port: r.Port, UDP: r.UDP, Method: r.Method, Host: r.Host, Target: r.Target, Agent: r.Agent, AgentKnown: !r.Bare}
		o.Policy = a.checker.Request(&a.request)
	}
	a.scorer.Analyze(r, &o.Facts)
}

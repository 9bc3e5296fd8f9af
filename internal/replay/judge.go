package replay

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
)

// Summary is the totals of a replay.
type Summary struct {
	Lines    int64 `json:"lines"`
	Parsed   int64 `json:"parsed"`
	Unparsed int64 `json:"unparsed"`
	// Dropped and Throttled count the requests that came while their client was blocked, and grey.
	Dropped   int64 `json:"dropped"`
	Throttled int64 `json:"throttled"`
	// Proxied counts the requests that show only a proxy's address.
	Proxied int64     `json:"proxied"`
	From    time.Time `json:"from,omitzero"`
	To      time.Time `json:"to,omitzero"`
	// Rules are those that matched, first those that restricted most.
	Rules []RuleCount `json:"rules"`
	// Warnings say why the figures may mislead.
	Warnings []string `json:"warnings"`

	sources []string
}

// RuleCount is how many requests a rule matched, and how many decisions to restrict name it. A rule
// with a rate matches many requests that it holds against nobody.
type RuleCount struct {
	ID           string `json:"id"`
	Requests     int64  `json:"requests"`
	Restrictions int64  `json:"restrictions"`
	description  string
}

// judge feeds the core and counts.
type judge struct {
	core      *core.Core
	observers []Observer
	checker   *checker         // nil without DNS
	matches   []int64          // by rule
	named     map[string]int64 // restrictions, by the id of a rule
	from, to  int64
}

func newJudge(ctx context.Context, rules *core.Rules, o Options) *judge {
	j := &judge{observers: o.Observers, named: map[string]int64{}, from: math.MaxInt64, to: math.MinInt64}
	if rules.Profiles != nil {
		j.matches = make([]int64, len(rules.Profiles.Rules()))
	}
	hooks := core.Hooks{Brief: o.Brief, Decided: func(d decision.Decision) {
		if d.State.Restricted() {
			for _, id := range d.Rules {
				j.named[id]++
			}
		}
		for _, observer := range j.observers {
			observer.Decided(d)
		}
	}}
	if o.Verify != nil {
		j.checker = &checker{
			lookUp:  func(addr netip.Addr) crawler.VerifyResult { return o.Verify(ctx, addr) },
			answers: map[netip.Addr]crawler.VerifyResult{},
		}
		hooks.Verify = j.checker.ask
	}
	j.core = core.New(rules, hooks)
	return j
}

func (j *judge) observe(b *core.Batch) {
	if j.checker == nil {
		j.core.Observe(b)
	} else {
		j.checker.observe(j.core, b)
	}
	for i := range b.Observations {
		o := &b.Observations[i]
		j.from, j.to = min(j.from, o.Record.Time), max(j.to, o.Record.Time)
		for _, rule := range o.Facts.Rules() {
			j.matches[rule]++
		}
	}
	for _, observer := range j.observers {
		observer.Observe(b)
	}
}

func (j *judge) finish(sources []*source) *Summary {
	rules, counters := j.core.Rules(), j.core.Counters()
	s := &Summary{
		Lines: counters.Lines, Parsed: counters.Lines - counters.Unparsed, Unparsed: counters.Unparsed, Proxied: counters.Proxied,
		Dropped:   counters.Requests[scoring.StateBan] + counters.Requests[scoring.StateEmergency],
		Throttled: counters.Requests[scoring.StateGrey],
		Rules:     []RuleCount{}, Warnings: []string{},
	}
	if s.Parsed > 0 {
		s.From, s.To = time.Unix(j.from, 0).UTC(), time.Unix(j.to, 0).UTC()
		// The daemon would have lived on to end its waits for DNS.
		j.core.Advance(s.To.Add(rules.Settings.CrawlerWait))
	}
	for index, count := range j.matches {
		if rule := rules.Profiles.Rules()[index]; count > 0 {
			s.Rules = append(s.Rules, RuleCount{rule.ID, count, j.named[rule.ID], rule.Description})
		}
	}
	slices.SortStableFunc(s.Rules, func(a, b RuleCount) int {
		return cmp.Or(cmp.Compare(b.Restrictions, a.Restrictions), cmp.Compare(b.Requests, a.Requests))
	})

	const setFormat = "if it is an access log, put its log_format or LogFormat in HTTP_BOTGUARD_LOG_FORMAT"
	for _, source := range sources {
		s.sources = append(s.sources, source.name())
		switch {
		case source.lines == 0 && source.err == nil:
			s.warn("%s is empty", source.name())
		case source.lines > 0 && source.unparsed == source.lines:
			s.warn("%s: no line is in a known format; %s. It begins: %s", source.name(), setFormat, source.firstLine)
		case source.unparsed*10 > source.lines:
			s.warn("%s: %d of %d lines are in no known format; %s", source.name(), source.unparsed, source.lines, setFormat)
		}
	}
	if s.Proxied*2 > s.Parsed {
		s.warn("%d of %d requests show only the address of a CDN or proxy, which is never restricted; "+
			"have the web server log X-Forwarded-For, or the client's real address", s.Proxied, s.Parsed)
	}
	if counters.Untrusted*2 > s.Parsed {
		s.warn("%d of %d requests were forwarded by a peer that is not trusted, and count as that peer's own; "+
			"if it is your load balancer or CDN, add its addresses to HTTP_BOTGUARD_TRUSTED_PROXIES", counters.Untrusted, s.Parsed)
	}
	if j.checker != nil && j.checker.gaveUp() {
		s.warn("DNS did not answer %d checks in a row, so no more crawlers were checked; see HTTP_BOTGUARD_DNS_SERVERS", mostSilences)
	}
	return s
}

func (s *Summary) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

package report

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/profiles"
)

const (
	topCount = 12
	// maxRuleNames caps the rules counted, for other hosts and policies name rules too.
	maxRuleNames = 4096
)

// request is what a report needs to know of one log line.
type request struct {
	*accesslog.Record
	addr    netip.Addr
	verdict Verdict
	asset   bool
	rules   []*profiles.Rule
	// trusted marks proxies, allowed clients and search crawlers, against which no rule is offered.
	trusted bool

	claim *crawlers.Claim // or nil
	proof core.Proof
}

// period holds the counts of one stretch of time. It grows with the traffic, to about 2 MB.
type period struct {
	unparsed, proxied   uint64
	timeline            timeline
	rules               map[string]*RuleCount
	paths, matchedPaths ranking
	crawlers            crawlerLog
	sample              visitorSample
}

func newPeriod() *period {
	return &period{
		timeline: newTimeline(),
		rules:    map[string]*RuleCount{},
		crawlers: crawlerLog{byName: map[string]*CrawlerCount{}, claimants: map[netip.Addr]claimant{}},
		sample:   visitorSample{visitors: map[uint64]visitor{}},
	}
}

func (p *period) add(r *request) {
	p.timeline.add(r.Time, r.verdict)
	restricted := r.verdict >= Throttled
	if !r.asset {
		p.paths.add(pathOf(r.Target), restricted)
	}
	if len(r.rules) > 0 {
		p.matchedPaths.add(pathOf(r.Target), restricted)
	}
	for _, rule := range r.rules {
		count := p.rule(rule.ID)
		count.Description = rule.Description
		count.Requests++
	}
	if r.claim != nil {
		p.crawlers.add(r)
	}
	if !r.trusted {
		p.sample.add(r)
	}
}

func (p *period) rule(id string) *RuleCount {
	count := p.rules[id]
	if count == nil {
		count = &RuleCount{ID: id}
		if len(p.rules) < maxRuleNames {
			p.rules[id] = count
		}
	}
	return count
}

// summarize merges periods, oldest first.
func summarize(periods []*period) *Report {
	whole := newPeriod()
	paths, matchedPaths := map[uint64]PathCount{}, map[uint64]PathCount{}
	agents, pages := map[uint64]string{}, map[uint64]string{}
	for _, p := range periods {
		whole.unparsed += p.unparsed
		whole.proxied += p.proxied
		whole.timeline.merge(&p.timeline)
		whole.sample.merge(&p.sample)
		for id, count := range p.rules {
			sum := whole.rule(id)
			sum.Description = cmp.Or(count.Description, sum.Description)
			sum.Requests += count.Requests
			sum.Restrictions += count.Restrictions
		}
		sumPaths(paths, &p.paths)
		sumPaths(matchedPaths, &p.matchedPaths)
		copyTexts(agents, &p.sample.agents)
		copyTexts(pages, &p.sample.paths)
	}
	report := &Report{
		Requests:     whole.timeline.total(),
		Unparsed:     whole.unparsed,
		Proxied:      whole.proxied,
		Addresses:    whole.sample.estimate(len(whole.sample.visitors)),
		Traffic:      whole.timeline.traffic(),
		Rules:        topRules(whole.rules),
		Paths:        topPaths(paths),
		MatchedPaths: topPaths(matchedPaths),
		Crawlers:     countCrawlers(periods),
		Swarms:       findSwarms(&whole.sample, agents, pages),
	}
	if report.Requests.Total() > 0 {
		report.From, report.To = time.Unix(whole.timeline.first, 0).UTC(), time.Unix(whole.timeline.last, 0).UTC()
	}
	return report
}

func sumPaths(sums map[uint64]PathCount, r *ranking) {
	for key, entry := range r.all() {
		sum := sums[key]
		sums[key] = PathCount{string(entry.text), sum.Requests + entry.count, sum.Restricted + entry.restricted}
	}
}

func copyTexts(texts map[uint64]string, r *ranking) {
	for key, entry := range r.all() {
		texts[key] = string(entry.text)
	}
}

func topPaths(sums map[uint64]PathCount) []PathCount {
	paths := slices.SortedFunc(maps.Values(sums), func(a, b PathCount) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.Path, b.Path))
	})
	return paths[:min(len(paths), topCount)]
}

func topRules(counts map[string]*RuleCount) (rules []RuleCount) {
	for _, count := range counts {
		if count.Requests > 0 {
			rules = append(rules, *count)
		}
	}
	slices.SortFunc(rules, func(a, b RuleCount) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.ID, b.ID))
	})
	return rules[:min(len(rules), topCount)]
}

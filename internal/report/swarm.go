package report

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	minSwarmAddresses = 500
	// minSwarmSample is the fewest sampled addresses from which anything is concluded.
	minSwarmSample = 20
	maxSwarms      = 10
)

// cheapPages matches what feed readers, monitors and link previews fetch once and leave.
const cheapPages = `(?i)^/$|^/\.well-known/|\.(txt|xml|rss|atom|ico|ics)$|/(feed|rss|atom)/?$`

// crowd counts a group of sampled addresses.
type crowd struct {
	all, browsers int
	// browsing and referred count those among the browsers that stayed, and that sent a referrer.
	browsing, referred int
	oneOffs            []visitor
}

func (c *crowd) add(v visitor) {
	c.all++
	if v.oneOff() {
		c.oneOffs = append(c.oneOffs, v)
	}
	if !v.browser {
		return
	}
	c.browsers++
	if !v.oneOff() {
		c.browsing++
	}
	if v.referred {
		c.referred++
	}
}

func share(part, whole int) float64 { return float64(part) / float64(max(whole, 1)) }

// swarmFinder looks for swarms in a sample of visitors.
type swarmFinder struct {
	sample        *visitorSample
	agents, paths map[uint64]string
	everyone      crowd
	byAgent       map[uint64]*crowd
	byPath        map[uint64]*crowd
}

// findSwarms returns the largest swarms. It names a path first, for a rule on a path holds when
// the swarm changes its agent.
func findSwarms(sample *visitorSample, agents, paths map[uint64]string) []Swarm {
	f := swarmFinder{sample: sample, agents: agents, paths: paths, byAgent: map[uint64]*crowd{}, byPath: map[uint64]*crowd{}}
	for _, v := range sample.visitors {
		f.everyone.add(v)
		join(f.byAgent, v.agent, v)
		join(f.byPath, v.path, v)
	}

	var swarms []Swarm
	explained := map[uint64]bool{} // paths
	cheap := regexp.MustCompile(cheapPages)
	for key, group := range f.byPath {
		if path := paths[key]; strings.HasPrefix(path, "/") && !cheap.MatchString(path) && f.swarmsOnPath(group) {
			explained[key] = true
			swarms = append(swarms, f.describe(group.oneOffs, &path, f.commonAgent(group.oneOffs)))
		}
	}
	for _, group := range f.byAgent {
		rest := slices.DeleteFunc(slices.Clone(group.oneOffs), func(v visitor) bool { return explained[v.path] })
		if !f.numerous(rest) || !f.swarmsAsAgent(group) {
			continue
		}
		if agent := f.commonAgent(rest); agent != nil {
			swarms = append(swarms, f.describe(rest, nil, agent))
		}
	}
	slices.SortFunc(swarms, func(a, b Swarm) int {
		return cmp.Or(cmp.Compare(b.Addresses.Count, a.Addresses.Count), cmp.Compare(a.Remedies[0].Rule, b.Remedies[0].Rule))
	})
	return swarms[:min(len(swarms), maxSwarms)]
}

func join(groups map[uint64]*crowd, key uint64, v visitor) {
	if groups[key] == nil {
		groups[key] = new(crowd)
	}
	groups[key].add(v)
}

func (f *swarmFinder) numerous(visitors []visitor) bool {
	return len(visitors) >= minSwarmSample && f.sample.estimate(len(visitors)).Count >= minSwarmAddresses
}

// mostlyOneOffs tells a swarm from the few of any large audience who come with a warm cache.
func (f *swarmFinder) mostlyOneOffs(group *crowd) bool {
	return f.numerous(group.oneOffs) && share(len(group.oneOffs), group.all) >= 0.7
}

// browsesLess compares a group with the site's other browsers. On a site whose assets are not
// logged, every visitor makes a request or two, and that alone must mean nothing.
func (f *swarmFinder) browsesLess(group *crowd) bool {
	others, browsing := f.everyone.browsers-group.browsers, f.everyone.browsing-group.browsing
	return browsing >= 5 && share(group.browsing, group.browsers) < share(browsing, others)/3
}

func (c *crowd) unreferred() bool { return share(c.referred, c.browsers) < 0.1 }

func (f *swarmFinder) swarmsOnPath(group *crowd) bool {
	if !f.mostlyOneOffs(group) {
		return false
	}
	costly := slices.ContainsFunc(group.oneOffs, func(v visitor) bool { return v.costly })
	return f.browsesLess(group) || costly && (group.unreferred() || f.oneBrowserOnly(group))
}

// oneBrowserOnly reports a uniformity that no real audience has.
func (f *swarmFinder) oneBrowserOnly(group *crowd) bool {
	_, count := commonest(group.oneOffs)
	return share(count, len(group.oneOffs)) >= 0.95
}

func (f *swarmFinder) swarmsAsAgent(group *crowd) bool {
	if !f.mostlyOneOffs(group) {
		return false
	}
	if group.browsers == 0 || f.browsesLess(group) {
		return true
	}
	othersReferred := share(f.everyone.referred-group.referred, f.everyone.browsers-group.browsers)
	return group.unreferred() && (othersReferred >= 0.3 || share(group.browsers, f.everyone.browsers) >= 0.8)
}

func commonest(visitors []visitor) (agent uint64, count int) {
	counts := map[uint64]int{}
	for _, v := range visitors {
		if counts[v.agent]++; counts[v.agent] > count {
			agent, count = v.agent, counts[v.agent]
		}
	}
	return agent, count
}

// commonAgent returns the agent that four in five of the visitors sent. The lack of an agent
// counts as one, unless the log records none at all.
func (f *swarmFinder) commonAgent(visitors []visitor) *string {
	key, count := commonest(visitors)
	agent, known := f.agents[key]
	if !known || share(count, len(visitors)) < 0.8 || agent == "" && len(f.agents) == 1 {
		return nil
	}
	return &agent
}

func (f *swarmFinder) describe(visitors []visitor, path, agent *string) Swarm {
	requests, first, last := 0, visitors[0].first, visitors[0].first
	for _, v := range visitors {
		requests += int(v.requests)
		first, last = min(first, v.first), max(last, v.first)
	}
	swarm := Swarm{
		Agent: agent, Path: path,
		Addresses: f.sample.estimate(len(visitors)), Requests: f.sample.estimate(requests),
		From: time.Unix(first, 0).UTC(), To: time.Unix(last, 0).UTC(),
	}
	if path != nil {
		swarm.Remedies = pathRemedies(*path)
	}
	if agent != nil {
		swarm.Browser = looksLikeBrowser([]byte(*agent))
		key, _ := commonest(visitors)
		group := f.byAgent[key]
		byAgent := agentRemedies(*agent, swarm.Browser, f.sample.estimate(group.all-len(group.oneOffs)))
		if swarm.Browser {
			swarm.Remedies = append(swarm.Remedies, byAgent...)
		} else {
			swarm.Remedies = append(byAgent, swarm.Remedies...)
		}
	}
	return swarm
}

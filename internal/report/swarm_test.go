package report

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestSwarms(t *testing.T) {
	const search = "https://search.example/"
	type visits map[visit]int
	people := visit{agent: firefox, target: "/blog/%d", referer: search, assets: 4}
	for name, c := range map[string]struct {
		visits visits
		want   []string // path and agent; * for none in common
	}{
		"one scraper on many pages": {visits{people: 100, {agent: scraper, target: "/p/%d"}: 900}, []string{"* " + scraper}},
		"too few to be a swarm":     {visits{people: 100, {agent: scraper, target: "/p/%d"}: 300}, nil},
		"no agent":                  {visits{people: 100, {target: "/p/%d"}: 900}, []string{"* "}},
		"a log without agents":      {visits{{target: "/p/%d"}: 900}, nil},
		"changing agents on a search": {
			visits{people: 100, {agent: "Mozilla/5.0 v%d", target: "/search?q=%d", referer: search}: 900}, []string{"/search? *"}},
		"a path and an agent are one swarm": {
			visits{people: 100, {agent: chrome, target: "/?s=%d"}: 900}, []string{"/? " + chrome}},
		"posing as the browser that people use": {
			visits{people: 100, {agent: chrome, target: "/", assets: 4}: 150, {agent: chrome, target: "/p/%d", referer: search}: 900},
			[]string{"* " + chrome}},
		"nothing but the swarm": {visits{{agent: chrome, target: "/p/%d"}: 900}, []string{"* " + chrome}},
		"a popular browser":     {visits{people: 100, {agent: chrome, target: "/", assets: 1}: 3000}, nil},
		"a popular browser, often with a warm cache": {
			visits{people: 100, {agent: chrome, target: "/p/%d", assets: 3}: 1500, {agent: chrome, target: "/p/%d"}: 900}, nil},
		"a site whose assets are not logged": {visits{
			{agent: chrome, target: "/index.php?id=%d", referer: search}: 1500, {agent: chrome, target: "/"}: 600,
			{agent: safari, target: "/index.php?id=%d", referer: search}: 700, {agent: firefox, target: "/"}: 200}, nil},
		"a newsletter to a site whose assets are not logged": {visits{
			{agent: chrome, target: "/sale?utm_source=mail"}: 900, {agent: safari, target: "/sale?utm_source=mail"}: 700}, nil},
		"feed readers":       {visits{people: 100, {agent: "Reader/%d", target: "/blog/feed/"}: 900}, nil},
		"an allowed crawler": {visits{people: 100, {agent: "Googlebot/2.1", target: "/p?id=%d", trusted: true}: 900}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite()
			for v, count := range c.visits {
				s.add(count, v)
			}
			var got []string
			for _, swarm := range s.Report().Swarms {
				got = append(got, *cmp.Or(swarm.Path, new("*"))+" "+*cmp.Or(swarm.Agent, new("*")))
				if swarm.Addresses != (Estimate{Count: 900}) {
					t.Errorf("addresses: %+v", swarm.Addresses)
				}
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestSwarmIsEstimatedFromABoundedSample(t *testing.T) {
	s := newSite()
	s.add(40_000, visit{agent: firefox, target: "/blog/%d", assets: 1})
	s.Rotate()
	s.add(20_000, visit{agent: scraper, target: "/p/%d"})
	report := s.Report()
	if size := len(s.previous.sample.visitors); size > maxVisitors {
		t.Errorf("the sample holds %d addresses", size)
	}
	near := func(e Estimate, want float64) bool { return e.Sampled && math.Abs(float64(e.Count)/want-1) < 0.05 }
	if !near(report.Addresses, 60_000) || len(report.Swarms) != 1 || !near(report.Swarms[0].Addresses, 20_000) {
		t.Errorf("%+v addresses, swarms %+v", report.Addresses, report.Swarms)
	}
	if got := (Estimate{Count: 19_648, Sampled: true}).of("address"); got != "about 20,000 addresses" {
		t.Error(got)
	}
}

func TestRuleThatWouldRefusePeopleSaysSo(t *testing.T) {
	for agent, warns := range map[string]bool{chrome: true, scraper: false} {
		s := newSite()
		s.add(100, visit{agent: firefox, target: "/", assets: 4})
		s.add(900, visit{agent: agent, target: "/p/%d"})
		for _, remedy := range s.Report().Swarms[0].Remedies {
			if strings.Contains(remedy.Warning, "shuts out every person") != warns {
				t.Errorf("%s, %s: warning %q", agent, remedy.For, remedy.Warning)
			}
		}
	}
}

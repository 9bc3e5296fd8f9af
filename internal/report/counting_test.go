package report

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/decision"
)

func TestTimelineLosesNothingInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spread := rapid.Int64Range(1, 1<<36).Draw(t, "spread")
		times := rapid.SliceOfN(rapid.Int64Range(-spread, spread), 1, 50).Draw(t, "times")
		const repeats = 30
		halves := []timeline{newTimeline(), newTimeline()}
		for i := range repeats * len(times) {
			halves[min(i/1200, 1)].add(noon+times[i%len(times)]+int64(i), Blocked)
		}
		halves[0].merge(&halves[1])
		traffic := halves[0].traffic()
		drawn := traffic.Strays
		for _, counts := range traffic.Steps {
			drawn += counts[Blocked]
		}
		if want := uint64(repeats * len(times)); drawn != want || len(traffic.Steps) > maxChartSteps || len(halves[0].buckets) > maxBuckets {
			t.Fatalf("%d of %d requests in %d steps", drawn, want, len(traffic.Steps))
		}
		if chart := drawChart(traffic); len(chart.Times) > maxTimeLabels {
			t.Fatalf("%d labels", len(chart.Times))
		}
	})
}

func TestWildDateDoesNotFlattenTheChart(t *testing.T) {
	line := newTimeline()
	line.add(0, Served)
	for second := range int64(3600) {
		line.add(noon+second, Served)
	}
	traffic := line.traffic()
	if traffic.Strays != 1 || traffic.Start.Unix() != noon || traffic.StepSeconds != 30 || traffic.Steps[119][Served] != 30 {
		t.Errorf("%+v", traffic)
	}
}

func TestPopularPathsSurviveAFloodOfUniqueOnes(t *testing.T) {
	s := newSite()
	s.add(5000, visit{target: "/unique/%d", trusted: true})
	for range 200 {
		s.add(200, visit{target: "/unique/%d", trusted: true})
		s.add(2, visit{target: "/first?page=%d", trusted: true})
		s.add(1, visit{target: "/second", trusted: true})
	}
	paths := s.Report().Paths
	if paths[0].Path != "/first" || paths[0].Requests < 380 || paths[0].Requests > 400 || paths[1].Path != "/second" {
		t.Errorf("%+v", paths[:2])
	}
}

func TestRotationKeepsTwoPeriods(t *testing.T) {
	s := newSite()
	for _, count := range []int{1, 10, 100} {
		s.Rotate()
		s.add(count, visit{target: "/"})
	}
	for range 2 { // making a report changes nothing
		if report := s.Report(); report.Requests.Total() != 110 || report.Paths[0].Requests != 110 || report.Addresses.Count != 110 {
			t.Errorf("%+v", report)
		}
	}
}

func TestLateProofCoversEarlierRequests(t *testing.T) {
	s := newSite()
	for n := range maxClaimants + 10 {
		for range 2 {
			s.current.add(&request{Record: &accesslog.Record{Time: noon}, addr: address(n), claim: &crawlers.Claim{Name: "GOOGLEBOT"}, trusted: true})
		}
	}
	s.Decided(decision.Decision{Client: decision.Address(address(0)), State: scoring.StateAllow, Verify: crawler.VerifyVerified})
	s.Decided(decision.Decision{Client: decision.Address(address(1)), State: scoring.StatePending, Evidence: []decision.Evidence{{Signal: "verify_fail"}}})
	want := CrawlerCount{Name: "GOOGLEBOT", Verified: Tally{1, 2}, Faked: Tally{1, 2}, Unchecked: Tally{maxClaimants - 2, 2 * (maxClaimants + 8)}}
	if got := s.Report().Crawlers; len(got) != 1 || got[0] != want {
		t.Errorf("%+v", got)
	}
}

func TestEachClientIsListedWithItsStrongestDecision(t *testing.T) {
	s := newSite()
	for second, c := range []struct {
		client int
		state  scoring.IPState
	}{
		{1, scoring.StateGrey}, {1, scoring.StateBan}, {2, scoring.StateGrey}, {1, scoring.StateGrey},
		{3, scoring.StatePending}, {4, scoring.StateAllow},
	} {
		s.Decided(decision.Decision{Time: time.Unix(int64(noon+second), 0), Client: decision.Address(address(c.client)), State: c.state})
	}
	var got string
	for _, d := range s.Report().Clients {
		got += fmt.Sprintln(d.Client, d.State)
	}
	if want := "240.0.0.2 grey\n240.0.0.1 ban\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

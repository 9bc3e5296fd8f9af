package report

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/botguard-project/botguard/internal/core"
)

// maxClaimants caps the addresses whose crawler claims are followed. The requests of further
// addresses still count, by what was known when each arrived.
const maxClaimants = 8192

type claimant struct {
	crawler  *CrawlerCount
	requests uint64
	proof    core.Proof
}

// crawlerLog follows claims by address, for the proof comes after the first requests.
type crawlerLog struct {
	byName    map[string]*CrawlerCount
	claimants map[netip.Addr]claimant
}

func (l *crawlerLog) add(r *request) {
	crawler := l.byName[r.claim.Name]
	if crawler == nil {
		crawler = &CrawlerCount{Name: r.claim.Name}
		l.byName[r.claim.Name] = crawler
	}
	crawler.Denied = r.claim.Denied
	who, known := l.claimants[r.addr]
	if known && who.crawler != crawler || !known && len(l.claimants) >= maxClaimants {
		crawler.tally(r.proof).Requests++
		return
	}
	l.claimants[r.addr] = claimant{crawler, who.requests + 1, cmp.Or(r.proof, who.proof)}
}

func (c *CrawlerCount) tally(proof core.Proof) *Tally {
	return [...]*Tally{core.Unproven: &c.Unchecked, core.Genuine: &c.Verified, core.Impostor: &c.Faked}[proof]
}

func (c *CrawlerCount) requests() uint64 {
	return c.Verified.Requests + c.Faked.Requests + c.Unchecked.Requests
}

// countCrawlers sums up the periods, busiest crawler first.
func countCrawlers(periods []*period) []CrawlerCount {
	type sighting struct {
		addr  netip.Addr
		tally *Tally
	}
	sums := map[string]*CrawlerCount{}
	seen := map[sighting]bool{}
	for _, period := range periods {
		for name, crawler := range period.crawlers.byName {
			sum := cmp.Or(sums[name], &CrawlerCount{Name: name})
			sums[name], sum.Denied = sum, crawler.Denied
			for _, proof := range []core.Proof{core.Unproven, core.Genuine, core.Impostor} {
				sum.tally(proof).Requests += crawler.tally(proof).Requests
			}
		}
		for addr, who := range period.crawlers.claimants {
			tally := sums[who.crawler.Name].tally(who.proof)
			tally.Requests += who.requests
			if !seen[sighting{addr, tally}] {
				seen[sighting{addr, tally}] = true
				tally.Addresses++
			}
		}
	}
	counts := make([]CrawlerCount, 0, len(sums))
	for _, sum := range sums {
		counts = append(counts, *sum)
	}
	slices.SortFunc(counts, func(a, b CrawlerCount) int {
		return cmp.Or(cmp.Compare(b.requests(), a.requests()), cmp.Compare(a.Name, b.Name))
	})
	return counts
}

package report

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/botguard-project/botguard/internal/accesslog"
)

const (
	noon    = 1773144000 // 2026-03-10 12:00:00 UTC
	chrome  = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/145.0.0.0 Safari/537.36"
	firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:148.0) Gecko/20100101 Firefox/148.0"
	safari  = "Mozilla/5.0 (iPhone; CPU iPhone OS 19_2 like Mac OS X) AppleWebKit/605.1.15 Version/19.2 Mobile/15E148 Safari/604.1"
	scraper = "Scrapy/2.13 (+https://scrapy.org)"
	// hostile holds what a page, a terminal or a server's configuration could mistake for its own.
	hostile = "</script><img src=x onerror=\"document.title='owned'\">\x1b[2J\u202e'; } `id` $host {env.HOME} %{HOME} ${HOME} #\\ é"
)

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{240, byte(n >> 16), byte(n >> 8), byte(n)})
}

// site makes up traffic for a collector, each visit from a new address.
type site struct {
	*Collector
	visits int
}

func newSite() *site { return &site{Collector: NewCollector(Options{KeepClients: true})} }

// visit describes what an address does. A final %d in its agent or target becomes the visit's number.
type visit struct {
	agent, target, referer string
	assets                 int
	trusted                bool
}

func (s *site) add(count int, v visit) {
	for range count {
		s.visits++
		r := request{addr: address(s.visits), trusted: v.trusted, Record: &accesslog.Record{
			Time: noon + int64(s.visits%3600), Referer: []byte(v.referer),
			Agent: numbered(v.agent, s.visits), Target: numbered(v.target, s.visits),
		}}
		s.current.add(&r)
		r.asset, r.Target, r.Referer = true, []byte("/style.css"), []byte("https://shop.example/")
		for range v.assets {
			s.current.add(&r)
		}
	}
}

func numbered(text string, n int) []byte {
	if start, ok := strings.CutSuffix(text, "%d"); ok {
		return fmt.Append([]byte(start), n)
	}
	return []byte(text)
}

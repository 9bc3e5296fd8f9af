package loggen

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"net/netip"
	"strings"
)

// Site describes the invented traffic of a WordPress shop. Its clients keep changing: each comes
// for one visit, so an earlier ban saves no work. They have addresses in 240.0.0.0/4 and
// 2001:db8::/32, which belong to nobody.
type Site struct {
	Seed           uint64
	Start          int64 // Unix seconds
	LinesPerSecond int
	// PeopleOnly leaves out the crawlers, scanners and password guessers.
	PeopleOnly bool
}

const (
	pageCount  = 5000
	agentCount = 400
	// visitsPerRate sets how many visits run at once, and so how fast one client asks.
	visitsPerRate = 2
)

var (
	words = strings.Fields(`garden kitchen winter summer lamp chair table linen wool oak guide recipe repair travel
		coffee bread bicycle river market paper glass copper small large green blue quiet simple classic modern`)
	assets = strings.Fields(`/wp-content/themes/shop/style.css?ver=3.2.1 /wp-includes/js/jquery/jquery.min.js?ver=3.7.1
		/wp-content/plugins/woocommerce/assets/js/frontend/add-to-cart.min.js?ver=9.4.2 /favicon.ico
		/wp-includes/css/dist/block-library/style.min.css?ver=6.7.1 /wp-content/themes/shop/fonts/text-regular.woff2
		/wp-content/themes/shop/js/navigation.js?ver=3.2.1 /wp-content/uploads/2024/01/logo.svg`)
	probes = strings.Fields(`/.env /.git/config /wp-config.php.bak /.aws/credentials /backup.sql /phpinfo.php /shell.php
		/vendor/phpunit/phpunit/src/Util/PHP/eval-stdin.php /cgi-bin/luci/;stok=/locale /actuator/env /api/.env /1.php
		/index.php?page=../../../../etc/passwd /?id=1%20UNION%20SELECT%20user,pass%20FROM%20users-- /phpmyadmin/index.php`)
	browsers = []string{
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/%d.0.0.0 Safari/537.36",
		"Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/%d.0.0.0 Mobile Safari/537.36",
		"Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) CriOS/%d.0 Mobile/15E148 Safari/604.1",
		"Mozilla/5.0 (X11; Linux x86_64; rv:%[1]d.0) Gecko/20100101 Firefox/%[1]d.0",
	}
)

const origin = "https://shop.example"

type generator struct {
	*rand.Rand
	popular       *rand.Zipf
	pages, agents []string
}

// Requests returns the site's traffic, without end.
func (s Site) Requests() iter.Seq[Request] {
	return func(yield func(Request) bool) {
		g := newGenerator(s.Seed)
		visits := make([][]Request, min(s.LinesPerSecond*visitsPerRate, 2000))
		for line := 0; ; line++ {
			visit := &visits[g.IntN(len(visits))]
			if len(*visit) == 0 {
				*visit = g.visit(s.PeopleOnly)
			}
			r := (*visit)[0]
			*visit, r.Time = (*visit)[1:], s.Start+int64(line/s.LinesPerSecond)
			if !yield(r) {
				return
			}
		}
	}
}

func newGenerator(seed uint64) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0))}
	g.popular = rand.NewZipf(g.Rand, 1.1, 4, pageCount-1)
	for range pageCount {
		g.pages = append(g.pages, fmt.Sprintf("/%s/%s-%s-%s/", g.pick([]string{"product", "blog"}), g.pick(words), g.pick(words), g.pick(words)))
	}
	for i := range agentCount {
		g.agents = append(g.agents, fmt.Sprintf(browsers[i%len(browsers)], 140-i/len(browsers)))
	}
	return g
}

func (g *generator) pick(list []string) string { return list[g.IntN(len(list))] }

// visit collects the requests of one client.
type visit struct {
	*generator
	next     Request
	requests []Request
}

func (v *visit) ask(method, target string, status int) {
	v.next.Method, v.next.Target, v.next.Status, v.next.Size = method, target, status, 200+v.IntN(60_000)
	v.requests = append(v.requests, v.next)
}

func (g *generator) visit(peopleOnly bool) []Request {
	v := &visit{generator: g, next: Request{Client: g.address(), Agent: g.agents[g.popular.Uint64()%agentCount]}}
	switch kind := g.IntN(100); {
	case peopleOnly || kind < 90:
		v.browse()
	case kind < 94:
		v.crawl()
	case kind < 98:
		v.scan()
	default:
		v.guess()
	}
	return v.requests
}

func (g *generator) address() netip.Addr {
	n := g.Uint32()
	a, b, c, d := byte(n>>24), byte(n>>16), byte(n>>8), byte(n)
	if g.IntN(10) == 0 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, a, b, c, d, 14: a, 15: d})
	}
	return netip.AddrFrom4([4]byte{240 + a%15, b, c, d})
}

func (v *visit) browse() {
	for view := range 1 + v.IntN(6) {
		number := v.popular.Uint64()
		page := v.pages[number]
		switch v.IntN(20) {
		case 0:
			v.ask("GET", "/?s="+v.pick(words)+"+"+v.pick(words), 200)
		case 1:
			v.ask("POST", "/?wc-ajax=add_to_cart", 200)
		case 2:
			page += fmt.Sprintf("?utm_source=newsletter&click=%x", v.Uint64())
		case 3:
			v.ask("GET", "/apple-touch-icon.png", 404)
		}
		v.ask("GET", page, 200)
		v.next.Referer = origin + page
		if view == 0 {
			for _, asset := range assets {
				v.ask("GET", asset, []int{200, 200, 304}[v.IntN(3)])
			}
		}
		for picture := range 1 + number%4 {
			v.ask("GET", fmt.Sprintf("/wp-content/uploads/2025/%02d/%s-%d-%d-600x400.jpg", 1+number%12, words[int(number)%len(words)], number, picture), 200)
		}
	}
}

func (v *visit) crawl() {
	v.next.Agent = "Mozilla/5.0 (compatible; ExampleBot/1.0; +https://crawler.example/about)"
	v.ask("GET", "/robots.txt", 200)
	for range 20 + v.IntN(80) {
		v.ask("GET", v.pick(v.pages), 200)
	}
}

func (v *visit) scan() {
	if v.IntN(2) == 0 {
		v.next.Agent = v.pick([]string{"", "python-requests/2.32.3", "Go-http-client/1.1"})
	}
	if v.IntN(10) == 0 {
		v.ask("", "\x16\x03\x01\x02\x00\x01", 400)
	}
	for range 1 + v.IntN(60) {
		v.ask("GET", v.pick(probes), 404)
	}
}

func (v *visit) guess() {
	target := v.pick([]string{"/wp-login.php", "/xmlrpc.php"})
	for range 20 + v.IntN(100) {
		v.ask("POST", target, 200)
	}
}

package accuracy

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	site    = "https://site.example"
	browser = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36"

	ms     = time.Millisecond
	second = time.Second
	minute = time.Minute
	hour   = time.Hour
)

// scene writes an access log, one client after another.
type scene struct {
	addr                 netip.Addr
	agent, referer, user string
	common               bool // the log has no referer and no agent

	now    time.Time
	serial int
	random *rand.Rand
	log    bytes.Buffer
	cast   []netip.Addr
}

func play(script func(*scene)) *scene {
	s := &scene{
		addr:   netip.MustParseAddr("203.0.113.10"),
		agent:  browser,
		now:    time.Date(2026, time.March, 10, 9, 0, 0, 0, time.UTC),
		random: rand.New(rand.NewPCG(1, 2)),
	}
	script(s)
	return s
}

// send logs requests, each written "[METHOD ]target status". In a target, {n} is the round of the
// enclosing repeat, {word} a random word and {hex} a random digest.
func (s *scene) send(requests ...string) {
	for _, request := range requests {
		request = strings.ReplaceAll(request, "{n}", strconv.Itoa(s.serial))
		for strings.Contains(request, "{word}") {
			request = strings.Replace(request, "{word}", s.letters("abcdefghijklmnopqrstuvwxyz", 7), 1)
		}
		request = strings.ReplaceAll(request, "{hex}", s.letters("0123456789abcdef", 40))
		if request[0] == '/' {
			request = "GET " + request
		}
		space := strings.LastIndexByte(request, ' ')
		s.raw(request[:space]+" HTTP/1.1", request[space+1:])
	}
}

func (s *scene) raw(line, status string) {
	if !slices.Contains(s.cast, s.addr) {
		s.cast = append(s.cast, s.addr)
	}
	fmt.Fprintf(&s.log, `%v - %s [%s] "%s" %s 512`, s.addr, cmp.Or(s.user, "-"), s.now.Format("02/Jan/2006:15:04:05 -0700"), line, status)
	if !s.common {
		fmt.Fprintf(&s.log, ` "%s" "%s"`, cmp.Or(s.referer, "-"), cmp.Or(s.agent, "-"))
	}
	s.log.WriteByte('\n')
}

func (s *scene) letters(alphabet string, length int) string {
	word := make([]byte, length)
	for i := range word {
		word[i] = alphabet[s.random.IntN(len(alphabet))]
	}
	return string(word)
}

// loop runs a step, with a pause after each round.
func (s *scene) loop(rounds int, pause time.Duration, step func()) {
	for round := range rounds {
		s.serial = round + 1
		step()
		s.now = s.now.Add(pause)
	}
}

// repeat sends the requests together, round after round.
func (s *scene) repeat(rounds int, pause time.Duration, requests ...string) {
	s.loop(rounds, pause, func() { s.send(requests...) })
}

// each puts the words into the request's *, one at a time.
func (s *scene) each(pause time.Duration, request, words string) {
	for word := range strings.FieldsSeq(words) {
		s.send(strings.Replace(request, "*", word, 1))
		s.now = s.now.Add(pause)
	}
}

// visit opens a page with its assets, and stays on it.
func (s *scene) visit(path string) {
	s.send(path + " 200")
	s.referer = site + path
	s.send("/static/main.css 200", "/static/app.js 200", "/static/logo.svg 200", "/static/text.woff2 200")
	s.now = s.now.Add(2 * second)
}

// become makes the following requests those of the nth of many unrelated clients.
func (s *scene) become(n int) {
	s.addr, s.referer = netip.AddrFrom4([4]byte{240, byte(n), byte(n >> 8), 9}), ""
}

package demo

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/ui"
	"github.com/botguard-project/botguard/nft"
)

type scene struct {
	name, title string
	from        netip.Addr
	agent       string
	play        func(*visitor) error
}

const (
	browserAgent   = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
	googlebotAgent = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"
)

var (
	personAddr   = netip.MustParseAddr("203.0.113.11")
	crawlerAddr  = netip.MustParseAddr("198.51.100.1")
	impostorAddr = netip.MustParseAddr("198.51.100.2")
)

var scenes = []scene{
	{"visitor", "A visitor is served", personAddr, browserAgent, visit},
	{"scanner", "A scanner is dropped", netip.MustParseAddr("203.0.113.10"), browserAgent, scan},
	{"crawler", "A crawler is verified", crawlerAddr, googlebotAgent, crawl},
	{"impostor", "An impostor is caught", impostorAddr, googlebotAgent, pretend},
	{"flood", "A flood is throttled", netip.MustParseAddr("203.0.113.66"), browserAgent, flood},
	{"visitor-again", "The visitor has noticed nothing", personAddr, browserAgent, visit},
}

func idle() {}

func visit(v *visitor) error {
	if err := v.loadPage(); err != nil {
		return err
	}
	if _, err := v.awaitState(scoring.StateUnknown, idle); err != nil {
		return err
	}
	v.saw("%s loads a page and its %d assets, and is not restricted.", v.addr, len(page)-1)
	return nil
}

func scan(v *visitor) error {
	probes := []string{"/.env", "/.git/config", "/wp-config.php.bak"}
	v.saw("%s asks for %s.", v.addr, strings.Join(probes, ", "))
	for _, path := range probes {
		if v.get(path, silence) == 0 {
			break
		}
	}
	x, err := v.awaitState(scoring.StateBan, idle)
	if err != nil {
		return err
	}
	v.saw("It is banned for %s: %s.", lasts(x), why(x))
	var packets uint64
	if !await(v.ctx, func() bool {
		unanswered := v.get("/", silence) == 0
		packets, err = v.dropped(nft.Ban, nft.Emergency)
		return unanswered && packets > 0
	}) {
		return errors.Join(errors.New("the kernel does not drop the scanner"), err)
	}
	v.saw("Its next request gets no answer; the kernel has dropped %s.", ui.Plural(int(packets), "packet"))
	return nil
}

// claimGooglebot makes a request, and waits for the state that the check should lead to.
func claimGooglebot(v *visitor, want scoring.IPState) (*core.Explanation, error) {
	v.saw("%s says that it is Googlebot.", v.addr)
	v.get("/", patience)
	return v.awaitState(want, idle)
}

func crawl(v *visitor) error {
	x, err := claimGooglebot(v, scoring.StateAllow)
	if err != nil {
		return err
	}
	v.saw("Its reverse name, %s, leads back to it. It is allowed for %s.", x.Hostname, lasts(x))
	return v.loadPage()
}

func pretend(v *visitor) error {
	x, err := claimGooglebot(v, scoring.StateGrey)
	if err != nil {
		return err
	}
	if x.Verify != crawler.VerifyFailed {
		return fmt.Errorf("its check ended as %s", x.Verify)
	}
	v.saw("Its reverse name is %s too, but that leads elsewhere.", x.Hostname)
	v.saw("Its state is %s for %s.", x.State, lasts(x))
	return nil
}

func flood(v *visitor) error {
	v.saw("%s opens a new connection for each request, as fast as it can.", v.addr)
	x, err := v.awaitState(scoring.StateGrey, func() {
		for start := time.Now(); time.Since(start) < silence/4; v.transport.CloseIdleConnections() {
			v.get("/", silence)
		}
	})
	if err != nil {
		return err
	}
	v.saw("Its state is %s for %s: %s.", x.State, lasts(x), why(x))

	// A throttled client has a burst to spend first.
	if !await(v.ctx, func() bool {
		v.requestsPerSecond(silence)
		packets, _ := v.dropped(nft.Grey)
		return packets > 0
	}) {
		return errors.New("the kernel does not throttle the flood")
	}
	v.requestsPerSecond(time.Second)
	const clearlyThrottled = 50
	rate := v.requestsPerSecond(2 * time.Second)
	if v.saw("Even on a kept-alive connection, it now gets %.0f answers a second.", rate); rate == 0 || rate > clearlyThrottled {
		return errors.New("a throttled client should get about 10")
	}
	return nil
}

// requestsPerSecond floods one connection for a while.
func (v *visitor) requestsPerSecond(span time.Duration) float64 {
	start, answered := time.Now(), 0
	for time.Since(start) < span && v.get("/", patience) != 0 {
		answered++
	}
	return float64(answered) / time.Since(start).Seconds()
}

func lasts(x *core.Explanation) string { return ui.Duration(time.Until(*x.Until).Round(time.Minute)) }

func why(x *core.Explanation) string {
	if len(x.Evidence) == 0 {
		return strings.Join(x.Reasons, ", ")
	}
	first, size := utf8.DecodeRuneInString(x.Evidence[0].Why)
	return "it " + string(unicode.ToLower(first)) + x.Evidence[0].Why[size:]
}

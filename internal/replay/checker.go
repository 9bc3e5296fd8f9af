package replay

import (
	"context"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/core"
)

const (
	// mostSilences ends the lookups, each of which would otherwise cost its whole timeout.
	mostSilences = 5
	// mostAnswers caps the answers kept. Past it, an address may be looked up again.
	mostAnswers = 100_000
)

// DNS returns an Options.Verify that asks the settings' servers, at the settings' rate.
func DNS(rules *core.Rules) func(context.Context, netip.Addr) crawler.VerifyResult {
	verifier := core.NewVerifier(&rules.Settings.Config, nil)
	verifier.SetDirectory(rules.Crawlers)
	limiter := rate.NewLimiter(rate.Limit(rules.Settings.VerifyRateLimit), rules.Settings.VerifyRateLimit)
	return func(ctx context.Context, addr netip.Addr) crawler.VerifyResult {
		if limiter.Wait(ctx) != nil {
			return crawler.VerifyResult{IP: addr, Status: crawler.VerifyTimeout}
		}
		return verifier.Check(ctx, addr).VerifyResult
	}
}

// checker answers the core's questions to DNS. The log's clock stands still meanwhile, so the
// speed of DNS changes no decision.
type checker struct {
	lookUp   func(netip.Addr) crawler.VerifyResult
	asked    []netip.Addr
	answers  map[netip.Addr]crawler.VerifyResult
	silences int // in a row
}

func (c *checker) ask(addr netip.Addr, _ bool) bool {
	c.asked = append(c.asked, addr)
	return true
}

// observe is core.Observe, with the answers given after each request.
func (c *checker) observe(judge *core.Core, b *core.Batch) {
	one := *b
	one.Observations = nil
	judge.Observe(&one)
	for i := range b.Observations {
		one = core.Batch{Observations: b.Observations[i : i+1], Rules: b.Rules}
		judge.Observe(&one)
		for next := 0; next < len(c.asked); next++ {
			judge.Verified(c.answer(c.asked[next]), time.Unix(one.Observations[0].Record.Time, 0))
		}
		c.asked = c.asked[:0]
	}
}

func (c *checker) answer(addr netip.Addr) crawler.VerifyResult {
	if result, ok := c.answers[addr]; ok {
		return result
	}
	if c.gaveUp() {
		return crawler.VerifyResult{IP: addr, Status: crawler.VerifyTimeout}
	}
	result := c.lookUp(addr)
	if c.silences++; result.Status != crawler.VerifyTimeout {
		c.silences = 0
	}
	if len(c.answers) < mostAnswers {
		c.answers[addr] = result
	}
	return result
}

func (c *checker) gaveUp() bool { return c.silences >= mostSilences }

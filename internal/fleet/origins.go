package fleet

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
)

const maxOrigins = 10_000

// origins limits how fast each other host may act on this one.
type origins struct {
	rate  rate.Limit
	burst int

	mu     sync.Mutex
	byName map[string]*allowance
	swept  time.Time
}

// An allowance keeps reliefs apart, so that a host that has banned too fast can still take it back.
type allowance struct {
	restrictions, reliefs, requests *rate.Limiter
	lastUsed                        time.Time
}

func newOrigins(config fleetconf.Config) *origins {
	return &origins{rate: rate.Limit(config.BanRate.PerSecond()), burst: config.BanBurst, byName: map[string]*allowance{}}
}

// admitDecision takes the time at which the server stored the decision, so that catching up on a
// week is not mistaken for a burst.
func (o *origins) admitDecision(name string, state scoring.IPState, at time.Time) error {
	allowed, err := o.find(name)
	if err != nil {
		return err
	}
	limiter := allowed.reliefs
	if state.Restricted() {
		limiter = allowed.restrictions
	}
	if !limiter.AllowN(at, 1) {
		return errTooFast
	}
	return nil
}

func (o *origins) admitRequests(name string, count int, now time.Time) bool {
	allowed, err := o.find(name)
	return err == nil && allowed.requests.AllowN(now, count)
}

func (o *origins) find(name string) (*allowance, error) {
	now := time.Now()
	o.mu.Lock()
	defer o.mu.Unlock()
	if now.Sub(o.swept) > time.Hour {
		o.swept = now
		maps.DeleteFunc(o.byName, func(_ string, a *allowance) bool { return now.Sub(a.lastUsed) > retention })
	}
	allowed := o.byName[name]
	if allowed == nil {
		if len(o.byName) == maxOrigins {
			return nil, fmt.Errorf("%w: more than %d hosts", errTooFast, maxOrigins)
		}
		allowed = &allowance{
			restrictions: rate.NewLimiter(o.rate, o.burst),
			reliefs:      rate.NewLimiter(o.rate, o.burst),
			// The network bunches up what its sender spaced out.
			requests: rate.NewLimiter(2*requestRate, 2*maxWaitingRequests),
		}
		o.byName[name] = allowed
	}
	allowed.lastUsed = now
	return allowed, nil
}

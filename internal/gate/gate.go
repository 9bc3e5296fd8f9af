// Package gate tells a web server whether to serve a request, for the clients that the kernel cannot
// drop because they come through a proxy. It answers nginx's auth_request, Caddy's forward_auth and
// Traefik's forwardAuth from memory, and never waits for the decision core.
package gate

import (
	"fmt"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/policy"
)

const (
	// greyBurst lets a throttled client load a page with a hundred assets. The kernel can delay a
	// request, but the gate can only refuse it.
	greyBurst = 120
	// forwardAuthPath is for servers that pass any status on. nginx takes all but 401 and 403 for a fault.
	forwardAuthPath = "/forward-auth"
	// reasonHeader carries a refusal's reason, for the server to log.
	reasonHeader = "X-Botguard"
)

// A refusal is why a request is turned away. The empty one lets it pass.
type refusal string

const (
	banned    refusal = "ban"
	throttled refusal = "grey"
	forbidden refusal = "policy"
)

// Guard is what the gate consults.
type Guard interface {
	Rules() *core.Rules
	Ledger() *core.Ledger
}

// Gate is an http.Handler. It is safe for concurrent use.
type Gate struct {
	guard    Guard
	now      func() time.Time
	began    time.Time
	checkers sync.Pool
	// buckets holds, for each grey client, the time at which its burst is whole again.
	buckets  recent
	refusals recent
	stranger atomic.Pointer[sighting]
}

// sighting is a caller that sent a forwarded address without being trusted.
type sighting struct {
	addr netip.Addr
	at   time.Duration
}

// checker is a policy's checker, which a reload makes obsolete.
type checker struct {
	*policy.Checker
	of *policy.Policy
}

// New returns a gate in front of a guard.
func New(guard Guard) *Gate {
	return &Gate{guard: guard, now: time.Now, began: time.Now(), buckets: recent{limit: maxClients}, refusals: recent{limit: maxClients}}
}

// uptime is the gate's own clock, which does not jump with the host's.
func (g *Gate) uptime() time.Duration { return g.now().Sub(g.began) }

func (g *Gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	why := g.judge(r)
	if why == "" {
		return
	}
	status := http.StatusForbidden
	w.Header().Set(reasonHeader, string(why))
	// A CDN must not show one client's refusal to the next.
	w.Header().Set("Cache-Control", "no-store")
	if why == throttled {
		w.Header().Set("Retry-After", "1")
		if r.URL.Path == forwardAuthPath {
			status = http.StatusTooManyRequests
		}
	}
	// With no body, nginx keeps the connection.
	w.WriteHeader(status)
}

func (g *Gate) judge(r *http.Request) refusal {
	rules := g.guard.Rules()
	addr := g.clientOf(r, rules)
	if rules.Settings.Observe || rules.NeverBlock.Contains(addr) {
		return ""
	}
	why := g.refusalOf(addr, r, rules)
	if why != "" {
		g.refusals.update(keyOf(addr, rules), g.uptime(), func(time.Duration) time.Duration { return 0 })
	}
	return why
}

func (g *Gate) refusalOf(addr netip.Addr, r *http.Request, rules *core.Rules) refusal {
	now := g.now()
	standing, _ := g.guard.Ledger().Find(addr, now)
	switch {
	case standing.State.Blocked():
		return banned
	case standing.State == scoring.StateAllow && standing.Source == decision.SourceManual:
		return ""
	case !rules.Policy.Empty() && g.policyRefuses(rules.Policy, policyRequest(addr, r), now):
		return forbidden
	case standing.State == scoring.StateGrey && !g.admit(keyOf(addr, rules), rules.Settings.GreyRate):
		return throttled
	}
	return ""
}

func (g *Gate) policyRefuses(rules *policy.Policy, request *policy.Request, now time.Time) bool {
	c, _ := g.checkers.Get().(*checker)
	if c == nil || c.of != rules {
		c = &checker{rules.NewChecker(), rules}
	}
	defer g.checkers.Put(c)
	return c.Refusal(request, now) != nil
}

// admit takes a token from a grey client's bucket. A client that there is no room for passes.
func (g *Gate) admit(client key, perSecond int) bool {
	now, cost, admitted := g.uptime(), time.Second/time.Duration(max(perSecond, 1)), true
	g.buckets.update(client, now, func(wholeAt time.Duration) time.Duration {
		next := max(wholeAt, now) + cost
		if admitted = next-now <= greyBurst*cost; !admitted {
			return wholeAt
		}
		return next
	})
	return admitted
}

// Refused reports whether a request that was logged with 403 or 429 may be one that the gate turned
// away. It goes by the client alone, as the target in a log need not be the one that the gate was
// asked about, and when it has lost track it says yes: a refusal must never add to a score.
func (g *Gate) Refused(addr netip.Addr, r *accesslog.Record) bool {
	if r.Time <= g.began.Unix() || r.Time < g.now().Add(-memory).Unix() {
		return true // from before a restart, or from a long backlog
	}
	held, overflowed := g.refusals.holds(keyOf(addr, g.guard.Rules()), g.uptime())
	return held || overflowed > 0
}

// Problems says what keeps the gate from doing its job.
func (g *Gate) Problems() (problems []string) {
	now := g.uptime()
	if seen := g.stranger.Load(); seen != nil && now-seen.at < memory {
		problems = append(problems, fmt.Sprintf("the gate ignores the forwarded addresses from %s; "+
			"if that is your proxy, add it to HTTP_BOTGUARD_TRUSTED_PROXIES", seen.addr))
	}
	if _, overflowed := g.buckets.holds(key{}, now); overflowed > 0 {
		problems = append(problems, fmt.Sprintf("the gate throttles at most %d clients, and let %d requests of others pass", g.buckets.limit, overflowed))
	}
	if _, overflowed := g.refusals.holds(key{}, now); overflowed > 0 {
		problems = append(problems, fmt.Sprintf("the gate refuses more than %d clients, so no 403 or 429 is scored for now", g.refusals.limit))
	}
	return problems
}

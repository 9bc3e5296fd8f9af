package core

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// Explanation is where an address stands, and why.
type Explanation struct {
	IP netip.Addr `json:"ip"`
	// Client is whom the state was set for: the address, or a prefix that holds it.
	Client  decision.Client      `json:"client"`
	State   scoring.IPState      `json:"state"`
	Until   *time.Time           `json:"until"` // null if nothing ends
	Score   int                  `json:"score"`
	Reasons []string             `json:"reasons"`
	Bot     string               `json:"bot"`
	Verify  crawler.VerifyStatus `json:"verify"`

	Hostname       string              `json:"hostname,omitempty"`
	Since          time.Time           `json:"since,omitzero"`
	EmergencyUntil time.Time           `json:"emergency_until,omitzero"` // from then on it is a ban
	Source         decision.Source     `json:"source,omitempty"`
	Origin         string              `json:"origin,omitempty"`
	Rules          []string            `json:"rules"`
	Hits           int                 `json:"hits"`
	Offences       decision.Offences   `json:"offences"`
	GoodStanding   bool                `json:"good_standing"`
	NeverBlock     string              `json:"never_block,omitempty"`
	Observing      bool                `json:"observe,omitempty"` // the state is not enforced
	ClosedPorts    []ClosedPort        `json:"closed_ports,omitempty"`
	Evidence       []decision.Evidence `json:"evidence"`
	// Ended is the latest decision, if that is no longer in force or was an unban.
	Ended *decision.Decision `json:"ended,omitempty"`

	firstSeen, lastSeen, verifiedAt time.Time
}

// Explain returns what the core knows of an address. Recall adds what only the store has.
func (c *Core) Explain(addr netip.Addr, now time.Time) *Explanation {
	addr = decision.Address(addr).Addr()
	x := &Explanation{
		IP: addr, Client: c.clientOf(addr), Observing: c.rules.Settings.Observe, NeverBlock: c.rules.NeverBlock.Why(addr),
		GoodStanding: c.engine.InGoodStanding(addr, c.LogTime(now)),
		Reasons:      []string{}, Rules: []string{}, Evidence: append([]decision.Evidence{}, c.engine.Evidence(addr)...),
	}
	if s, ok := c.engine.Score(addr, c.LogTime(now)); ok {
		x.Score, x.firstSeen, x.lastSeen = s.TotalScore, s.FirstSeen, s.LastSeen
		x.Rules = slices.AppendSeq(x.Rules, maps.Keys(s.RuleHits))
		slices.Sort(x.Rules)
	}
	if s := c.suspects[x.Client]; s != nil {
		x.Hits, x.firstSeen, x.lastSeen = int(s.HitCount), s.FirstSeen, s.LastSeen
	}
	if k := c.checks.peek(addr); k != nil {
		x.Verify, x.Hostname, x.Bot = k.result.Status, k.result.Hostname, k.result.BotName
		if k.answered() {
			x.verifiedAt = time.UnixMilli(k.at)
		}
	}
	if x.NeverBlock != "" {
		x.Reasons = append(x.Reasons, "never_block")
		return x
	}
	if d, ok := c.ledger.Find(addr, now); ok && d.State != scoring.StateUnknown {
		x.Client, x.State, x.Since, x.Until, x.Source, x.Origin = d.Client, d.State, d.Time, &d.Until, d.Source, d.Origin
		x.Reasons, x.Bot, x.Offences, x.EmergencyUntil = append(x.Reasons, d.Reason), cmp.Or(d.Bot, x.Bot), d.Offences, d.EmergencyUntil
	} else if ok {
		d.State = scoring.IPState(c.ledger.get(d.Client).state)
		x.Ended, x.Offences = &d, d.Offences
	}
	c.explainPolicy(x)
	x.ClosedPorts = c.closedPorts(x)
	return x
}

// explainPolicy covers a rule on addresses, which acts in the kernel with no decision.
func (c *Core) explainPolicy(x *Explanation) {
	verdict := c.rules.Policy.Address(x.IP)
	if verdict == nil || x.State == scoring.StateAllow || x.State.Blocked() || policyStates[verdict.Action] != scoring.StateBan {
		return
	}
	x.State, x.Source, x.Since, x.Until, x.Ended = scoring.StateBan, decision.SourcePolicy, time.Time{}, nil, nil
	x.Reasons, x.Rules = []string{verdict.Reason}, []string{verdict.Rule}
	x.Evidence = []decision.Evidence{{Signal: signalPolicy, Rule: verdict.Rule, Why: policyWhy(verdict)}}
}

// Recall adds the evidence of the decision that the explanation rests on. It may run on any goroutine.
func (x *Explanation) Recall(stored func(decision.Client) (*decision.Decision, bool)) {
	if x.Ended != nil {
		if d, ok := stored(x.Ended.Client); ok {
			x.Ended = d
		}
	} else if d, ok := stored(x.Client); ok && x.Until != nil {
		x.Score, x.Hits = max(x.Score, d.Score), max(x.Hits, d.Hits)
		x.Verify, x.Hostname = cmp.Or(d.Verify, x.Verify), cmp.Or(d.Hostname, x.Hostname)
		if len(d.Rules) > 0 {
			x.Rules = d.Rules
		}
		// A score's evidence is still growing until the client is blocked.
		if d.Source != decision.SourceScore || len(x.Evidence) == 0 {
			x.Evidence = slices.Concat([]decision.Evidence{}, x.Evidence, d.Evidence)
		}
	}
	if x.Evidence == nil {
		x.Evidence = []decision.Evidence{}
	}
	for _, rule := range x.Rules {
		if !slices.Contains(x.Reasons, rule) {
			x.Reasons = append(x.Reasons, rule)
		}
	}
}

// Record returns the explanation as an IPRecord, and whether the address is known at all.
func (x *Explanation) Record() (*IPRecord, bool) {
	r := &IPRecord{
		IP: x.IP, State: x.State, Score: int32(x.Score), HitCount: int64(x.Hits), Reasons: x.Reasons, BotName: x.Bot,
		FirstSeen: cmp.Or(x.firstSeen, x.Since), LastSeen: cmp.Or(x.lastSeen, x.Since), VerifiedAt: x.verifiedAt, VerifyStatus: x.Verify,
	}
	if x.Until != nil {
		r.ExpiresAt = *x.Until
	}
	if r.FirstSeen.IsZero() && x.State == scoring.StateUnknown {
		return nil, false
	}
	return r, true
}

package score

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

const (
	whyRecalled     = "Did the like before, and that still counts"
	whyStillMissing = "Went on to ask for more pages that do not exist"
	whyPrefix       = "Many neighbouring addresses were doing the same"
	whyDistributed  = "Many unrelated addresses were doing the same"
)

var whySignal = map[scoring.SignalType]string{
	scoring.SignalPerIPRate:      "Sent requests far faster than a person or an ordinary program does",
	scoring.SignalGlobalPressure: "Kept sending at that speed while the whole site was flooded",
	scoring.SignalPrefixHot:      whyPrefix,
	scoring.SignalPathMatch:      "Made a request that the site does not allow",
	scoring.SignalEvasion:        "Spelled the address in an odd way, as attacks do to slip past filters",
	scoring.Signal404Burst:       "Asked for many different pages that do not exist, and for few that do",
	scoring.SignalMethodAbuse:    "Used a kind of request that browsers and apps never send",
	scoring.SignalVerifyFail:     "Claimed to be a search engine's crawler, from an address that is not one",
}

func (e *entry) evidence() decision.Evidence {
	var fields [len(fieldLimits)]string
	text, start := string(e.text[:e.ends[len(e.ends)-1]]), uint16(0)
	for i, end := range e.ends {
		fields[i] = text[start:end]
		if e.clipped[i] {
			fields[i] = strings.ToValidUTF8(fields[i], "") + "…"
		}
		start = end
	}
	evidence := decision.Evidence{
		Time: time.Unix(e.time, 0).UTC(), Signal: e.signal.String(), Why: e.why, Points: whole(e.points),
		Method: fields[0], Host: fields[1], Target: fields[2], Agent: fields[3], Status: int(e.status),
	}
	if e.rule != nil {
		evidence.Rule = e.rule.ID
		evidence.Why = cmp.Or(e.why, e.rule.Description)
	}
	evidence.Why = cmp.Or(evidence.Why, whySignal[e.signal])
	return evidence
}

// Evidence returns the latest signals of addr's client, oldest first.
func (e *Engine) Evidence(addr netip.Addr) []decision.Evidence {
	const most = 12
	position := e.clients.find(keyOf(addr, e.config.IPv6Bits))
	if position < 0 {
		return nil
	}
	signals := make([]*entry, 0, most)
	for signal := range e.journal.chain(e.clients.at(position)) {
		if signals = append(signals, signal); len(signals) == most {
			break
		}
	}
	list := slices.Grow([]decision.Evidence(nil), len(signals))
	for _, signal := range slices.Backward(signals) {
		list = append(list, signal.evidence())
	}
	return list
}

// view returns a copy of a client as it is at now, so that looking changes nothing.
func (e *Engine) view(position int, now int64) client {
	c := *e.clients.at(position)
	if now > c.last {
		e.advance(&c, now)
	}
	return c
}

// InGoodStanding reports whether the recent requests of addr's client are those of real use.
func (e *Engine) InGoodStanding(addr netip.Addr, now int64) bool {
	position := e.clients.find(keyOf(addr, e.config.IPv6Bits))
	if position < 0 || !e.active {
		return false
	}
	c := e.view(position, now)
	return c.good()
}

// Score returns the score of addr's client at now, or false if the client is not tracked.
func (e *Engine) Score(addr netip.Addr, now int64) (*scoring.IPScore, bool) {
	position := e.clients.find(keyOf(addr, e.config.IPv6Bits))
	if position < 0 {
		return nil, false
	}
	c, stored := e.view(position, now), e.clients.at(position)
	score := scoring.NewIPScore(c.key.addr())
	for _, signal := range slices.Backward(slices.Collect(e.journal.chain(&c))) {
		score.AddSignal(signal.asSignal(score.IP))
	}
	at := func(offset int32) time.Time { return time.Unix(c.last+int64(offset), 0).UTC() }
	score.TotalScore, score.HighWaterMark, score.State = whole(c.score), whole(c.peak), scoring.IPState(c.state)
	score.FirstSeen, score.LastSeen = time.Unix(stored.first, 0).UTC(), time.Unix(stored.last, 0).UTC()
	score.WindowStart = at(-c.windowAge)
	if c.score > 0 {
		score.ExpiresAt = at(c.holdLeft - c.signalAge).Add(e.config.Decay.Window)
		if idle := score.LastSeen.Add(e.config.Decay.Window); idle.After(score.ExpiresAt) {
			score.ExpiresAt = idle
		}
	}
	if score.State != scoring.StateUnknown {
		score.StateHeldUntil = at(-c.stateAge).Add(e.config.Decay.MinimumStateHoldTime)
	}
	return score, true
}

func (e *entry) asSignal(addr netip.Addr) scoring.Signal {
	evidence := e.evidence()
	signal := scoring.NewSignal(e.signal, addr, evidence.Points).WithRule(e.rule).
		WithMeta(scoring.MetaWhy, evidence.Why).WithMeta(scoring.MetaStatus, evidence.Status).
		WithMeta(scoring.MetaMethod, evidence.Method).WithMeta(scoring.MetaPath, evidence.Target).
		WithMeta(scoring.MetaHost, evidence.Host).WithMeta(scoring.MetaAgent, evidence.Agent)
	signal.Timestamp = evidence.Time
	return *signal
}

// Ranked is a client with a score.
type Ranked struct {
	Client decision.Client
	Score  int
	State  scoring.IPState // what the score calls for
	Reason string
	Rules  []string
}

// Top returns up to n clients with the highest scores at now, highest first. It reads every client.
func (e *Engine) Top(n int, now int64) []Ranked {
	type scored struct{ position, score int }
	var best []scored
	for position := range e.clients.count {
		least := 0
		if len(best) >= n && n > 0 {
			least = best[n-1].score
		}
		if n <= 0 || whole(e.clients.at(position).score) <= least {
			continue
		}
		if score := whole(e.view(position, now).score); score > least {
			place, _ := slices.BinarySearchFunc(best, score-1, func(s scored, target int) int { return target - s.score })
			best = slices.Insert(best, place, scored{position, score})
			best = best[:min(len(best), n)]
		}
	}
	ranked := make([]Ranked, len(best))
	for i, s := range best {
		c := e.view(s.position, now)
		var summary scoring.ScoringResult
		e.journal.summarize(&c, &summary)
		ranked[i] = Ranked{decision.ClientOf(c.key.addr(), e.config.IPv6Bits), s.score, scoring.IPState(c.state), summary.Reason, summary.TopRules}
	}
	return ranked
}

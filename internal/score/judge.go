package score

import (
	"math"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/profiles"
)

const (
	// faint is the weight of what ordinary software does in bulk.
	faint = 0.25
	// firstLink is the weight of a stranger's first request for what may be a published file. It is
	// too little to throttle, and enough for a second probe to ban.
	firstLink = 0.75
	// betweenClicks is the fewest seconds in which a person sees that a link is dead and tries the next.
	betweenClicks = 5
)

// judge finds the signals in what a request asks for.
func (j *judgement) judge(f *Facts, samePath bool) {
	c := j.client
	j.fresh = (f.matches > 0 || f.has(traitMiss)) && c.seen.add(f.path)
	led := j.led(f)
	probing := j.anyProbing(f)
	j.excused = probing && j.excuse(f)
	j.followed = c.followsRedirect(samePath, probing && f.has(traitRedirect))
	// A page's images come all at once, and cost no standing. A scan that is excused for now does.
	spared := j.excused && (j.pause == 0 || f.has(traitFound))
	if j.fresh && !spared && (probing || f.has(traitMiss) && !led) {
		j.fail()
	}
	c.answered = c.answered || probing && !j.excused && f.has(traitFound)
	c.atLogin = c.atLogin || f.has(traitFormLogin)
	j.settle(&c.record)
	if j.trusted && f.has(traitSignIn) {
		j.forgiveGuesses()
	}
	for _, index := range f.Rules() {
		if int(index) < len(j.rules) {
			j.applyRule(index, f)
		}
	}
	j.applyDisguise(f)
	j.applyCrowds(f)
	if j.fresh && f.has(traitMiss) && !j.excused {
		j.applyMiss(f, led, probing)
	}
	if f.has(traitOddMethod) {
		j.fail()
		j.add(finding{signal: scoring.SignalMethodAbuse, points: float32(j.config.MethodPoints)})
	}
}

// followsRedirect reports whether a request only repeats the one before at the place that it was sent
// to, as from http to https and on to www.
func (r *record) followsRedirect(samePath, redirected bool) bool {
	const longestChain = 2
	follows := samePath && r.redirects > 0 && r.redirects <= longestChain
	switch {
	case !redirected:
		r.redirects = 0
	case samePath:
		r.redirects = min(r.redirects, longestChain) + 1
	default:
		r.redirects = 1
	}
	return follows
}

func (j *judgement) anyProbing(f *Facts) bool {
	for _, index := range f.Rules() {
		if int(index) >= len(j.rules) {
			continue
		}
		if r := &j.rules[index]; r.effect == effectScore && r.probing() && !j.published(r, f) {
			return true
		}
	}
	return false
}

// forgiveGuesses lets a sign-in make up for two wrong passwords, for an office has both all day. Fast
// rates stay as they are, and so bound a guesser who has an account.
func (j *judgement) forgiveGuesses() {
	c := j.client
	for i, level := range c.bucketLevels {
		if level == 0 {
			continue
		}
		if r := &j.rules[c.bucketRules[i]]; r.Lasting && r.guess() {
			c.bucketLevels[i] = max(level-2*j.discount, 0)
		}
	}
}

func (j *judgement) applyRule(index uint16, f *Facts) {
	r, c := &j.rules[index], j.client
	if j.followed && r.proof() || j.published(r, f) || r.Distinct && !c.seen.add(r.subject(f)) {
		return
	}
	enforced := r.effect >= effectScore
	// Other hosts know nothing of the client's standing or successes, and would weigh too heavily.
	if enforced && !j.trusted && !j.excused && r.state != scoring.StateAllow && (!r.Weak || c.successes == 0) {
		j.outcome.Shared = true
	}
	if r.perSecond > 0 {
		level := c.bucket(index, j.rules)
		repeated := *level > 0
		over := pour(level, j.discount, r.burst)
		if enforced && (r.guess() || r.blindGuess() && repeated && c.doubt() == 1) {
			j.takePart(index, j.guessWeight(f, repeated), true)
		}
		if !over {
			return
		}
	}
	switch r.effect {
	case effectLog, effectMonitor:
		j.outcome.Logged = append(j.outcome.Logged, r.ID)
		j.note(finding{signal: signalOf(r), rule: r.Rule})
	case effectSetState:
		j.demand(r)
	case effectScore:
		j.scoreRule(index, f)
	}
}

func (j *judgement) scoreRule(index uint16, f *Facts) {
	r := &j.rules[index]
	found := finding{signal: signalOf(r), rule: r.Rule, points: r.points, lasting: r.Lasting, aggressive: r.aggressive}
	if !r.probing() {
		j.fail()
	}
	if r.Weak {
		found.points *= j.client.doubt()
	}
	light := r.hint() && whole(r.points) < j.config.Thresholds.Suspect
	clicked := light && j.pause >= betweenClicks
	switch {
	case light && f.has(traitRobot):
		// A crawler may go through a site's old addresses for hours. Only the speed of its misses counts.
		return
	case r.hint() && f.has(traitRobot), clicked && f.has(traitEmbeddable):
		found.points *= faint
		found.lasting = false
	case clicked && f.has(traitSearched):
		// A site's old addresses stay in search results. Scanners forge this referer too, so it still adds up.
		found.points *= faint
	case r.hint() && f.has(traitNameless):
		found.points *= 2
	case r.Linkable && f.has(traitFound) && f.has(traitInFolder) && j.outcome.OldScore == 0 && j.client.memory == 0:
		found.points *= firstLink
	}
	if r.hint() && r.Distinct && !r.onQuery {
		found.points = j.pledge(found.points, f)
	}
	j.add(found)
	if r.probing() && (!r.Weak || whole(found.points) >= j.config.Thresholds.Suspect) {
		j.probePoints += found.points
	}
	if !r.Weak && !j.excused {
		j.takePart(index, found.points, false)
	}
}

// pledge returns what is left of a hint's points after those that its path has just cost, and keeps
// account of them while the path may still turn out to exist.
func (j *judgement) pledge(points float32, f *Facts) float32 {
	c := j.client
	points = max(points-float32(c.pledge)/j.discount, 0)
	if f.has(traitSentOn) && !f.has(traitMiss) && !j.excused {
		c.pledge = uint16(min(int(c.pledge)+whole(points*j.discount), math.MaxUint16))
	}
	return points
}

func signalOf(r *rule) scoring.SignalType {
	if r.Group == profiles.GroupEvasion {
		return scoring.SignalEvasion
	}
	return scoring.SignalPathMatch
}

// applyDisguise adds to a probe whose path is spelled oddly. Odd spelling alone is a sloppy link.
func (j *judgement) applyDisguise(f *Facts) {
	mode := j.evasion.Mode
	if j.probePoints == 0 || !f.has(traitDisguised) || mode != scoring.GroupModeProtect && mode != scoring.GroupModeAggressive {
		return
	}
	j.add(finding{
		signal:     scoring.SignalEvasion,
		points:     min(float32(float64(j.config.EvasionPoints)*j.evasion.Multiplier), j.probePoints),
		aggressive: mode == scoring.GroupModeAggressive,
	})
}

// applyMiss scores the misses beyond the allowance. A client that has been probing has no allowance,
// so that the parts of a scan that no rule knows count too.
func (j *judgement) applyMiss(f *Facts, led, probing bool) {
	c, weight := j.client, float32(1)
	if led || f.has(traitFaint) || f.has(traitRobot) && !probing {
		weight = faint
	}
	if led && f.has(traitFaint) {
		weight *= faint
	}
	found := finding{signal: scoring.Signal404Burst, points: weight * float32(j.config.MissPoints)}
	if led && !j.trusted {
		found.points *= faint
	}
	switch {
	case pour(&c.debt, weight, float32(j.config.MissBurst)):
		j.add(found)
	case weight == 1 && !probing && whole(c.memory) >= j.config.Thresholds.Suspect:
		found.points, found.why, found.lasting = found.points*c.doubt(), whyStillMissing, true
		j.add(found)
	}
}

// applyFlood scores a client that is over the request rate, once in each second. Speed alone
// throttles, and never bans.
func (j *judgement) applyFlood(f *Facts) {
	if j.client.flooded {
		return
	}
	j.client.flooded = true
	found := finding{signal: scoring.SignalPerIPRate, points: float32(j.config.FloodPoints), limit: scoring.StateGrey}
	if f.has(traitOptions) {
		found.signal, found.why = scoring.SignalMethodAbuse, "Sent a flood of OPTIONS requests"
	}
	j.add(found)
	if !j.trusted && j.pressure.level != scoring.PressureNormal {
		j.add(finding{signal: scoring.SignalGlobalPressure, points: float32(j.config.FloodPoints), limit: scoring.StateGrey})
	}
}

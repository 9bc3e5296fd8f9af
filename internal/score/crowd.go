package score

import (
	"math/bits"

	"github.com/botguard-project/botguard/botguard/scoring"
)

// part is how one request takes part in a pattern that many clients may share.
type part struct {
	taken  bool
	guess  bool
	rule   uint16
	points float32 // what it adds if they do
}

func (j *judgement) takePart(index uint16, points float32, guess bool) {
	if !j.part.taken || points > j.part.points {
		j.part = part{taken: true, guess: guess || j.rules[index].guess(), rule: index, points: min(points, float32(j.config.CrowdPoints))}
	}
}

// guessWeight spares a first failure, which anyone can have, and weighs little what came from a form.
// There a person tries again within seconds, whereas a botnet waits, to stay under the limits.
func (j *judgement) guessWeight(f *Facts, repeated bool) float32 {
	const fastestRetry, slowestRetry = 2, 40
	points := float32(j.config.CrowdPoints)
	switch {
	case !repeated:
		return 0
	case f.site == 0 && !f.has(traitBare):
		return points
	case j.pause >= fastestRetry && j.pause <= slowestRetry:
		return points / 8
	}
	return points / 2
}

// applyCrowds adds weight if the client's neighbours, or many strangers, do as it does.
func (j *judgement) applyCrowds(f *Facts) {
	crowds, now := &j.crowds, j.request.Time
	if f.has(traitSignIn) && !j.part.guess || j.trusted && j.part.guess {
		crowds.signIns.add(now, crowds.half)
	}
	if !j.part.taken || j.trusted {
		return
	}
	member := j.client.key.hash(fixedSeed)
	hotPrefix := j.config.Features.Prefix && crowds.joinPrefix(j.prefixOf(j.client.key), member, now) >= j.config.PrefixClients
	// Where many strangers ask for one thing and get it, that may just be a popular page.
	distributed := j.config.Features.Distributed && (j.part.guess || !succeeded(j.request.Status)) &&
		crowds.byRule[j.part.rule].join(member, now, crowds.half) >= j.config.DistributedClients
	if j.part.guess {
		// On a busy site many people mistype at any time, but many more get in.
		crowds.guesses.add(now, crowds.half)
		if crowds.guesses.sum(now, crowds.half) <= 2*crowds.signIns.sum(now, crowds.half) {
			return
		}
	}
	r := &j.rules[j.part.rule]
	found := finding{rule: r.Rule, points: j.part.points, lasting: r.Lasting || j.part.guess}
	switch {
	case hotPrefix:
		found.signal, found.why = scoring.SignalPrefixHot, whyPrefix
	case distributed:
		found.signal, found.why = scoring.SignalGlobalPressure, whyDistributed
	default:
		return
	}
	j.add(found)
}

// prefixOf returns a client's /24 or /64, or its /48 where a client is a whole /64 already.
func (e *Engine) prefixOf(k key) key {
	switch {
	case k.is4():
		return k.masked(96 + 24)
	case e.config.IPv6Bits > 64:
		return k.masked(64)
	}
	return k.masked(48)
}

// crowds counts the clients that take part in the same thing, in fixed memory.
type crowds struct {
	half     int64 // of the window, in seconds
	byRule   []crowd
	prefixes []prefixCrowd // made when first needed
	guesses  recentCount   // by clients without standing
	signIns  recentCount
	lost     int64
}

type prefixCrowd struct {
	prefix key
	crowd
}

const prefixSlots = 1 << 13

func (c *crowds) configure(config Config, rules int) {
	c.half = seconds(config.CrowdWindow / 2)
	c.byRule = make([]crowd, rules)
}

// joinPrefix returns the size of the prefix's crowd. A prefix takes the slot of another unless that
// one is the home of a live crowd.
func (c *crowds) joinPrefix(prefix key, member uint64, now int64) int {
	if c.prefixes == nil {
		c.prefixes = make([]prefixCrowd, prefixSlots)
	}
	slot := &c.prefixes[prefix.hash(fixedSeed)%prefixSlots]
	if slot.prefix != prefix {
		size := slot.size(now, c.half)
		if size > 0 {
			c.lost++
		}
		if size > 2 {
			return 0
		}
		*slot = prefixCrowd{prefix: prefix}
	}
	return slot.join(member, now, c.half)
}

// window holds something for this half of a sliding window and for the half before.
type window[T any] struct {
	period            int64
	current, previous T
}

func (w *window[T]) slide(now, half int64) {
	var blank T
	switch period := now / half; period - w.period {
	case 0, -1: // a late line counts in the present
	case 1:
		w.period, w.previous, w.current = period, w.current, blank
	default:
		w.period, w.previous, w.current = period, blank, blank
	}
}

type recentCount struct{ window[int] }

func (r *recentCount) add(now, half int64) {
	r.slide(now, half)
	r.current++
}

func (r *recentCount) sum(now, half int64) int {
	r.slide(now, half)
	return r.current + r.previous
}

// MaxCrowd is the largest crowd that can be told from a smaller one.
const MaxCrowd = 200

// crowd has a bit for each member. Members that share a bit count as one, which errs on the safe side.
type crowd struct{ window[[4]uint64] }

func (c *crowd) join(member uint64, now, half int64) int {
	c.slide(now, half)
	c.current[member>>62] |= 1 << (member % 64)
	return c.size(now, half)
}

func (c *crowd) size(now, half int64) (size int) {
	c.slide(now, half)
	for i := range c.current {
		size += bits.OnesCount64(c.current[i] | c.previous[i])
	}
	return size
}

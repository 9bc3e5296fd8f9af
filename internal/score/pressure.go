package score

import (
	"math"
	"net/netip"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
)

// pressure compares the whole host's request rate with its limits, and with what is usual for it.
type pressure struct {
	enabled bool
	limits  scoring.PressureConfig
	tuning  Tuning

	second   int64 // the one being counted
	newest   int64
	requests int
	rate     float64 // over the last few seconds
	usual    float64
	learned  float64 // seconds that usual is drawn from

	level      scoring.PressureLevel
	strictness float32 // divides the thresholds of clients without standing
}

const (
	// rateSpan is the number of seconds that the present rate is smoothed over.
	rateSpan = 5
	// assumedQuiet is the seconds of silence that the usual rate starts from, so that a flood that
	// is under way at the start is seen as one.
	assumedQuiet = 120
	// backlog is how late a line must be for its second to be counted apart from the present.
	backlog = 10
)

// fading is what is left of the present rate after so many seconds of silence.
var fading = func() (left [101]float64) {
	for silence := range left {
		left[silence] = math.Pow(1-1.0/rateSpan, float64(silence))
	}
	return left
}()

func (p *pressure) configure(c Config) {
	p.enabled = c.Features.Pressure || c.Pressure.Enabled
	p.limits, p.tuning = c.Pressure, c.Tuning
	if !p.enabled {
		p.level = scoring.PressureNormal
	}
	p.setLevel(p.level)
}

func (p *pressure) count(now int64) {
	if now != p.second && p.enabled {
		p.advance(now)
	}
	p.requests++
}

func (p *pressure) advance(now int64) {
	if now <= p.second && p.second-now <= backlog {
		return
	}
	passed := max(now-p.second, 1)
	if p.newest == 0 || p.newest-now > idleLimit {
		p.newest = now
	}
	if news := float64(now - p.newest); news > 0 {
		p.newest = now
		p.learned = min(p.learned+news, p.tuning.PressureMemory.Seconds())
		p.usual += (float64(p.requests)/news - p.usual) * min(news/(p.learned+assumedQuiet), 1)
	}
	p.rate += (float64(p.requests) - p.rate) / rateSpan
	p.rate *= fading[min(passed-1, int64(len(fading)-1))]
	p.second, p.requests = now, 0

	switch {
	case p.reaches(scoring.PressureCritical, p.limits.CriticalRPS):
		p.setLevel(scoring.PressureCritical)
	case p.reaches(scoring.PressureElevated, p.limits.ElevatedRPS):
		p.setLevel(scoring.PressureElevated)
	default:
		p.setLevel(scoring.PressureNormal)
	}
}

func (p *pressure) reaches(level scoring.PressureLevel, limit int) bool {
	threshold := max(float64(limit), p.usual*p.tuning.PressureSurge)
	if p.level >= level {
		threshold *= p.tuning.PressureRelease
	}
	return p.rate >= threshold
}

// setLevel applies the multiplier's excess once when elevated and twice when critical.
func (p *pressure) setLevel(level scoring.PressureLevel) {
	p.level = level
	p.strictness = float32(1 + float64(level)*max(p.limits.Multiplier-1, 0))
}

// RemoteRequest is Request for one that another host has served, and that puts no load on this one.
func (e *Engine) RemoteRequest(addr netip.Addr, r *accesslog.Record, f *Facts) *Outcome {
	defer func(before pressure) { e.pressure = before }(e.pressure)
	return e.Request(addr, r, f)
}

// Pressure returns the level at now. Asking changes nothing.
func (e *Engine) Pressure(now int64) scoring.PressureLevel {
	p := e.pressure
	// The logs are read a little behind the clock, and that is not silence.
	if p.enabled && now-p.second > backlog {
		p.advance(now)
	}
	return p.level
}

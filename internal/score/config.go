// Package score judges clients by their requests.
//
// An Analyzer reduces one request to Facts. It keeps nothing between requests, so many run in
// parallel. One Engine then takes the facts in order and keeps a small record of each client. The
// engine has no clock and does no I/O: the same requests give the same outcomes.
package score

import (
	"cmp"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
)

// DefaultMaxClients keeps the engine under about 100 MB.
const DefaultMaxClients = 400_000

// Config is all that the engine can be told. A zero Tick, IPv6Bits, MaxClients or Tuning means its
// default.
type Config struct {
	scoring.V2Config
	Tick       time.Duration // the step of decay
	IPv6Bits   int           // the length of the prefix that is one client
	MaxClients int           // beyond it, the least suspicious client is forgotten
	Tuning
}

// Tuning holds the weights and limits of the signals that need no rule.
type Tuning struct {
	StandingFactor   float64       // how much more evidence good standing needs
	AggressiveFactor float64       // divides the thresholds for a match in an aggressive group
	SeverePoints     int           // a rule worth this much pauses decay
	MemoryHalfLife   time.Duration // of the points of lasting rules

	RequestRate  int // requests a second that one client may keep up
	RequestBurst int // and how many more it may make at once
	FloodPoints  int // for each second beyond those

	MissRate   int // distinct missing paths a minute
	MissBurst  int
	MissPoints int // for each one beyond those

	EvasionPoints    int // for a probe in disguise, before the evasion group's multiplier
	MethodPoints     int // for a method that only attacks use
	VerifyFailPoints int // for a false claim to be a crawler

	CrowdWindow        time.Duration // how long a client counts as part of a crowd
	CrowdPoints        int           // the most that taking part adds to one request
	PrefixClients      int           // clients that make a prefix hot
	DistributedClients int           // clients that make an attack distributed

	PressureSurge   float64       // pressure needs this many times the usual rate
	PressureRelease float64       // a level ends below this share of its threshold
	PressureMemory  time.Duration // the span over which the usual rate is learned
}

// DefaultTuning returns the values that the shipped profiles are written for.
func DefaultTuning() Tuning {
	return Tuning{
		StandingFactor:     4,
		AggressiveFactor:   1.5,
		SeverePoints:       40,
		MemoryHalfLife:     48 * time.Hour,
		RequestRate:        30,
		RequestBurst:       600,
		FloodPoints:        10,
		MissRate:           6,
		MissBurst:          20,
		MissPoints:         5,
		EvasionPoints:      10,
		MethodPoints:       15,
		VerifyFailPoints:   40,
		CrowdWindow:        30 * time.Minute,
		CrowdPoints:        36,
		PrefixClients:      8,
		DistributedClients: 20,
		PressureSurge:      2,
		PressureRelease:    0.75,
		PressureMemory:     time.Hour,
	}
}

func (c Config) withDefaults() Config {
	c.Tick = cmp.Or(c.Tick, time.Minute)
	c.IPv6Bits = cmp.Or(c.IPv6Bits, 64)
	c.MaxClients = cmp.Or(c.MaxClients, DefaultMaxClients)
	c.Tuning = cmp.Or(c.Tuning, DefaultTuning())
	return c
}

// seconds rounds down, but not to zero, so that the result can divide.
func seconds(d time.Duration) int64 { return max(int64(d/time.Second), 1) }

package scoring

import (
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/profiles"
)

// SignalType names the kind of evidence behind a signal.
type SignalType string

// The kinds of evidence.
const (
	SignalPerIPRate      SignalType = "per_ip_rate"     // one client asks for pages very fast
	SignalGlobalPressure SignalType = "global_pressure" // it takes part in a flood or a shared attack
	SignalPrefixHot      SignalType = "prefix_hot"      // its neighbours do the same
	SignalPathMatch      SignalType = "path_match"      // a rule matched
	SignalEvasion        SignalType = "evasion"         // the request is spelled to slip past a filter
	Signal404Burst       SignalType = "404_burst"       // it asks for many things that do not exist
	SignalMethodAbuse    SignalType = "method_abuse"    // it uses a method that the site has no use for
	SignalVerifyFail     SignalType = "verify_fail"     // it is not the crawler that it claims to be
)

// String returns the name that logs and JSON use.
func (s SignalType) String() string { return string(s) }

// Signal is one piece of evidence against a client.
type Signal struct {
	Type      SignalType
	IP        netip.Addr
	Score     int            // the points that it adds
	Rule      *profiles.Rule // the rule that matched, if any
	Timestamp time.Time
	Metadata  map[string]any // see the Meta constants
}

// The keys of Signal.Metadata that are shown as evidence. The status is an int; the rest are strings.
const (
	MetaWhy    = "why"
	MetaMethod = "method"
	MetaPath   = "path"
	MetaStatus = "status"
	MetaAgent  = "agent"
	MetaHost   = "host"
)

// NewSignal returns a signal stamped with the present time.
func NewSignal(typ SignalType, ip netip.Addr, score int) *Signal {
	return &Signal{Type: typ, IP: ip, Score: score, Timestamp: time.Now(), Metadata: map[string]any{}}
}

// WithMeta records a detail and returns s.
func (s *Signal) WithMeta(key string, value any) *Signal {
	if s.Metadata == nil {
		s.Metadata = map[string]any{}
	}
	s.Metadata[key] = value
	return s
}

// WithRule records the rule that matched and returns s.
func (s *Signal) WithRule(r *profiles.Rule) *Signal {
	s.Rule = r
	return s
}

package scoring

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/profiles"
)

// maxSignals is how many signals an IPScore keeps. Older ones still count in its totals.
const maxSignals = 16

// IPScore is a client's score and the signals behind it. It is not safe for concurrent use.
type IPScore struct {
	IP             netip.Addr
	TotalScore     int
	RuleHits       map[string]int             // signals by rule id
	GroupScores    map[profiles.RuleGroup]int // points by group, before decay
	Signals        []Signal                   // the latest ones, oldest first
	State          IPState                    // what the score calls for
	FirstSeen      time.Time
	LastSeen       time.Time
	WindowStart    time.Time // when the score last rose from nothing
	ExpiresAt      time.Time // when it is gone, unless another signal comes
	HighWaterMark  int       // the highest score since WindowStart
	StateHeldUntil time.Time // State does not step down before this
}

// NewIPScore returns an empty score, first seen now.
func NewIPScore(ip netip.Addr) *IPScore {
	now := time.Now()
	return &IPScore{
		IP:          ip,
		RuleHits:    map[string]int{},
		GroupScores: map[profiles.RuleGroup]int{},
		FirstSeen:   now,
		LastSeen:    now,
		WindowStart: now,
	}
}

// AddSignal adds the signal's points and keeps it as evidence.
func (s *IPScore) AddSignal(sig Signal) {
	s.TotalScore += sig.Score
	s.HighWaterMark = max(s.HighWaterMark, s.TotalScore)
	if len(s.Signals) == 0 && !sig.Timestamp.IsZero() || sig.Timestamp.After(s.LastSeen) {
		s.LastSeen = sig.Timestamp
	}
	if len(s.Signals) >= maxSignals {
		s.Signals = slices.Delete(s.Signals, 0, len(s.Signals)-maxSignals+1)
	}
	s.Signals = append(s.Signals, sig)
	if sig.Rule == nil {
		return
	}
	if s.RuleHits == nil {
		s.RuleHits = map[string]int{}
	}
	if s.GroupScores == nil {
		s.GroupScores = map[profiles.RuleGroup]int{}
	}
	s.RuleHits[sig.Rule.ID]++
	s.GroupScores[cmp.Or(sig.Rule.Group, profiles.GroupGeneric)] += sig.Score
}

// ScoringResult is what one request or signal did to a client.
type ScoringResult struct {
	IP        netip.Addr
	OldScore  int
	NewScore  int
	OldState  IPState
	NewState  IPState
	Changed   bool                 // NewState differs from OldState
	TopRules  []string             // the rules that added most, first
	TopGroups []profiles.RuleGroup // the groups that added most, first
	Reason    string               // the top group or signal, such as "probe"
}

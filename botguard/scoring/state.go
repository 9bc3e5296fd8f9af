package scoring

import (
	"fmt"
	"strings"
)

// IPState is where a client stands. The restrictions are in order of strength.
type IPState int

// The states of a client.
const (
	StateUnknown   IPState = iota // in no set
	StatePending                  // held to a rate that no person notices
	StateAllow                    // neither metered nor scored
	StateGrey                     // throttled
	StateBan                      // dropped
	StateEmergency                // dropped, for a short time
)

var stateNames = [...]string{"unknown", "pending", "allow", "grey", "ban", "emergency"}

// String returns the name that logs and JSON use.
func (s IPState) String() string {
	if s < 0 || int(s) >= len(stateNames) {
		return stateNames[StateUnknown]
	}
	return stateNames[s]
}

// SetName returns the state's IPv4 set, or "" if it has none.
func (s IPState) SetName() string {
	if s <= StateUnknown || s > StateEmergency {
		return ""
	}
	return "http_bot_" + s.String()
}

// SetName6 returns the state's IPv6 set, or "" if it has none.
func (s IPState) SetName6() string {
	if name := s.SetName(); name != "" {
		return name + "6"
	}
	return ""
}

// Blocked reports whether the state drops a client's packets.
func (s IPState) Blocked() bool { return s == StateBan || s == StateEmergency }

// Restricted reports whether the state throttles or drops a client.
func (s IPState) Restricted() bool { return s == StateGrey || s.Blocked() }

// MarshalText writes the state by name.
func (s IPState) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a state's name in any letter case.
func (s *IPState) UnmarshalText(text []byte) error {
	for state, name := range stateNames {
		if strings.EqualFold(name, string(text)) {
			*s = IPState(state)
			return nil
		}
	}
	return fmt.Errorf("%q is not a state; write one of %s", text, strings.Join(stateNames[:], ", "))
}

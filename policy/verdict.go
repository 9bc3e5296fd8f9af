package policy

import (
	"fmt"
	"net/netip"
	"time"
)

// Action is what a verdict asks for. Where verdicts differ, the greater action wins.
type Action uint8

// The actions, from the weakest.
const (
	None   Action = iota
	Exempt        // this request is not scored
	Probe         // this request is outside an allowlist: it is scored, and the gate refuses it
	Allow         // the client is neither metered nor scored
	Grey          // the client is throttled
	Block         // the client is banned, and the gate refuses the request
)

var actionNames = [...]string{"none", "exempt", "probe", "allow", "grey", "block"}

func (a Action) String() string { return actionNames[a] }

// MarshalText writes what String returns.
func (a Action) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// RequestBlockTime is how long a client is banned for a request that it may not make, when its
// other requests are welcome. The kernel cannot tell one site from another, so the ban is short.
const RequestBlockTime = 10 * time.Minute

// Verdict is what one rule says. Verdicts are shared: do not change one.
type Verdict struct {
	Action Action `json:"verdict"`
	File   string `json:"file"` // relative to the settings folder
	Line   int    `json:"line"`
	Rule   string `json:"rule"`
	Reason string `json:"reason"` // a sentence that names the rule
	// Client is set if the verdict is about the client, and not just about this request.
	Client bool `json:"client"`
	// For limits the state that the verdict sets; 0 means the state's usual time.
	For time.Duration `json:"-"`

	// A verdict that depends on a rule with a duration holds while that lasts, and then gives way.
	while     *lifetime
	otherwise *Verdict
	own       bool // that rule gave this verdict, and did not just keep another from giving one
}

// Place returns file:line.
func (v *Verdict) Place() string { return fmt.Sprintf("%s:%d", v.File, v.Line) }

// Request is what the rules can see of a request. A rule does not match on a field that is zero.
type Request struct {
	Addr   netip.Addr // the client
	Server netip.Addr // the address that it connected to
	Port   uint16     // and the port
	UDP    bool       // HTTP/3
	Method []byte
	Host   []byte // the site, without a port
	Target []byte // as sent
	Agent  []byte
	// AgentKnown says that an empty Agent means that the client sent none, not that it was not logged.
	AgentKnown bool
}

func (r *Request) hasAgent() bool { return r.AgentKnown || len(r.Agent) > 0 }

// Settle returns the verdict that holds at now, or nil, and uses up a rule that holds once. Call it
// for requests in their order, and the result does not depend on who checked them when. v may be nil.
func (v *Verdict) Settle(now time.Time) *Verdict {
	return v.at(now, func(*Verdict) bool { return true })
}

func (v *Verdict) at(now time.Time, usesUp func(*Verdict) bool) *Verdict {
	for ; v != nil && v.while != nil; v = v.otherwise {
		left, holds := v.while.holdsAt(now, usesUp(v))
		if !holds {
			continue
		}
		if v.Action == None {
			return nil
		}
		settled := *v
		settled.while, settled.otherwise = nil, nil
		if v.own && left > 0 && (v.For == 0 || left < v.For) {
			settled.For = left
		}
		return &settled
	}
	return v
}

// strength orders verdicts. Of two with the same action, the one about the client wins.
func (v *Verdict) strength() int {
	if v.Client {
		return 2*int(v.Action) + 1
	}
	return 2 * int(v.Action)
}

// stronger returns the verdict that wins, which is a if they are level.
func stronger(a, b *Verdict) *Verdict {
	if a == nil || b != nil && b.strength() > a.strength() {
		return b
	}
	return a
}

// reason puts a verdict into words.
func reason(action Action, rule, description string) string {
	outcomes := [...]string{Exempt: "exempted", Allow: "allowed", Grey: "throttled", Block: "blocked"}
	if description != "" {
		rule += ": " + description
	}
	return outcomes[action] + " by rule " + rule
}

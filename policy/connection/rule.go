// Package connection reads and applies rules in OpenSnitch's JSON format, which here say who may
// reach which site and port.
package connection

import (
	"net/netip"
	"time"
)

// Action is what a rule does with a connection that it matches.
type Action string

// The actions. Reject is the same as Deny.
const (
	Allow  Action = "allow"
	Deny   Action = "deny"
	Reject Action = "reject"
)

// Duration says how long a rule holds: one of the constants, or a time such as 30m.
type Duration string

// The durations that are not a time.
const (
	Always       Duration = "always"
	UntilRestart Duration = "until restart"
	Once         Duration = "once"
)

// Rule is one rule as Parse returns it. Do not change it afterwards.
type Rule struct {
	Created     string   `json:"created,omitempty"`
	Updated     string   `json:"updated,omitempty"`
	Name        string   `json:"name"`
	Description string   `json:"description,omitempty"`
	Enabled     bool     `json:"enabled"`
	Precedence  bool     `json:"precedence"`
	Action      Action   `json:"action"`
	Duration    Duration `json:"duration"`
	Operator    Operator `json:"operator"`

	File string        `json:"-"`
	Line int           `json:"-"`
	Time time.Duration `json:"-"` // Duration, if that is a time

	// The operator, flattened: a connection must pass all three.
	sources     *prefixSet // nil admits every address
	sourceTests []test     // expressions on the source address
	otherTests  []test

	portTests       []test // those of otherTests that look at the port
	processOperands []string
}

// Operator is a rule's condition.
type Operator struct {
	Type      string     `json:"type"`
	Operand   string     `json:"operand"`
	Sensitive bool       `json:"sensitive"`
	Data      string     `json:"data"`
	List      []Operator `json:"list"`
}

// Connection is what is known of a connection. An operand whose field is zero does not match.
type Connection struct {
	Source   netip.Addr
	Dest     netip.Addr
	Port     uint16
	Protocol string // tcp or udp
	Host     []byte
	Process  *Process // the local process that listens on Port

	scratch [len("ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff")]byte
}

// Process describes a local process. A field that could not be read is empty.
type Process struct {
	UserID  string
	Path    string
	Command string
	Env     map[string]string
}

// Matches reports whether the rule's operator holds for c.
func (r *Rule) Matches(c *Connection) bool { return r.admitsSource(c) && passes(r.otherTests, c) }

func (r *Rule) admitsSource(c *Connection) bool {
	return (r.sources == nil || r.sources.contains(c.Source)) && passes(r.sourceTests, c)
}

func passes(tests []test, c *Connection) bool {
	for _, t := range tests {
		if !t(c) {
			return false
		}
	}
	return true
}

// OnSourceAlone reports whether the rule looks at the source address and at nothing else.
func (r *Rule) OnSourceAlone() bool {
	return len(r.otherTests) == 0 && (r.sources != nil || len(r.sourceTests) > 0)
}

// NamesPort reports whether the rule looks at the port.
func (r *Rule) NamesPort() bool { return len(r.portTests) > 0 }

// FitsPort reports whether the rule could match a connection to a port.
func (r *Rule) FitsPort(port uint16) bool {
	return !r.NamesPort() || passes(r.portTests, &Connection{Port: port})
}

// closesPort reports whether the rule denies by the port, and else by source prefixes at most.
func (r *Rule) closesPort() bool {
	return r.Action != Allow && r.Duration != Once && r.NamesPort() && len(r.portTests) == len(r.otherTests) && len(r.sourceTests) == 0
}

// ProcessOperands returns the operands of the rule that describe the local process.
func (r *Rule) ProcessOperands() []string { return r.processOperands }

// Two unrelated addresses of each family.
var sampleSources = [...][2]netip.Addr{
	{netip.MustParseAddr("1.2.3.4"), netip.MustParseAddr("209.87.65.198")},
	{netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("3ffe:9876:5::cafe")},
}

// MatchesEveryClient reports whether the rule matches unrelated clients whatever they ask for.
func (r *Rule) MatchesEveryClient() bool {
	for _, pair := range sampleSources {
		if (r.sources == nil || r.sources.contains(pair[0])) &&
			r.Matches(&Connection{Source: pair[0], Protocol: "tcp", Port: 80, Host: []byte("a.example")}) &&
			r.Matches(&Connection{Source: pair[1], Protocol: "tcp", Port: 443, Host: []byte("www.shop.test")}) {
			return true
		}
	}
	return false
}

// decisive rules end the search at their first match.
func (r *Rule) decisive() bool { return r.Action != Allow || r.Precedence }

// Package decision defines the record of one transition, which the core makes and which the
// kernel queue, the store, the logs, the reports and the fleet all read.
package decision

import (
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
)

// Source says what made a decision.
type Source string

// The sources of decisions. One from another host keeps its source and has an Origin.
const (
	SourceScore   Source = "score"
	SourceKernel  Source = "kernel"
	SourceCrawler Source = "crawler"
	SourceManual  Source = "manual"
	SourceBatch   Source = "batch"
	SourcePolicy  Source = "policy"
	// SourceNeverBlock lifts a restriction from an address that has joined the never-block list.
	SourceNeverBlock Source = "never_block"
)

// YieldsToAllow reports whether the source never restricts a client that is allowed. In a fleet, an
// allow that is in force therefore wins over such a restriction, even a later one.
func (s Source) YieldsToAllow() bool { return s == SourceScore || s == SourceKernel }

// Decision puts a client in a state until a time. With StateUnknown it lifts the earlier state,
// and Until is the end of the grace period. Expiry makes no Decision.
type Decision struct {
	Time   time.Time       `json:"time"`
	Client Client          `json:"client"`
	State  scoring.IPState `json:"state"`
	// Until is when the client is free again if nothing else happens.
	Until  time.Time `json:"until"`
	Score  int       `json:"score"`
	Reason string    `json:"reason"`
	Rules  []string  `json:"rules"`

	Previous scoring.IPState `json:"previous"`
	// EmergencyUntil is set when an emergency gives way to a ban that lasts to Until.
	EmergencyUntil time.Time            `json:"emergency_until,omitzero"`
	Source         Source               `json:"source"`
	Bot            string               `json:"bot,omitempty"`
	Verify         crawler.VerifyStatus `json:"verify,omitempty"`
	Hostname       string               `json:"hostname,omitempty"`
	Hits           int                  `json:"hits,omitempty"`
	// Offences counts the client's restrictions so far, this one included.
	Offences Offences `json:"offences,omitzero"`
	// Origin names the fleet host that decided; it is empty for this host.
	Origin   string     `json:"origin,omitempty"`
	Evidence []Evidence `json:"evidence,omitempty"`
}

// Offences is the history that lengthens a penalty.
type Offences struct {
	Greys uint8 `json:"greys"`
	Bans  uint8 `json:"bans"`
}

// HistoryTTL is how long after a restriction ends its offences still count.
const HistoryTTL = 30 * 24 * time.Hour

// ForgetAt is when nothing of the decision matters any more. An unban is kept like an offence, so
// that an older ban from a host that was away cannot undo it.
func (d *Decision) ForgetAt() time.Time {
	if unban := d.State == scoring.StateUnknown && d.Source == SourceManual; !unban && d.Offences == (Offences{}) {
		return d.Until
	}
	return d.Until.Add(HistoryTTL)
}

// Evidence is one signal that counted, with the request that raised it, if any. Its text comes
// from the client: it is clipped, and not yet made safe to print.
type Evidence struct {
	Time   time.Time `json:"time"`
	Signal string    `json:"signal"`
	Rule   string    `json:"rule,omitempty"`
	Why    string    `json:"why"` // plain words that a customer can follow
	Points int       `json:"points"`
	Method string    `json:"method,omitempty"`
	Target string    `json:"target,omitempty"`
	Status int       `json:"status,omitempty"`
	Agent  string    `json:"agent,omitempty"`
	Host   string    `json:"host,omitempty"`
}

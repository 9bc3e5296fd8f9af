// Package report sums up traffic and decisions in bounded memory, and writes the result as one
// self-contained HTML page.
package report

import (
	"encoding/json"
	"time"

	"github.com/botguard-project/botguard/internal/decision"
)

// Report is what a page shows. Agents, paths and evidence are as clients sent them, clipped.
type Report struct {
	// Live is set for a running daemon, whose clients are those restricted now.
	Live bool `json:"live"`
	// Observing is set if decisions were made but nobody was restricted.
	Observing bool      `json:"observing"`
	Sources   []string  `json:"sources"`
	From      time.Time `json:"from,omitzero"`
	To        time.Time `json:"to,omitzero"`

	Requests Verdicts `json:"requests"`
	Unparsed uint64   `json:"unparsed"`
	// Proxied counts the requests whose client is hidden behind a proxy.
	Proxied uint64 `json:"proxied"`
	// Addresses counts the clients that could be judged; above about 12,000 it is an estimate.
	Addresses Estimate `json:"addresses"`
	Traffic   Traffic  `json:"traffic"`

	Rules        []RuleCount    `json:"rules"`
	Paths        []PathCount    `json:"paths"`
	MatchedPaths []PathCount    `json:"matched_paths"`
	Crawlers     []CrawlerCount `json:"crawlers"`
	Swarms       []Swarm        `json:"swarms"`

	// Clients holds the strongest decision about each restricted client, newest first.
	Clients []decision.Decision `json:"clients"`
	// ClientsLeftOut counts the restrictions that came after MaxClients was reached.
	ClientsLeftOut int `json:"clients_left_out"`
}

// Verdict is what became of a request.
type Verdict uint8

// The verdicts, in the order in which the chart stacks them.
const (
	Served    Verdict = iota // nothing was held against it
	Allowed                  // from a verified crawler or another allowed client
	Matched                  // served, but it matched a rule
	Throttled                // from a grey client
	Blocked                  // from a banned client
	verdictCount
)

// Verdicts counts requests by verdict, in the order of the constants.
type Verdicts [verdictCount]uint64

// Total returns the number of requests.
func (v Verdicts) Total() (total uint64) {
	for _, count := range v {
		total += count
	}
	return total
}

// namedVerdicts is the JSON form of Verdicts.
type namedVerdicts struct {
	Served    *uint64 `json:"served"`
	Allowed   *uint64 `json:"allowed"`
	Matched   *uint64 `json:"matched"`
	Throttled *uint64 `json:"throttled"`
	Blocked   *uint64 `json:"blocked"`
}

func (v *Verdicts) named() *namedVerdicts {
	return &namedVerdicts{&v[Served], &v[Allowed], &v[Matched], &v[Throttled], &v[Blocked]}
}

// MarshalJSON writes an object with a count for each verdict.
func (v Verdicts) MarshalJSON() ([]byte, error) { return json.Marshal(v.named()) }

// UnmarshalJSON reads what MarshalJSON wrote.
func (v *Verdicts) UnmarshalJSON(text []byte) error { return json.Unmarshal(text, v.named()) }

func (v *Verdicts) add(other Verdicts) {
	for verdict, count := range other {
		v[verdict] += count
	}
}

// Estimate is a count that may come from a sample.
type Estimate struct {
	Count   uint64 `json:"count"`
	Sampled bool   `json:"sampled"`
}

// Traffic is requests over time, in steps of equal length.
type Traffic struct {
	Start       time.Time  `json:"start,omitzero"`
	StepSeconds int64      `json:"step_seconds"`
	Steps       []Verdicts `json:"steps"`
	// Strays counts the few requests whose times lie far from all others.
	Strays uint64 `json:"strays"`
}

// RuleCount is how often a rule matched.
type RuleCount struct {
	ID          string `json:"id"`
	Description string `json:"description"`
	Requests    uint64 `json:"requests"`
	// Restrictions counts the decisions to restrict that name the rule.
	Restrictions uint64 `json:"restrictions"`
}

// PathCount is how often a path was asked for, at least.
type PathCount struct {
	Path     string `json:"path"`
	Requests uint64 `json:"requests"`
	// Restricted counts those of the requests that came from a restricted client.
	Restricted uint64 `json:"restricted"`
}

// CrawlerCount sorts the requests that carried a crawler's name by who really sent them.
type CrawlerCount struct {
	Name      string `json:"name"`
	Denied    bool   `json:"denied"`
	Verified  Tally  `json:"verified"`
	Faked     Tally  `json:"faked"`
	Unchecked Tally  `json:"unchecked"`
}

// Tally is a number of requests, and of the addresses that sent them.
type Tally struct {
	Addresses uint64 `json:"addresses"`
	Requests  uint64 `json:"requests"`
}

// Swarm is a crowd of addresses that each make a request or two, and share an agent, a path or both.
type Swarm struct {
	// Agent and Path are nil if the swarm has none in common. A Path that ends in ? had a query.
	Agent *string `json:"agent"`
	Path  *string `json:"path"`
	// Browser is set if the agent is one that a person's browser could send.
	Browser   bool      `json:"browser"`
	Addresses Estimate  `json:"addresses"`
	Requests  Estimate  `json:"requests"`
	From      time.Time `json:"from"`
	To        time.Time `json:"to"`
	Remedies  []Remedy  `json:"remedies"`
}

// Remedy is a rule that stops a swarm, ready to paste.
type Remedy struct {
	For    string `json:"for"`
	Where  string `json:"where"`
	Effect string `json:"effect"`
	// Warning says which people the rule would shut out too.
	Warning string `json:"warning,omitempty"`
	Rule    string `json:"rule"`
}

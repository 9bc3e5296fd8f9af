// Package crawler holds the types of crawler identity: who a crawler is, and how a check of an
// address ended.
package crawler

import (
	"fmt"
	"net/netip"
)

// BotConfig is one line of allowed_crawlers.conf: how a crawler is recognised, and its limits.
type BotConfig struct {
	Name       string   // such as GOOGLEBOT
	Domains    []string // its reverse names end in one of these
	VerifyMode string   // fcrdns, or ranges for a crawler that only publishes a list
	MaxConn    int      // open connections for each address
	MaxRate    string   // new connections for each address, such as 80/second
	Burst      int
}

// VerifyResult is the answer to one crawler check.
type VerifyResult struct {
	IP       netip.Addr
	Status   VerifyStatus
	BotName  string // empty if the address is no known crawler's
	Hostname string // empty if it has no reverse name
	// Confirmed says that Hostname leads back to IP, whether or not it is a crawler's name.
	Confirmed bool
	// NameInDoubt says that Hostname is no crawler's, and that DNS failed to say where it leads.
	NameInDoubt bool
}

// VerifyStatus is how a crawler check ended.
type VerifyStatus int

// The ends of a crawler check.
const (
	VerifyNone     VerifyStatus = iota // not checked
	VerifyVerified                     // a known crawler's address
	VerifyFailed                       // its name is no crawler's, or does not lead back to it
	VerifyTimeout                      // DNS gave no answer, which proves nothing
	VerifyNoRDNS                       // it has no reverse name
)

var verifyNames = [...]string{"none", "verified", "failed", "timeout", "no_rdns"}

// String returns the name that logs and JSON use.
func (v VerifyStatus) String() string {
	if v < 0 || int(v) >= len(verifyNames) {
		return verifyNames[VerifyNone]
	}
	return verifyNames[v]
}

// MarshalText writes the status by name.
func (v VerifyStatus) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText reads a status by name.
func (v *VerifyStatus) UnmarshalText(text []byte) error {
	for status, name := range verifyNames {
		if name == string(text) {
			*v = VerifyStatus(status)
			return nil
		}
	}
	return fmt.Errorf("%q is not a verification status", text)
}

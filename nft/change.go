package nft

import (
	"fmt"
	"net/netip"
	"time"
)

// Set is one of the states that the kernel enforces.
type Set uint8

// The sets. Allow wins over every restriction that covers the same address.
const (
	None      Set = iota // in no set
	Pending              // held to the suspect rate
	Allow                // not metered; held to its crawler's limits
	Grey                 // throttled
	Ban                  // dropped
	Emergency            // dropped
)

var setNames = [...]string{"none", "pending", "allow", "grey", "ban", "emergency"}

// String returns the state's name.
func (s Set) String() string {
	if s > Emergency {
		return fmt.Sprintf("set %d", s)
	}
	return setNames[s]
}

// SetMask is any number of Sets.
type SetMask uint8

// AnySet is the From of a client whose place is not known.
const AnySet SetMask = 1<<Pending | 1<<Allow | 1<<Grey | 1<<Ban | 1<<Emergency

// Mask returns the mask that holds only s. That of None is empty.
func (s Set) Mask() SetMask { return 1 << s & AnySet }

// Has reports whether s is in the mask.
func (m SetMask) Has(s Set) bool { return m&s.Mask() != 0 }

// Change moves a client into a set, and out of all others.
type Change struct {
	// Client is an address, an IPv6 client's prefix, or any other prefix, which may overlap others.
	Client netip.Prefix
	// Until is when the kernel lets go by itself. A time that has passed lifts, as None does.
	Until time.Time
	// EmergencyUntil puts a banned client in the emergency set as well.
	EmergencyUntil time.Time
	// Crawler names the CrawlerLimit that holds an allowed address.
	Crawler string
	Set     Set
	// From is where the client may be now. Naming too many sets only costs time. A lift that
	// names none is taken out of all.
	From SetMask
}

// Sets returns every set that the change puts its client in.
func (c *Change) Sets() SetMask {
	if c.Set == Ban && !c.EmergencyUntil.IsZero() {
		return Ban.Mask() | Emergency.Mask()
	}
	return c.Set.Mask()
}

// Normalize clears the client's host bits, turns ::ffff:a.b.c.d into IPv4 and completes From.
// It reports a change that the kernel could never take.
func (c *Change) Normalize() error {
	if !c.Client.IsValid() || c.Set > Emergency {
		return fmt.Errorf("cannot put %v in %v", c.Client, c.Set)
	}
	c.Client = canonical(c.Client)
	if c.Set == None && c.From == 0 {
		c.From = AnySet
	}
	return nil
}

// until returns when the client leaves s, which is the zero time if the change does not put it there.
func (c *Change) until(s Set) time.Time {
	switch {
	case s == c.Set:
		return c.Until
	case s == Emergency && c.Set == Ban:
		return c.EmergencyUntil
	}
	return time.Time{}
}

func canonical(prefix netip.Prefix) netip.Prefix {
	const mappedBits = 96
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix.Masked()
}

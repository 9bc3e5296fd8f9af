package nft

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const tableName = "botguard"

// family is an address family. Every set and most chains exist once for each.
type family int

const (
	ipv4 family = iota
	ipv6
)

var families = [...]family{ipv4, ipv6}

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

// name returns the family's own set or chain of that name.
func (f family) name(base string) string { return base + [...]string{"", "6"}[f] }

func (f family) keyLen() int { return [...]int{4, 16}[f] }

// The sets that hold no state of a client. For IPv6, add 6.
const (
	neverBlockSet = "http_bot_never"
	policySet     = "http_bot_policy"
	suspectSet    = "http_bot_suspect"
	hitSet        = "http_bot_hit"    // who went over its rate since TakeHits
	pausedSet     = "http_bot_paused" // whose SYNs wait until its bucket has refilled
	sourceSet     = "http_bot_source" // IPv6 only: exact addresses, which can be verified

	greyConnectionMeter = "http_bot_throttle_connections"
	greyDataMeter       = "http_bot_throttle_data"
	greyUnprovenMeter   = "http_bot_throttle_unproven"
	crawlerRateMeter    = "http_bot_limit_rate"
	crawlerOpenMeter    = "http_bot_limit_open"
)

// The caps of the sets that packets fill. A client that finds one full is let through.
const (
	suspectCapacity = 32_768
	meterCapacity   = 262_144
)

// clientSets and prefixSets name each state's hash set and interval set.
var clientSets, prefixSets = stateSetNames(""), stateSetNames("_net")

func stateSetNames(suffix string) (names [Emergency + 1][len(families)]string) {
	for s := Pending; s <= Emergency; s++ {
		for _, f := range families {
			names[s][f] = f.name("http_bot_" + s.String() + suffix)
		}
	}
	return names
}

// crawlerSet names the set of a crawler's allowed addresses.
func crawlerSet(crawler string, f family) string {
	name := []byte(f.name("http_bot_crawler") + "_")
	for _, c := range []byte(strings.ToLower(crawler)) {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '_' || c == '-' {
			name = append(name, c)
		} else {
			name = fmt.Appendf(name, ".%02x", c)
		}
	}
	return string(name)
}

// set names the set of the prefixes to which the port is closed.
func (c ClosedPort) set(f family) string { return fmt.Sprint(f.name(policySet), "_port_", c.Port) }

// keyBits returns the prefix length of the clients in a state's hash set.
func (r *Ruleset) keyBits(s Set, f family) int {
	if f == ipv6 && s != Allow {
		return r.IPv6Bits
	}
	return 8 * f.keyLen()
}

// role says who fills a set, and how.
type role int

const (
	clientRole  role = iota // a state's clients, changed one by one
	prefixRole              // a state's prefixes, rewritten whole
	crawlerRole             // a crawler's addresses, rewritten whole
	staticRole              // prefixes of the Ruleset
	noteRole                // filled by packets
	meterRole               // filled by packets, with a limit in each element
)

type setSpec struct {
	name   string
	family family
	role   role
	flags  uint32
	size   uint32
}

// sweepInterval is how often the kernel frees the expired elements of a state's set. It walks the
// whole set to do so, by default every second. An expired element never matches, freed or not.
const sweepInterval = 5 * time.Minute

func (r *Ruleset) sets() (sets []setSpec) {
	const timeout, interval, dynamic = unix.NFT_SET_TIMEOUT, unix.NFT_SET_INTERVAL, unix.NFT_SET_EVAL
	for _, f := range families {
		add := func(name string, role role, flags, size uint32) {
			sets = append(sets, setSpec{name, f, role, flags, size})
		}
		for s := Pending; s <= Emergency; s++ {
			add(clientSets[s][f], clientRole, timeout, 0)
			add(prefixSets[s][f], prefixRole, timeout|interval, 0)
		}
		add(f.name(neverBlockSet), staticRole, interval, 0)
		add(f.name(policySet), staticRole, interval, 0)
		for _, closed := range r.ClosedPorts {
			add(closed.set(f), staticRole, interval, 0)
		}
		for _, name := range []string{suspectSet, hitSet, pausedSet} {
			add(f.name(name), noteRole, timeout|dynamic, suspectCapacity)
		}
		if f == ipv6 {
			add(f.name(sourceSet), noteRole, timeout|dynamic, suspectCapacity)
		}
		for _, name := range []string{r.MeterName, greyConnectionMeter, greyDataMeter, greyUnprovenMeter, crawlerRateMeter} {
			add(f.name(name), meterRole, timeout|dynamic, meterCapacity)
		}
		add(f.name(crawlerOpenMeter), meterRole, dynamic, meterCapacity)
		for _, crawler := range r.Crawlers {
			add(crawlerSet(crawler.Name, f), crawlerRole, timeout, 0)
		}
	}
	return sets
}

// policyCause counts what PolicyBlock drops. Every other cause of a drop is a state.
const policyCause = "policy"

var dropCauses = append(setNames[Pending:len(setNames):len(setNames)], policyCause)

const counterPrefix = "dropped_"

// fixedDynamicSets are the sets that packets fill, but for the meter that a Ruleset names.
var fixedDynamicSets = []string{
	suspectSet, hitSet, pausedSet, sourceSet,
	greyConnectionMeter, greyDataMeter, greyUnprovenMeter, crawlerRateMeter, crawlerOpenMeter,
}

func (r *Ruleset) filledByPackets(set string) bool {
	is := func(base string) bool { return set == base || set == ipv6.name(base) }
	return is(r.MeterName) || slices.ContainsFunc(fixedDynamicSets, is)
}

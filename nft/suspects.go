package nft

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Suspects returns the clients that went over their rate within the last SuspectTimeout. An IPv6
// client appears as an address that it used, which can be verified, or else masked.
func (t *Table) Suspects() ([]netip.Addr, error) {
	start := time.Now()
	defer func() { t.watch.readTime.Store(int64(time.Since(start))) }()
	suspects, err := t.readNotes(suspectSet)
	if err != nil {
		return nil, err
	}
	return t.addresses(suspects)
}

// TakeHits returns the clients, as Suspects does, that since the last call completed a connection
// beyond their rate. For a pending or grey client, that is the rate of its throttle.
func (t *Table) TakeHits() ([]netip.Addr, error) {
	hits, err := t.readNotes(hitSet)
	if err != nil {
		return nil, err
	}
	addrs, err := t.addresses(hits)
	if err != nil {
		return nil, err
	}
	// Only what was read is taken out, so a hit that comes in between is kept for the next call.
	var b batch
	for _, f := range families {
		b.removeAll(&setSpec{name: f.name(hitSet), family: f}, hits[f])
	}
	return addrs, explain(t.writer.commit(&b))
}

// notes are the elements of a set that packets fill, for each family.
type notes [len(families)][]element

func (t *Table) readNotes(set string) (found notes, err error) {
	for _, f := range families {
		if found[f], _, err = t.reader.dump(f.name(set), math.MaxInt); err != nil {
			break
		}
	}
	return found, err
}

// addresses returns one address for each client, in order.
func (t *Table) addresses(clients notes) ([]netip.Addr, error) {
	latest := map[[16]byte]element{}
	if len(clients[ipv6]) > 0 {
		sources, _, err := t.reader.dump(ipv6.name(sourceSet), math.MaxInt)
		if err != nil {
			return nil, err
		}
		bits := t.current().IPv6Bits
		for _, source := range sources {
			client := netip.PrefixFrom(source.addr(ipv6), bits).Masked().Addr().As16()
			if source.until > latest[client].until {
				latest[client] = source
			}
		}
	}
	var addrs []netip.Addr
	for _, f := range families {
		for _, client := range clients[f] {
			if source, known := latest[client.key]; known {
				client = source
			}
			addrs = append(addrs, client.addr(f))
		}
	}
	// A set that grows while it is read may give an element twice.
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs), nil
}

// Counters is what the kernel has counted since the table was made.
type Counters struct {
	// Dropped counts packets by cause: pending, allow (a crawler over its limits), grey, ban,
	// emergency and policy.
	Dropped map[string]uint64
	// Suspects is how many clients the suspect sets hold.
	Suspects int
	// SuspectFill is how full the fuller of them is, from 0 to 1. At 1, only TakeHits names new ones.
	SuspectFill float64
}

// Counters reads the counters. It reads no state's set, so its cost does not grow with the bans.
func (t *Table) Counters() (Counters, error) {
	suspects, err := t.readNotes(suspectSet)
	if err != nil {
		return Counters{}, err
	}
	counters := Counters{
		Dropped:     map[string]uint64{},
		Suspects:    len(suspects[ipv4]) + len(suspects[ipv6]),
		SuspectFill: min(1, float64(max(len(suspects[ipv4]), len(suspects[ipv6])))/suspectCapacity),
	}
	err = t.list(unix.NFT_MSG_GETOBJ, func(counter attributes) {
		if cause, ok := strings.CutPrefix(counter.get(unix.NFTA_OBJ_NAME).string(), counterPrefix); ok {
			counters.Dropped[cause] = counter.get(unix.NFTA_OBJ_DATA).get(unix.NFTA_COUNTER_PACKETS).number()
		}
	})
	return counters, err
}

package core

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math"
	"net/netip"
	"sync"
	"time"

	"github.com/gaissmai/bart"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// Ledger holds each client's latest decision. Only the core's goroutine writes, and it reads
// without the lock; the exported methods are for any goroutine.
type Ledger struct {
	ipv6Bits int

	mu      sync.RWMutex
	hosts   map[uint32]entry // IPv4 addresses
	known   hostFilter       // the keys of hosts
	others  map[prefixKey]entry
	wide    bart.Lite // the keys of others that are neither an address nor an IPv6 client
	hasWide bool
	version uint64

	censusMu sync.Mutex
	census   census
}

// prefixKey is a prefix without the pointer that a netip.Addr holds.
type prefixKey struct {
	addr [16]byte
	bits int16
}

func keyOf(client decision.Client) prefixKey {
	return prefixKey{client.Addr().As16(), int16(client.Bits())}
}

func (k prefixKey) client() decision.Client {
	return decision.Client{Prefix: netip.PrefixFrom(netip.AddrFrom16(k.addr).Unmap(), int(k.bits))}
}

func hostKey(addr netip.Addr) uint32 {
	bytes := addr.As4()
	return binary.BigEndian.Uint32(bytes[:])
}

func isHost(client decision.Client) bool { return client.Addr().Is4() && client.IsSingleIP() }

func newLedger(ipv6Bits int) *Ledger {
	return &Ledger{ipv6Bits: ipv6Bits, hosts: map[uint32]entry{}, others: map[prefixKey]entry{}}
}

func (l *Ledger) size() int { return len(l.hosts) + len(l.others) }

func (l *Ledger) isWide(client decision.Client) bool {
	return !client.IsSingleIP() && (client.Addr().Is4() || client.Bits() != l.ipv6Bits)
}

func (l *Ledger) get(client decision.Client) entry {
	if isHost(client) {
		return l.hosts[hostKey(client.Addr())]
	}
	return l.others[keyOf(client)]
}

func (l *Ledger) put(client decision.Client, e entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.version++
	if isHost(client) {
		l.hosts[hostKey(client.Addr())] = e
		l.known.add(hostKey(client.Addr()))
		return
	}
	l.others[keyOf(client)] = e
	if l.isWide(client) {
		l.wide.Insert(client.Prefix)
		l.hasWide = true
	}
}

// stateOf is find for the hot path.
func (l *Ledger) stateOf(addr netip.Addr, now int64) scoring.IPState {
	if addr.Is4() && !l.hasWide {
		if key := hostKey(addr); l.known.mayHave(key) {
			return l.hosts[key].stateAt(now)
		}
		return scoring.StateUnknown
	}
	_, e := l.find(addr, now)
	return e.stateAt(now)
}

// find returns the entry that governs an address.
func (l *Ledger) find(addr netip.Addr, now int64) (decision.Client, entry) {
	return l.governing(decision.Address(addr), now)
}

// governing returns the entry that holds for all of a client, as the kernel would have it: an allow,
// else the strongest restriction, else one that has ended. Of equals it is the last to end.
func (l *Ledger) governing(subject decision.Client, now int64) (client decision.Client, best entry) {
	l.covering(subject, func(other decision.Client, e entry) {
		if !client.IsValid() || cmp.Or(cmp.Compare(rank(e.stateAt(now)), rank(best.stateAt(now))), cmp.Compare(e.until, best.until)) > 0 {
			client, best = other, e
		}
	})
	return client, best
}

// covering visits each entry that applies to all of a client. The first is that of its IPv6 prefix
// if it lies within one, and else its own.
func (l *Ledger) covering(subject decision.Client, visit func(decision.Client, entry)) {
	if subject.Addr().Is6() && subject.Bits() > l.ipv6Bits {
		prefix := decision.ClientOf(subject.Addr(), l.ipv6Bits)
		visit(prefix, l.get(prefix))
	}
	visit(subject, l.get(subject))
	if l.hasWide && l.wide.Contains(subject.Addr()) {
		l.wide.Supernets(subject.Prefix)(func(prefix netip.Prefix) bool {
			visit(decision.Client{Prefix: prefix}, l.get(decision.Client{Prefix: prefix}))
			return true
		})
	}
}

func rank(state scoring.IPState) scoring.IPState {
	if state == scoring.StateAllow {
		return scoring.StateEmergency + 1
	}
	return state
}

// entries yields every entry. The core's goroutine may put meanwhile.
func (l *Ledger) entries(yield func(decision.Client, entry) bool) {
	for key, e := range l.hosts {
		var bytes [4]byte
		binary.BigEndian.PutUint32(bytes[:], key)
		if !yield(decision.Client{Prefix: netip.PrefixFrom(netip.AddrFrom4(bytes), 32)}, e) {
			return
		}
	}
	for key, e := range l.others {
		if !yield(key.client(), e) {
			return
		}
	}
}

// prune forgets the entries that ended before a time, or before the other if they have a past
// worth keeping. It returns how many of the rest are in force and no block.
func (l *Ledger) prune(now, historyBefore int64) (light int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for client, e := range l.entries {
		if now < e.until {
			if !scoring.IPState(e.state).Blocked() {
				light++
			}
			continue
		}
		unban := scoring.IPState(e.state) == scoring.StateUnknown && e.describe().source == decision.SourceManual
		if e.until >= historyBefore && (unban || e.offences != decision.Offences{}) {
			continue
		}
		if isHost(client) {
			delete(l.hosts, hostKey(client.Addr()))
			continue
		}
		delete(l.others, keyOf(client))
		if l.isWide(client) {
			l.wide.Delete(client.Prefix)
		}
	}
	l.hasWide = l.wide.Size() > 0
	clear(l.known[:])
	for key := range l.hosts {
		l.known.add(key)
	}
	return light
}

// State returns the state that applies to an address, whatever prefix it comes from.
func (l *Ledger) State(addr netip.Addr, now time.Time) scoring.IPState {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.stateOf(addr.Unmap(), now.UnixMilli())
}

// Find returns the decision that governs an address, without its evidence. Its state is
// StateUnknown if it has ended or was an unban.
func (l *Ledger) Find(addr netip.Addr, now time.Time) (decision.Decision, bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	client, e := l.find(addr.Unmap(), now.UnixMilli())
	return e.decision(client, now.UnixMilli()), e != entry{}
}

// InForce yields the decisions that hold at a time, in no order and without their evidence. The
// core goes on meanwhile, and a client that it changes is yielded as it was or as it is.
func (l *Ledger) InForce(at time.Time) iter.Seq[decision.Decision] {
	return func(yield func(decision.Decision) bool) {
		now := at.UnixMilli()
		l.mu.RLock()
		defer l.mu.RUnlock()
		for client, e := range l.entries {
			if e.stateAt(now) != scoring.StateUnknown && !l.unlocked(yield, e.decision(client, now)) {
				return
			}
		}
	}
}

func (l *Ledger) unlocked(yield func(decision.Decision) bool, d decision.Decision) bool {
	l.mu.RUnlock()
	defer l.mu.RLock()
	return yield(d)
}

// ByState is a figure for each state.
type ByState [scoring.StateEmergency + 1]int64

// Sum adds the figures up.
func (b ByState) Sum() (sum int64) {
	for _, count := range b {
		sum += count
	}
	return sum
}

// census is a count that holds until the ledger changes or an entry ends.
type census struct {
	counts      ByState
	version     uint64
	from, until int64
}

// Count returns how many clients are in each state.
func (l *Ledger) Count(at time.Time) ByState {
	now := at.UnixMilli()
	l.censusMu.Lock()
	defer l.censusMu.Unlock()
	l.mu.RLock()
	defer l.mu.RUnlock()
	if c := l.census; c.version == l.version && c.from <= now && now < c.until {
		return c.counts
	}
	c := census{version: l.version, from: now, until: math.MaxInt64}
	for _, e := range l.entries {
		if state := e.stateAt(now); state != scoring.StateUnknown {
			c.counts[state]++
			c.until = min(c.until, e.until)
			if state == scoring.StateEmergency && e.emergencyFor != 0 {
				c.until = min(c.until, e.emergencyUntil())
			}
		}
	}
	l.census = c
	return c.counts
}

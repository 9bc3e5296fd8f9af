package gate

import (
	"net/netip"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
)

const (
	// memory is how long a client is remembered at least, and half of how long at most. It covers a
	// buffered log, and the time that a bucket takes to fill at the lowest rate.
	memory     = 5 * time.Minute
	maxClients = 100_000
)

// key is a client: an IPv4 address or an IPv6 prefix.
type key [16]byte

func keyOf(addr netip.Addr, rules *core.Rules) key {
	return decision.ClientOf(addr, rules.Settings.IPv6Prefix).Addr().As16()
}

// recent keeps a value for each client that was seen lately. It forgets by dropping the older of
// two maps, so it never has to sweep. It is safe for concurrent use.
type recent struct {
	limit int

	mu         sync.Mutex
	young, old generation
	bornAt     time.Duration // of young
}

type generation struct {
	values     map[key]time.Duration
	overflowed int // updates that found no room
}

func (r *recent) age(now time.Duration) {
	switch lived := now - r.bornAt; {
	case lived >= 2*memory:
		r.young, r.old, r.bornAt = generation{}, generation{}, now
	case lived >= memory:
		r.young, r.old, r.bornAt = generation{}, r.young, r.bornAt+memory
	}
}

// update replaces a client's value, which is 0 for a new one. Without room it does nothing.
func (r *recent) update(client key, now time.Duration, change func(time.Duration) time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.age(now)
	value, known := r.young.values[client]
	if !known {
		if len(r.young.values) >= r.limit {
			r.young.overflowed++
			return
		}
		value = r.old.values[client]
	}
	if r.young.values == nil {
		r.young.values = map[key]time.Duration{}
	}
	r.young.values[client] = change(value)
}

// holds reports whether a client is remembered, and how many updates of that time found no room.
func (r *recent) holds(client key, now time.Duration) (held bool, overflowed int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.age(now)
	if _, held = r.young.values[client]; !held {
		_, held = r.old.values[client]
	}
	return held, r.young.overflowed + r.old.overflowed
}

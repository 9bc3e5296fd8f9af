package score

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"net/netip"
)

// key is a client's address as 128 bits, with IPv4 mapped into IPv6.
type key struct{ high, low uint64 }

func keyOf(addr netip.Addr, ipv6Bits int) key {
	if addr.Is4() {
		raw := addr.As4()
		return key{low: 0xffff<<32 | uint64(binary.BigEndian.Uint32(raw[:]))}
	}
	raw := addr.As16()
	k := key{binary.BigEndian.Uint64(raw[:8]), binary.BigEndian.Uint64(raw[8:])}
	if k.is4() {
		return k
	}
	return k.masked(ipv6Bits)
}

func (k key) is4() bool { return k.high == 0 && k.low>>32 == 0xffff }

func (k key) masked(length int) key {
	if length <= 64 {
		return key{high: k.high &^ (1<<(64-length) - 1)}
	}
	return key{k.high, k.low &^ (1<<(128-length) - 1)}
}

func (k key) addr() netip.Addr {
	var raw [16]byte
	binary.BigEndian.PutUint64(raw[:8], k.high)
	binary.BigEndian.PutUint64(raw[8:], k.low)
	return netip.AddrFrom16(raw).Unmap()
}

func (k key) hash(seed key) uint64 {
	high, low := bits.Mul64(k.high^seed.high, k.low^seed.low)
	high, low = bits.Mul64(high^low, 0x9e3779b97f4a7c15)
	return high ^ low
}

// fixedSeed is for the hashes that decisions depend on.
var fixedSeed = key{0xa0761d6478bd642f, 0xe7037ed1a0b428db}

const chunkSize = 1024

// table holds clients at dense positions, whose order depends on the input alone, so that eviction
// is repeatable. Only the index is seeded at random, so that clients cannot choose to collide in it.
// Unlike a map, it does not grow under churn, and the collector has nothing in it to scan.
type table struct {
	chunks []*[chunkSize]client
	count  int
	index  []uint32 // position + 1, by open addressing; at most half full
	seed   key
}

func newTable() table {
	return table{index: make([]uint32, chunkSize), seed: key{rand.Uint64(), rand.Uint64()}}
}

func (t *table) at(position int) *client {
	return &t.chunks[uint(position)/chunkSize][uint(position)%chunkSize]
}

// slot returns where k is in the index, or where it would go.
func (t *table) slot(k key) uint64 {
	mask := uint64(len(t.index) - 1)
	slot := k.hash(t.seed) & mask
	for t.index[slot] != 0 && t.at(int(t.index[slot]-1)).key != k {
		slot = (slot + 1) & mask
	}
	return slot
}

// find returns the position of k, or -1.
func (t *table) find(k key) int { return int(t.index[t.slot(k)]) - 1 }

// add appends a blank client.
func (t *table) add(k key) *client {
	if t.count == len(t.chunks)*chunkSize {
		t.chunks = append(t.chunks, new([chunkSize]client))
	}
	if 2*t.count >= len(t.index) {
		t.index = make([]uint32, 2*len(t.index))
		for position := range t.count {
			t.index[t.slot(t.at(position).key)] = uint32(position + 1)
		}
	}
	t.count++
	return t.place(t.count-1, k)
}

// replace puts a blank client in the place of another.
func (t *table) replace(position int, k key) *client {
	t.unindex(t.at(position).key)
	return t.place(position, k)
}

func (t *table) place(position int, k key) *client {
	c := t.at(position)
	*c = client{key: k}
	t.index[t.slot(k)] = uint32(position + 1)
	return c
}

// remove moves the last client into the gap.
func (t *table) remove(position int) {
	t.unindex(t.at(position).key)
	t.count--
	if position != t.count {
		last := t.at(t.count)
		t.index[t.slot(last.key)] = uint32(position + 1)
		*t.at(position) = *last
	}
	if spare := len(t.chunks) - 1; t.count < (spare-1)*chunkSize {
		t.chunks[spare] = nil
		t.chunks = t.chunks[:spare]
	}
}

// unindex frees k's slot, and moves back the entries that had to step over it.
func (t *table) unindex(k key) {
	mask := uint64(len(t.index) - 1)
	gap := t.slot(k)
	for next := (gap + 1) & mask; t.index[next] != 0; next = (next + 1) & mask {
		home := t.at(int(t.index[next]-1)).key.hash(t.seed) & mask
		if (next-home)&mask >= (next-gap)&mask {
			t.index[gap] = t.index[next]
			gap = next
		}
	}
	t.index[gap] = 0
}

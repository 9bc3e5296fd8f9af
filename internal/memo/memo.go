// Package memo remembers what was worked out for texts that recur, such as agents and targets.
package memo

import (
	"hash/maphash"
	"math/bits"
)

// Table maps a text and a tag to a value. It keeps no text, only 64 bits of a hash with a secret
// seed, so a lookup touches memory in one place and no client can aim at another's entry. It grows
// with use up to its capacity; from then on a new text replaces the one of two that was used less
// recently, so a flood of new texts costs only the hits. It is not safe for concurrent use.
type Table[V any] struct {
	seed      maphash.Seed
	pairs     []pair[V] // the length is a power of two
	mostPairs int
	puts      int // since it last grew

	expected []Key
	fetched  Key // has no meaning, but keeps the compiler from leaving out Fetch's loads
}

// pair is the two places that a key can have. The first was used more recently.
type pair[V any] [2]struct {
	key   Key
	value V
}

// Key stands for a text and a tag. It is never 0.
type Key uint64

// New returns a Table for capacity entries, rounded up to a power of two.
func New[V any](capacity int) *Table[V] {
	const firstPairs = 64
	most := 1 << bits.Len(uint(max(capacity-1, 0)/2))
	return &Table[V]{seed: maphash.MakeSeed(), pairs: make([]pair[V], min(most, firstPairs)), mostPairs: most}
}

// Get returns the value for text and tag, which is valid until the next call, or nil and the key
// to Put it under.
func (t *Table[V]) Get(text []byte, tag uint32) (*V, Key) {
	key := t.keyOf(text, tag)
	switch p := t.pairOf(key); key {
	case p[0].key:
		return &p[0].value, key
	case p[1].key:
		p[0], p[1] = p[1], p[0]
		return &p[0].value, key
	}
	return nil, key
}

func (t *Table[V]) keyOf(text []byte, tag uint32) Key {
	return Key(maphash.Bytes(t.seed, text)+uint64(tag)*0x9e3779b97f4a7c15) | 1<<63
}

// Expect notes a text for the next Fetch.
func (t *Table[V]) Expect(text []byte, tag uint32) {
	t.expected = append(t.expected, t.keyOf(text, tag))
}

// Fetch brings the places of the expected texts into the processor's cache. Loads that follow each
// other closely wait for memory together, where each Get would wait alone.
func (t *Table[V]) Fetch() {
	var sum Key
	for _, key := range t.expected {
		p := t.pairOf(key)
		sum += p[0].key + p[1].key
	}
	t.expected, t.fetched = t.expected[:0], sum
}

func (t *Table[V]) pairOf(key Key) *pair[V] { return &t.pairs[int(key)&(len(t.pairs)-1)] }

// Put adds the value for a key that Get missed.
func (t *Table[V]) Put(key Key, value V) {
	if t.puts++; t.puts > len(t.pairs) && len(t.pairs) < t.mostPairs {
		t.grow()
	}
	t.insert(key, value)
}

func (t *Table[V]) insert(key Key, value V) {
	p := t.pairOf(key)
	p[1] = p[0]
	p[0].key, p[0].value = key, value
}

func (t *Table[V]) grow() {
	old := t.pairs
	t.pairs, t.puts = make([]pair[V], min(4*len(old), t.mostPairs)), 0
	for _, p := range old {
		for at := len(p) - 1; at >= 0; at-- {
			if p[at].key != 0 {
				t.insert(p[at].key, p[at].value)
			}
		}
	}
}

// Package memo remembers what was worked out for texts that recur, such as agents and targets.
package memo

import (
	"bytes"
	"hash/maphash"
	"math/bits"
)

const (
	// MaxText is the length of the longest text that a Table keeps.
	MaxText = 1024
	// meanText is the room that a Table reserves for each entry's text.
	meanText = 128
)

// Table maps a text and a tag to a value, in memory of a fixed size and without allocating. When
// it is full it forgets everything, so a flood of new texts costs only the hits. It is not safe for
// concurrent use.
type Table[V any] struct {
	seed    maphash.Seed // random, so that no client can choose texts that collide
	slots   []slot       // open addressing, at most half full
	entries []entry[V]
	texts   []byte
	resets  int
}

type slot struct {
	check uint16 // part of the hash
	entry uint16 // counted from 1
}

type entry[V any] struct {
	start, end uint32 // in texts
	tag        uint32
	value      V
}

// Place says where a text that Get missed belongs. It is valid until the next Put.
type Place struct {
	slot  int
	check uint16
	tag   uint32
}

// New returns a Table for at most capacity entries, which is below 65,536.
func New[V any](capacity uint16) *Table[V] {
	return &Table[V]{
		seed:    maphash.MakeSeed(),
		slots:   make([]slot, 2<<bits.Len16(capacity-1)),
		entries: make([]entry[V], 0, capacity),
		texts:   make([]byte, 0, int(capacity)*meanText+MaxText),
	}
}

// Get returns the value for text and tag, which is valid until the next Put, or nil.
func (t *Table[V]) Get(text []byte, tag uint32) (*V, Place) {
	hash := maphash.Bytes(t.seed, text) + uint64(tag)*0x9e3779b97f4a7c15
	check, mask := uint16(hash>>48), len(t.slots)-1
	for at := int(uint32(hash)>>1) & mask; ; at = (at + 1) & mask {
		s := t.slots[at]
		if s.entry == 0 {
			return nil, Place{at, check, tag}
		}
		if s.check != check {
			continue
		}
		if e := &t.entries[s.entry-1]; e.tag == tag && bytes.Equal(t.texts[e.start:e.end], text) {
			return &e.value, Place{}
		}
	}
}

// Put offers the value for the text that Get missed at place.
func (t *Table[V]) Put(place Place, text []byte, value V) {
	start, end := len(t.texts), len(t.texts)+len(text)
	switch {
	case len(text) > MaxText:
	case len(t.entries) == cap(t.entries) || end > cap(t.texts):
		clear(t.slots)
		t.entries, t.texts = t.entries[:0], t.texts[:0]
		t.resets++
	default:
		t.texts = append(t.texts, text...)
		t.entries = append(t.entries, entry[V]{uint32(start), uint32(end), place.tag, value})
		t.slots[place.slot] = slot{place.check, uint16(len(t.entries))}
	}
}

// Resets counts the times that the Table was full.
func (t *Table[V]) Resets() int { return t.resets }

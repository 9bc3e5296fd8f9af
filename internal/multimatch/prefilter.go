package multimatch

import (
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"
	"unicode/utf8"
)

// gramSize is the number of a literal's bytes by which it is found.
const gramSize = 4

// literal is a folded text and the expressions that require it.
type literal struct {
	text     string
	offset   int // of its gram
	patterns []int32
}

// prefilter finds literals by testing each position of a text against two bit tables. Unlike the
// steps of an automaton the tests do not wait for each other, and the tables stay small.
type prefilter struct {
	always []int32 // expressions that require no literal

	gramBits  []uint64 // by the hash of a gram; the length is a power of two
	gramShift uint8
	byGram    map[uint32][]literal

	// Literals shorter than a gram are found by their first two bytes.
	pairBits [1 << 16 / 64]uint64
	byFirst  [256][]literal
}

func newPrefilter(required [][]string) *prefilter {
	f := &prefilter{byGram: map[uint32][]literal{}}
	users := map[string][]int32{}
	for index, texts := range required {
		if texts == nil {
			f.always = append(f.always, int32(index))
		}
		for _, text := range texts {
			users[text] = append(users[text], int32(index))
		}
	}
	// With 256 bits for each literal, few positions pass by chance.
	const minBits, maxBits = 12, 23
	size := min(max(bits.Len(uint(len(users)*256)), minBits), maxBits)
	f.gramBits, f.gramShift = make([]uint64, 1<<size/64), uint8(32-size)
	for _, text := range slices.Sorted(maps.Keys(users)) {
		if entry := (literal{text: text, patterns: users[text]}); len(text) < gramSize {
			f.addShort(entry)
		} else {
			f.addLong(entry)
		}
	}
	return f
}

func (f *prefilter) addShort(entry literal) {
	first := entry.text[0]
	f.byFirst[first] = append(f.byFirst[first], entry)
	for second := range 256 {
		if len(entry.text) == 1 || entry.text[1] == byte(second) {
			pair := int(first) | second<<8
			f.pairBits[pair/64] |= 1 << (pair % 64)
		}
	}
}

// addLong files a literal under the gram that is least likely to occur and to be shared.
func (f *prefilter) addLong(entry literal) {
	var best uint32
	var lowest float64
	for offset := 0; offset+gramSize <= len(entry.text); offset++ {
		piece := entry.text[offset : offset+gramSize]
		gram := binary.LittleEndian.Uint32([]byte(piece))
		cost := likelihood(piece) * float64(1+len(f.byGram[gram]))
		if offset == 0 || cost < lowest {
			best, lowest, entry.offset = gram, cost, offset
		}
	}
	f.byGram[best] = append(f.byGram[best], entry)
	hash := hashGram(best, f.gramShift)
	f.gramBits[hash/64] |= 1 << (hash % 64)
}

func hashGram(gram uint32, shift uint8) uint32 { return gram * 0x9e3779b1 >> (shift & 31) }

// scan is the working memory of find.
type scan struct {
	folded []byte
	found  []int32
	listed []bool // by expression; all false between calls
}

// find returns the expressions whose literals occur in text, in any order.
func (f *prefilter) find(text []byte, s *scan) []int32 {
	s.found = s.found[:0]
	padded := s.fold(text)
	folded := padded[:len(padded)-gramSize+1]
	for at := f.next(padded, 0); at < len(folded); at = f.next(padded, at+1) {
		gram := binary.LittleEndian.Uint32(padded[at:])
		if f.hasPair(gram) != 0 {
			s.collect(f.byFirst[byte(gram)], folded, at)
		}
		if f.hasGram(gram) != 0 {
			s.collect(f.byGram[gram], folded, at)
		}
	}
	for _, index := range s.found {
		s.listed[index] = false
	}
	s.found = append(s.found, f.always...)
	return s.found
}

func (f *prefilter) hasPair(gram uint32) uint64 {
	return f.pairBits[uint16(gram)/64] >> (gram % 64) & 1
}

func (f *prefilter) hasGram(gram uint32) uint64 {
	hash := hashGram(gram, f.gramShift)
	return f.gramBits[hash/64] >> (hash % 64) & 1
}

// next returns the first position from at on where a literal may be. It is the hot loop, and calls
// nothing so that its values stay in registers.
//
//go:noinline
func (f *prefilter) next(padded []byte, at int) int {
	for ; at+gramSize <= len(padded); at++ {
		gram := binary.LittleEndian.Uint32(padded[at : at+gramSize])
		if f.hasPair(gram)|f.hasGram(gram) != 0 {
			break
		}
	}
	return at
}

func (s *scan) collect(entries []literal, folded []byte, at int) {
	for i := range entries {
		entry := &entries[i]
		start := at - entry.offset
		end := start + len(entry.text)
		if start < 0 || end > len(folded) || string(folded[start:end]) != entry.text {
			continue
		}
		for _, index := range entry.patterns {
			if !s.listed[index] {
				s.listed[index] = true
				s.found = append(s.found, index)
			}
		}
	}
}

// fold returns text with foldRune applied, and padded so that a gram starts at each of its bytes.
func (s *scan) fold(text []byte) []byte {
	const ones, word = 0x0101010101010101, 8
	const highs = 0x80 * ones
	s.folded = append(append(s.folded[:0], text...), 0, 0, 0, 0, 0, 0, 0, 0)
	var seen uint64
	for rest := s.folded; len(rest) >= word; rest = rest[word:] {
		w := binary.LittleEndian.Uint64(rest)
		seen |= w
		upper := (w + (0x80-'A')*ones) &^ (w + (0x7f-'Z')*ones) & highs
		binary.LittleEndian.PutUint64(rest, w|upper>>2)
	}
	if seen&highs == 0 {
		return s.folded[:len(text)+gramSize-1]
	}
	s.folded = s.folded[:0]
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		s.folded, text = utf8.AppendRune(s.folded, foldRune(r)), text[size:]
	}
	s.folded = append(s.folded, make([]byte, gramSize-1)...)
	return s.folded
}

package multimatch

import (
	"cmp"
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
	head     uint64 // the first eight bytes of text, which turn most places down without a look at it
	gram     uint32
	offset   int32 // of the gram in text
	text     string
	patterns []int32
}

// prefilter finds literals by testing each position of a text against a table of bits. Unlike the
// steps of an automaton the tests do not wait for each other, and the table stays small.
type prefilter struct {
	always []int32 // expressions that require no literal

	long index // by the hash of a gram
	// Literals shorter than a gram are found by their first two bytes.
	short index
}

// index finds literals by a number. Most numbers have none, which their bit says.
type index struct {
	bits     []uint64
	shift    uint8   // takes a hash down to a number
	before   []int32 // by word of bits: how many bits are set in the words before
	starts   []int32 // by set bit, into literals
	literals []literal
}

func newPrefilter(required [][]string) *prefilter {
	f := &prefilter{}
	users := map[string][]int32{}
	for pattern, texts := range required {
		if texts == nil {
			f.always = append(f.always, int32(pattern))
		}
		for _, text := range texts {
			users[text] = append(users[text], int32(pattern))
		}
	}
	var long, short []literal
	sharers := map[uint32]int{}
	for _, text := range slices.Sorted(maps.Keys(users)) {
		padded := text + "\x00\x00\x00\x00\x00\x00\x00"
		entry := literal{head: binary.LittleEndian.Uint64([]byte(padded[:8])), gram: gramOf(padded), text: text, patterns: users[text]}
		switch {
		case len(text) >= gramSize:
			entry.chooseGram(sharers)
			long = append(long, entry)
		case len(text) > 1:
			short = append(short, entry)
		default:
			for second := range uint32(256) {
				entry.gram = uint32(text[0]) | second<<8
				short = append(short, entry)
			}
		}
	}
	// With 128 bits for each literal, few positions pass by chance.
	const minBits, maxBits = 12, 23
	size := min(max(bits.Len(uint(len(long)*128)), minBits), maxBits)
	f.long.shift = uint8(32 - size)
	f.long.fill(size, long, f.long.hash)
	f.short.fill(16, short, pairOf)
	return f
}

func gramOf(text string) uint32 { return binary.LittleEndian.Uint32([]byte(text[:gramSize])) }

func pairOf(gram uint32) uint32 { return gram & 0xffff }

func (x *index) hash(gram uint32) uint32 { return gram * 0x9e3779b1 >> (x.shift & 31) }

// chooseGram takes the gram that is least likely to occur and to be shared.
func (l *literal) chooseGram(sharers map[uint32]int) {
	var lowest float64
	for offset := 0; offset+gramSize <= len(l.text); offset++ {
		piece := l.text[offset : offset+gramSize]
		if cost := likelihood(piece) * float64(1+sharers[gramOf(piece)]); offset == 0 || cost < lowest {
			l.gram, l.offset, lowest = gramOf(piece), int32(offset), cost
		}
	}
	sharers[l.gram]++
}

func (x *index) fill(size int, literals []literal, number func(gram uint32) uint32) {
	slices.SortFunc(literals, func(a, b literal) int { return cmp.Compare(number(a.gram), number(b.gram)) })
	x.bits, x.before, x.literals = make([]uint64, 1<<size/64), make([]int32, 1<<size/64), literals
	for at, entry := range literals {
		if n := number(entry.gram); x.has(n) == 0 {
			if x.bits[n/64] == 0 {
				x.before[n/64] = int32(len(x.starts))
			}
			x.bits[n/64] |= 1 << (n % 64)
			x.starts = append(x.starts, int32(at))
		}
	}
	x.starts = append(x.starts, int32(len(literals)))
}

func (x *index) has(n uint32) uint64 { return x.bits[n/64] >> (n % 64) & 1 }

// at returns the literals of a number whose bit is set.
func (x *index) at(n uint32) []literal {
	rank := int(x.before[n/64]) + bits.OnesCount64(x.bits[n/64]&(1<<(n%64)-1))
	return x.literals[x.starts[rank]:x.starts[rank+1]]
}

// scan is the working memory of find.
type scan struct {
	folded []byte
	found  []int32
	listed []bool // by expression; all false between calls
}

// find returns the expressions whose literals occur in text, in any order.
func (f *prefilter) find(text []byte, s *scan) []int32 {
	s.found = s.found[:0]
	length := s.fold(text)
	for start := 0; start < length; start += stretch {
		count := min(length-start, stretch)
		for marks := f.mark((*window)(s.folded[start:]), count); marks != 0; marks &= marks - 1 {
			at := start + bits.TrailingZeros64(marks)
			gram := binary.LittleEndian.Uint32(s.folded[at:])
			if n := pairOf(gram); f.short.has(n) != 0 {
				s.collect(f.short.at(n), at, length)
			}
			if n := f.long.hash(gram); f.long.has(n) != 0 {
				s.collect(f.long.at(n), at, length)
			}
		}
	}
	for _, pattern := range s.found {
		s.listed[pattern] = false
	}
	s.found = append(s.found, f.always...)
	return s.found
}

// stretch is how many positions mark tests at once.
const stretch = 64

// window holds the gram at each position of a stretch.
type window [stretch + gramSize]byte

// mark returns a bit for each of the first count positions at which a literal may be. It is the hot
// loop: it has no branch to mispredict, and calls nothing so that its values stay in registers.
//
//go:noinline
func (f *prefilter) mark(text *window, count int) (marks uint64) {
	pairs, grams, shift := (*[1 << 16 / 64]uint64)(f.short.bits), f.long.bits, f.long.shift&31
	for at := uint(count) - 1; at < stretch; at-- {
		gram := binary.LittleEndian.Uint32(text[at : at+gramSize])
		hash := gram * 0x9e3779b1 >> shift
		marks += marks + (pairs[uint16(gram)/64]>>(gram%64)|grams[hash/64]>>(hash%64))&1
	}
	return marks
}

func (s *scan) collect(entries []literal, at, length int) {
	for i := range entries {
		entry := &entries[i]
		start := at - int(entry.offset)
		end := start + len(entry.text)
		if start < 0 || end > length {
			continue
		}
		differs := binary.LittleEndian.Uint64(s.folded[start:]) ^ entry.head
		if differs<<(64-8*min(len(entry.text), 8)) != 0 || len(entry.text) > 8 && string(s.folded[start:end]) != entry.text {
			continue
		}
		for _, pattern := range entry.patterns {
			if !s.listed[pattern] {
				s.listed[pattern] = true
				s.found = append(s.found, pattern)
			}
		}
	}
}

// fold puts text with foldRune applied into s.folded, with room after it for a window to start at
// any of its bytes, and returns its length.
func (s *scan) fold(text []byte) (length int) {
	const ones, word = 0x0101010101010101, 8
	const highs = 0x80 * ones
	s.folded = append(append(s.folded[:0], text...), make([]byte, len(window{}))...)
	var seen uint64
	for at := 0; at < len(text); at += word {
		w := binary.LittleEndian.Uint64(s.folded[at:])
		seen |= w
		upper := (w + (0x80-'A')*ones) &^ (w + (0x7f-'Z')*ones) & highs
		binary.LittleEndian.PutUint64(s.folded[at:], w|upper>>2)
	}
	if seen&highs == 0 {
		return len(text)
	}
	s.folded = s.folded[:0]
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		s.folded, text = utf8.AppendRune(s.folded, foldRune(r)), text[size:]
	}
	length = len(s.folded)
	s.folded = append(s.folded, make([]byte, len(window{}))...)
	return length
}

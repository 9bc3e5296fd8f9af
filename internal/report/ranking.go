package report

import (
	"iter"

	"github.com/cespare/xxhash/v2"
)

const (
	rankingSets = 128
	rankingWays = 8
	// maxText is how much of an agent or path is kept. Texts that agree that far count as one.
	maxText = 256
)

// ranking finds the most frequent texts of a stream in fixed memory. It is the Misra-Gries summary
// cut into small sets: a text that finds its set full wears down one resident, in turn, and takes
// the place of one that is worn out. A text with more than about 0.1% of the stream stays; its
// counts are exact from when it got in.
type ranking struct {
	sets [rankingSets]*rankingSet
}

type rankingSet struct {
	keys    [rankingWays]uint64
	weights [rankingWays]uint64
	turn    uint8
	entries [rankingWays]rankingEntry
}

type rankingEntry struct {
	count, restricted uint64
	text              []byte
}

// add counts text and returns the key under which all yields it.
func (r *ranking) add(text []byte, restricted bool) (key uint64) {
	text = text[:min(len(text), maxText)]
	key = xxhash.Sum64(text)
	set := r.sets[key%rankingSets]
	if set == nil {
		set = new(rankingSet)
		r.sets[key%rankingSets] = set
	}
	if way, ok := set.place(key, text); ok {
		set.weights[way]++
		set.entries[way].count++
		if restricted {
			set.entries[way].restricted++
		}
	}
	return key
}

func (s *rankingSet) place(key uint64, text []byte) (way int, ok bool) {
	free := -1
	for way := range s.keys {
		if s.keys[way] == key {
			return way, true
		}
		if s.weights[way] == 0 {
			free = way
		}
	}
	if free < 0 {
		s.turn++
		s.weights[s.turn%rankingWays]--
		return 0, false
	}
	s.keys[free] = key
	s.entries[free] = rankingEntry{text: append(s.entries[free].text[:0], text...)}
	return free, true
}

func (r *ranking) all() iter.Seq2[uint64, *rankingEntry] {
	return func(yield func(uint64, *rankingEntry) bool) {
		for _, set := range r.sets {
			for way := 0; set != nil && way < rankingWays; way++ {
				if set.entries[way].count > 0 && !yield(set.keys[way], &set.entries[way]) {
					return
				}
			}
		}
	}
}

package crawlers

import (
	"bytes"
	"hash/maphash"
)

// Claim is the listed crawler that a user agent names. It is shared, and must not be changed.
type Claim struct {
	Name     string
	Denied   bool // naming it is enough for a ban
	Allowed  bool // it is in the allowed list; Denied wins
	Provable bool // a failed check is evidence

	banned bool // it is in the denied list, though its name may be borrowed
	identity
}

// Claim returns the allowed or denied crawler that agent names, or nil. It allocates nothing.
func (d *Directory) Claim(agent []byte) *Claim { return d.agents.find(agent) }

const (
	gramSize  = 3
	gramSlots = 1 << 12
)

// tokenIndex finds tokens in any letter case without looking at every byte. Wherever a token lies,
// one of its first stride three-byte grams starts at a multiple of stride.
type tokenIndex struct {
	stride  int
	slots   *[gramSlots]uint16 // by gramSlot: an index into buckets
	buckets [][]placedToken    // the first is empty
}

type placedToken struct {
	text   []byte
	offset int // of the gram in text
	claim  *Claim
}

func gramSlot(gram []byte) uint32 {
	const lowerCase, spread = 0x202020, 0x9e3779b1
	return (uint32(gram[0]) | uint32(gram[1])<<8 | uint32(gram[2])<<16 | lowerCase) * spread >> 20
}

func newTokenIndex(claims []*Claim) tokenIndex {
	index := tokenIndex{stride: 4, slots: new([gramSlots]uint16), buckets: make([][]placedToken, 1)}
	var tokens []placedToken
	for _, claim := range claims {
		for _, token := range claim.tokens {
			if len(token) >= gramSize {
				tokens = append(tokens, placedToken{text: []byte(token), claim: claim})
				index.stride = min(index.stride, len(token)-gramSize+1)
			}
		}
	}
	for _, token := range tokens {
		for token.offset = range index.stride {
			slot := &index.slots[gramSlot(token.text[token.offset:])]
			if *slot == 0 {
				*slot = uint16(len(index.buckets))
				index.buckets = append(index.buckets, nil)
			}
			index.buckets[*slot] = append(index.buckets[*slot], token)
		}
	}
	return index
}

// find returns a denied crawler if agent names one, and otherwise the first that it names.
func (x *tokenIndex) find(agent []byte) (found *Claim) {
	for at := 0; at+gramSize <= len(agent); at += x.stride {
		bucket := x.slots[gramSlot(agent[at:at+gramSize])]
		if bucket == 0 {
			continue
		}
		for _, token := range x.buckets[bucket] {
			start := at - token.offset
			// "like Googlebot" is how feed readers ask to be treated as one.
			if !hasAt(agent, start, token.text) || hasAt(agent, start-len("like "), []byte("like ")) {
				continue
			}
			if token.claim.Denied {
				return token.claim
			}
			if found == nil {
				found = token.claim
			}
		}
	}
	return found
}

func hasAt(text []byte, start int, word []byte) bool {
	return start >= 0 && start+len(word) <= len(text) && bytes.EqualFold(text[start:start+len(word)], word)
}

// ClaimCache remembers the claims of recent agents. It is not safe for concurrent use.
type ClaimCache struct {
	directory *Directory
	seed      maphash.Seed // secret, so that no client can aim at another's hash
	recent    [512]struct {
		hash  uint64
		claim *Claim
	}
}

// NewClaimCache returns a cache for one goroutine.
func (d *Directory) NewClaimCache() *ClaimCache {
	return &ClaimCache{directory: d, seed: maphash.MakeSeed()}
}

// Claim answers as Directory.Claim does.
func (c *ClaimCache) Claim(agent []byte) *Claim {
	hash := maphash.Bytes(c.seed, agent)
	slot := &c.recent[hash%uint64(len(c.recent))]
	if slot.hash != hash {
		slot.hash, slot.claim = hash, c.directory.Claim(agent)
	}
	return slot.claim
}

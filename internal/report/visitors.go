package report

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math"
	"math/bits"
	"net/netip"
)

const (
	// maxVisitors caps the sample; at the cap, half of it is dropped and half as many get in.
	maxVisitors = 12_000
	// maxOneOffRequests is "a request or two", with room for a redirect.
	maxOneOffRequests = 3
)

// visitor is what one sampled address did. Its agent and path are those of its first request.
type visitor struct {
	agent, path uint64 // keys of the rankings
	first       int64
	requests    uint16
	browser     bool // its agent could be a person's
	costly      bool // its first request had a query or matched a rule
	referred    bool
	assets      bool
}

// oneOff reports whether the address came and went without behaving as a browser does.
func (v visitor) oneOff() bool { return v.requests <= maxOneOffRequests && !v.assets }

// visitorSample follows every address until it is full, and then one in 2, 4, 8 and so on. The
// choice goes by a hash of the address, so a sampled address is seen with all of its requests.
type visitorSample struct {
	halvings      int
	visitors      map[uint64]visitor
	agents, paths ranking
}

func (s *visitorSample) add(r *request) {
	key := addressKey(r.addr)
	if !s.admits(key) {
		return
	}
	v, known := s.visitors[key]
	if !known {
		page := pageOf(r.Target)
		v = visitor{
			agent:   s.agents.add(r.Agent, false),
			path:    s.paths.add(page, false),
			first:   r.Time,
			browser: looksLikeBrowser(r.Agent),
			costly:  len(r.rules) > 0 || bytes.HasSuffix(page, []byte("?")),
		}
	} else if v.assets {
		return // nothing more could change how it is classed
	}
	v.requests = min(v.requests, math.MaxUint16-1) + 1
	v.assets = r.asset
	v.referred = v.referred || len(r.Referer) > 0
	s.visitors[key] = v
	if len(s.visitors) > maxVisitors {
		s.thin(s.halvings + 1)
	}
}

func (s *visitorSample) admits(key uint64) bool { return bits.LeadingZeros64(key) >= s.halvings }

func (s *visitorSample) thin(halvings int) {
	s.halvings = halvings
	maps.DeleteFunc(s.visitors, func(key uint64, _ visitor) bool { return !s.admits(key) })
}

// merge adds the visitors of a later period.
func (s *visitorSample) merge(later *visitorSample) {
	for key, again := range later.visitors {
		if v, known := s.visitors[key]; known {
			v.requests = uint16(min(int(v.requests)+int(again.requests), math.MaxUint16))
			v.assets, v.referred = v.assets || again.assets, v.referred || again.referred
			again = v
		}
		s.visitors[key] = again
	}
	s.thin(max(s.halvings, later.halvings))
}

func (s *visitorSample) estimate(sampled int) Estimate {
	return Estimate{Count: uint64(sampled) << s.halvings, Sampled: s.halvings > 0}
}

// addressKey hashes an IPv4 address or an IPv6 /64 with the finaliser of SplitMix64.
func addressKey(addr netip.Addr) uint64 {
	var key uint64
	if addr.Is4() {
		raw := addr.As4()
		key = 0xffff<<32 | uint64(binary.BigEndian.Uint32(raw[:]))
	} else {
		raw := addr.As16()
		key = binary.BigEndian.Uint64(raw[:8])
	}
	key = (key ^ key>>30) * 0xbf58476d1ce4e5b9
	key = (key ^ key>>27) * 0x94d049bb133111eb
	return key ^ key>>31
}

func pathOf(target []byte) []byte {
	if at := bytes.IndexByte(target, '?'); at >= 0 {
		return target[:at]
	}
	return target
}

// Links in adverts and newsletters carry these, and they cost the server nothing.
var trackingParameters = [][]byte{
	[]byte("utm_"), []byte("fbclid="), []byte("gclid="), []byte("gad_source="), []byte("msclkid="),
	[]byte("srsltid="), []byte("mc_cid="), []byte("ref="),
}

// pageOf returns the path of a target, followed by ? if it has a query that the server must answer.
func pageOf(target []byte) []byte {
	path := pathOf(target)
	if len(target) <= len(path)+1 {
		return path
	}
	for _, parameter := range trackingParameters {
		if bytes.HasPrefix(target[len(path)+1:], parameter) {
			return path
		}
	}
	return target[:len(path)+1]
}

// looksLikeBrowser errs towards yes, for a yes only adds a warning and asks for more evidence.
// Crawlers that pose as browsers give themselves away with a link to their operator.
func looksLikeBrowser(agent []byte) bool {
	return (bytes.HasPrefix(agent, []byte("Mozilla/")) || bytes.HasPrefix(agent, []byte("Opera/"))) &&
		!bytes.Contains(agent, []byte("://"))
}

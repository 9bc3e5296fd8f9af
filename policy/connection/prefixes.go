package connection

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
)

// fewPrefixes is how many are searched one by one: a table for each of 100,000 rules is too big.
const fewPrefixes = 8

type prefixSet struct {
	prefixes []netip.Prefix
	table    *bart.Lite
}

func newPrefixSet(prefixes []netip.Prefix) *prefixSet {
	set := &prefixSet{prefixes: prefixes}
	if len(prefixes) > fewPrefixes {
		set.table = new(bart.Lite)
		for _, prefix := range prefixes {
			set.table.Insert(prefix)
		}
	}
	return set
}

func (s *prefixSet) contains(addr netip.Addr) bool {
	addr = plain(addr)
	if s.table != nil {
		return s.table.Contains(addr)
	}
	return slices.ContainsFunc(s.prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

func (s *prefixSet) covers(inner netip.Prefix) bool {
	if s.table != nil {
		return s.table.LookupPrefix(inner)
	}
	return slices.ContainsFunc(s.prefixes, func(p netip.Prefix) bool { return p.Bits() <= inner.Bits() && p.Contains(inner.Addr()) })
}

// intersect takes a nil other for every address.
func (s *prefixSet) intersect(other *prefixSet) *prefixSet {
	if other == nil {
		return s
	}
	var common []netip.Prefix
	for _, pair := range [...][2]*prefixSet{{s, other}, {other, s}} {
		for _, prefix := range pair[0].prefixes {
			if pair[1].covers(prefix) {
				common = append(common, prefix)
			}
		}
	}
	slices.SortFunc(common, netip.Prefix.Compare)
	return newPrefixSet(slices.Compact(common))
}

// appendWithout appends the prefixes that make up whole less holes.
func appendWithout(into []netip.Prefix, whole netip.Prefix, holes *bart.Lite) []netip.Prefix {
	if !holes.OverlapsPrefix(whole) {
		return append(into, whole)
	}
	if holes.LookupPrefix(whole) {
		return into
	}
	bits := whole.Bits()
	octets := whole.Addr().AsSlice()
	octets[bits/8] |= 0x80 >> (bits % 8)
	upper, _ := netip.AddrFromSlice(octets)
	into = appendWithout(into, netip.PrefixFrom(whole.Addr(), bits+1), holes)
	return appendWithout(into, netip.PrefixFrom(upper, bits+1), holes)
}

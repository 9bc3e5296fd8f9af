package nft

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"
)

// members is what a set that is rewritten whole should hold: prefixes, each with its expiry.
type members map[netip.Prefix]moment

// intervals resolves overlaps, which the kernel refuses. It returns half-open intervals in which
// every address lasts as long as the longest-lived prefix that covers it.
func (m members) intervals() (elements []element) {
	type cover struct {
		last  netip.Addr
		until moment
	}
	var (
		open []cover    // the prefixes around next, outermost first
		next netip.Addr // the first address that is in no interval yet; invalid past the last of all
	)
	emit := func(last netip.Addr, until moment) {
		if !next.IsValid() || last.Less(next) {
			return
		}
		elements = append(elements, element{key: next.As16(), until: until})
		if next = last.Next(); next.IsValid() {
			elements = append(elements, element{key: next.As16(), intervalEnd: true})
		}
	}
	closeInnermost := func() {
		emit(open[len(open)-1].last, open[len(open)-1].until)
		open = open[:len(open)-1]
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(m), netip.Prefix.Compare) {
		for len(open) > 0 && open[len(open)-1].last.Less(prefix.Addr()) {
			closeInnermost()
		}
		if len(open) > 0 {
			outer := open[len(open)-1]
			if m[prefix] <= outer.until {
				continue
			}
			emit(prefix.Addr().Prev(), outer.until)
		}
		next, open = prefix.Addr(), append(open, cover{lastAddr(prefix), m[prefix]})
	}
	for len(open) > 0 {
		closeInnermost()
	}
	return elements
}

// membersOf is the inverse of intervals, for elements in any order.
func membersOf(elements []element, f family) members {
	slices.SortFunc(elements, func(a, b element) int {
		if a.key != b.key || a.intervalEnd == b.intervalEnd {
			return bytes.Compare(a.key[:], b.key[:])
		}
		if a.intervalEnd {
			return -1
		}
		return 1
	})
	m := members{}
	for i, start := range elements {
		if start.intervalEnd {
			continue
		}
		first := start.addr(f)
		last := lastAddr(netip.PrefixFrom(first, 0))
		if i+1 < len(elements) {
			last = elements[i+1].addr(f).Prev()
		}
		for first.IsValid() && !last.Less(first) {
			prefix := widestPrefix(first, last)
			m[prefix], first = start.until, lastAddr(prefix).Next()
		}
	}
	return m
}

// widestPrefix returns the widest prefix that starts at first and does not pass last.
func widestPrefix(first, last netip.Addr) netip.Prefix {
	for bits := 0; ; bits++ {
		if prefix := netip.PrefixFrom(first, bits); prefix == prefix.Masked() && !last.Less(lastAddr(prefix)) {
			return prefix
		}
	}
}

func lastAddr(prefix netip.Prefix) netip.Addr {
	octets := prefix.Addr().AsSlice()
	for i := range octets {
		octets[i] |= 0xff >> max(0, prefix.Bits()-8*i)
	}
	last, _ := netip.AddrFromSlice(octets)
	return last
}

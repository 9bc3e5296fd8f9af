// Package neverblock knows the addresses that no decision may restrict, and which of them are
// proxies whose word about a client's address counts.
package neverblock

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ranges"
)

// List is immutable, and safe for concurrent use.
type List struct {
	reasons bart.Table[string]
	proxies bart.Lite
}

// New returns the built-in entries together with the services and CDNs in lists, the operator's
// extra entries and trusted proxies, and the host's own addresses and gateways. Any may be nil.
func New(lists *ranges.Lists, extra, proxies []netip.Prefix, host []netip.Addr) *List {
	l := &List{}
	for _, addr := range host {
		l.add("an address or gateway of this host", false, decision.Address(addr).Prefix)
	}
	for _, group := range builtIn {
		l.add(group.why, group.proxy, group.prefixes...)
	}
	for _, file := range lists.Files() {
		if owner, kind, ok := file.Provider(); ok && kind == ranges.CDN {
			l.add(edgeOf(owner), true, file.Prefixes...)
		} else if ok {
			l.add("a published address of "+owner, false, file.Prefixes...)
		}
	}
	l.add("listed in HTTP_BOTGUARD_NEVER_BLOCK", false, extra...)
	l.add("listed in HTTP_BOTGUARD_TRUSTED_PROXIES", true, proxies...)
	return l
}

func (l *List) add(why string, proxy bool, prefixes ...netip.Prefix) {
	for _, prefix := range prefixes {
		prefix = unmap(prefix)
		l.reasons.Insert(prefix, why)
		if proxy {
			l.proxies.Insert(prefix)
		}
	}
}

// Contains reports whether addr is never blocked.
func (l *List) Contains(addr netip.Addr) bool { return l.reasons.Contains(plain(addr)) }

// IsProxy reports whether the forwarded address in a request from addr counts.
func (l *List) IsProxy(addr netip.Addr) bool { return l.proxies.Contains(plain(addr)) }

// Why completes the sentence "addr is ...". It is empty if addr may be blocked.
func (l *List) Why(addr netip.Addr) string {
	why, _ := l.reasons.Lookup(plain(addr))
	return why
}

// Covers reports whether one entry holds all of prefix. A prefix that only contains an entry may be
// restricted, since the kernel lets the entry through first.
func (l *List) Covers(prefix netip.Prefix) (why string, ok bool) {
	return l.reasons.LookupPrefix(unmap(prefix))
}

// Prefixes returns the entries in order, without those that lie inside another.
func (l *List) Prefixes() []netip.Prefix {
	var outermost []netip.Prefix
	for prefix := range l.reasons.AllSorted() {
		if len(outermost) == 0 || !outermost[len(outermost)-1].Contains(prefix.Addr()) {
			outermost = append(outermost, prefix)
		}
	}
	return slices.Clip(outermost)
}

func plain(addr netip.Addr) netip.Addr {
	if addr.Is4() {
		return addr
	}
	return addr.Unmap().WithZone("")
}

func unmap(prefix netip.Prefix) netip.Prefix {
	const mappedBits = 96
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		return netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix
}

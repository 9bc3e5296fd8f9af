package connection

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"
)

// Set applies rules in their order: by name, the first match that denies or has precedence wins,
// and otherwise the last match that allows. It is immutable and safe for concurrent use.
//
// A Set keeps no time. Its user knows which rules still hold, and steps past the others.
type Set struct {
	rules      []*Rule // the strongest first; a rule's index is its rank
	all        index
	exceptions index // rules that allow some requests of a client, and may outrank a denial

	closesPorts bool
}

// NewSet orders the enabled rules.
func NewSet(rules []*Rule) *Set {
	byName := slices.DeleteFunc(slices.Clone(rules), func(r *Rule) bool { return !r.Enabled })
	slices.SortFunc(byName, func(a, b *Rule) int {
		if order := strings.Compare(a.Name, b.Name); order != 0 {
			return order
		}
		return cmp.Or(strings.Compare(a.File, b.File), a.Line-b.Line)
	})
	s := &Set{rules: slices.DeleteFunc(slices.Clone(byName), func(r *Rule) bool { return !r.decisive() })}
	for _, rule := range slices.Backward(byName) {
		if !rule.decisive() {
			s.rules = append(s.rules, rule)
		}
	}
	s.closesPorts = slices.ContainsFunc(s.rules, (*Rule).closesPort)
	s.all.build(s.rules, func(*Rule) bool { return true })
	s.exceptions.build(s.rules, func(r *Rule) bool { return r.Action == Allow && r.Precedence && !r.OnSourceAlone() })
	return s
}

// Rules returns the enabled rules, the strongest first. A rule's index is its rank.
func (s *Set) Rules() []*Rule { return s.rules }

// Match returns the rule that decides c, or nil.
func (s *Set) Match(c *Connection) *Rule {
	if rank, ok := s.Next(c, 0); ok {
		return s.rules[rank]
	}
	return nil
}

// Next returns the rank of the strongest rule that matches c, among those from a rank on. It
// allocates nothing.
func (s *Set) Next(c *Connection, from int) (rank int, ok bool) {
	rank = len(s.rules)
	for ranks := range s.all.candidates(c.Source) {
		start, _ := slices.BinarySearch(ranks, from)
		for _, candidate := range ranks[start:] {
			if candidate >= rank {
				break
			}
			if rule := s.rules[candidate]; passes(rule.sourceTests, c) && passes(rule.otherTests, c) {
				rank = candidate
			}
		}
	}
	return rank, rank < len(s.rules)
}

// Excepted reports whether a rule that is stronger than rank could allow another connection
// from the source of c.
func (s *Set) Excepted(c *Connection, rank int) bool {
	for ranks := range s.exceptions.candidates(c.Source) {
		for _, candidate := range ranks {
			if candidate < rank && passes(s.rules[candidate].sourceTests, c) {
				return true
			}
		}
	}
	return false
}

// DeniedSources returns prefixes from which the rules that hold deny every connection. It leaves
// out any address that a stronger rule might allow.
func (s *Set) DeniedSources(holds func(rank int) bool) []netip.Prefix {
	return s.denied(holds, func(r *Rule) bool { return r.OnSourceAlone() && len(r.sourceTests) == 0 && r.Duration != Once })
}

// DeniedOnPort is DeniedSources for the rules that name a port, and the connections to it.
func (s *Set) DeniedOnPort(port uint16, holds func(rank int) bool) []netip.Prefix {
	if !s.closesPorts {
		return nil
	}
	return s.denied(func(rank int) bool { return s.rules[rank].FitsPort(port) && holds(rank) }, (*Rule).closesPort)
}

var everySource = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}

func (s *Set) denied(holds func(rank int) bool, deniesAll func(*Rule) bool) []netip.Prefix {
	var denied []netip.Prefix
	var allowed bart.Lite
	for rank, rule := range s.rules {
		if !rule.decisive() || !holds(rank) {
			continue
		}
		sources := everySource
		if rule.sources != nil {
			sources = rule.sources.prefixes
		}
		for _, prefix := range sources {
			if rule.Action == Allow {
				allowed.Insert(prefix)
			} else if deniesAll(rule) {
				denied = appendWithout(denied, prefix, &allowed)
			}
		}
	}
	slices.SortFunc(denied, netip.Prefix.Compare)
	return slices.Compact(denied)
}

// index finds the rules whose source prefixes admit an address.
type index struct {
	anywhere []int
	byPrefix bart.Table[*bucket]
}

// bucket holds the ranks, ascending, of the rules that name one prefix.
type bucket struct {
	prefix netip.Prefix
	ranks  []int
	wider  *bucket
}

func (x *index) build(rules []*Rule, wanted func(*Rule) bool) {
	type entry struct {
		prefix netip.Prefix
		rank   int
	}
	var entries []entry
	for rank, rule := range rules {
		switch {
		case !wanted(rule):
		case rule.sources == nil:
			x.anywhere = append(x.anywhere, rank)
		default:
			for _, prefix := range rule.sources.prefixes {
				entries = append(entries, entry{prefix, rank})
			}
		}
	}
	// In this order a prefix comes right after those that contain it, or after others within them.
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(a.prefix.Addr().Compare(b.prefix.Addr()), a.prefix.Bits()-b.prefix.Bits(), a.rank-b.rank)
	})
	var last *bucket
	for _, e := range entries {
		for last != nil && !last.prefix.Contains(e.prefix.Addr()) {
			last = last.wider
		}
		if last == nil || last.prefix != e.prefix {
			last = &bucket{prefix: e.prefix, wider: last}
			x.byPrefix.Insert(e.prefix, last)
		}
		last.ranks = append(last.ranks, e.rank)
	}
}

func (x *index) candidates(addr netip.Addr) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		b, _ := x.byPrefix.Lookup(plain(addr))
		for ranks := x.anywhere; yield(ranks) && b != nil; b = b.wider {
			ranks = b.ranks
		}
	}
}

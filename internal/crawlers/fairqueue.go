package crawlers

import "net/netip"

// A queue takes any address until it holds openPlaces. Its remaining places are kept for networks
// with few addresses waiting, so that a flood cannot shut out a crawler from somewhere else.
const (
	openPlaces   = 2048
	mediumPlaces = 3072 // up to here for an address whose /16 has fewer than mediumShare waiting
	mediumShare  = 2
	allPlaces    = 8192 // up to here for one whose /8 has fewer than wideShare
	wideShare    = 16
)

// networksOf returns the wide, medium and narrow network that addr lies in.
func networksOf(addr netip.Addr) (networks [3]netip.Prefix) {
	for level := range networks {
		bits := 8 * (level + 1)
		if addr.Is6() {
			bits *= 2
		}
		networks[level], _ = addr.Prefix(bits)
	}
	return networks
}

// fairQueue serves networks in turn, at each of three widths, and each narrow one in order of
// arrival. The zero value is empty.
type fairQueue struct {
	root  branch
	index map[netip.Prefix]*branch
}

type branch struct {
	network netip.Prefix
	size    int
	turns   []*branch    // the narrower networks, the next to be served first
	waiting []netip.Addr // only in the narrowest
}

func (q *fairQueue) len() int { return q.root.size }

func (q *fairQueue) sizeOf(network netip.Prefix) int {
	if b := q.index[network]; b != nil {
		return b.size
	}
	return 0
}

// push adds addr and reports whether there was a place for it.
func (q *fairQueue) push(addr netip.Addr) bool {
	networks := networksOf(addr)
	hasPlace := q.len() < openPlaces ||
		q.len() < mediumPlaces && q.sizeOf(networks[1]) < mediumShare ||
		q.len() < allPlaces && q.sizeOf(networks[0]) < wideShare
	if !hasPlace {
		return false
	}
	if q.index == nil {
		q.index = map[netip.Prefix]*branch{}
	}
	at := &q.root
	at.size++
	for _, network := range networks {
		next := q.index[network]
		if next == nil {
			next = &branch{network: network}
			q.index[network] = next
			at.turns = append(at.turns, next)
		}
		next.size++
		at = next
	}
	at.waiting = append(at.waiting, addr)
	return true
}

// pop removes the address whose turn it is. The queue must not be empty.
func (q *fairQueue) pop() netip.Addr {
	at := &q.root
	at.size--
	for len(at.waiting) == 0 {
		next := at.turns[0]
		at.turns[0], at.turns = nil, at.turns[1:]
		if next.size--; next.size > 0 {
			at.turns = append(at.turns, next)
		} else {
			delete(q.index, next.network)
		}
		at = next
	}
	addr := at.waiting[0]
	at.waiting = at.waiting[1:]
	return addr
}

package nft

import (
	"errors"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

const (
	// elementsPerMessage keeps a list within its 16-bit length, which overflows with no error.
	elementsPerMessage = 1000
	// shortestTimeout is a tick of the slowest kernel clock. Less rounds to zero, which is forever.
	shortestTimeout = 10 * time.Millisecond
	// longestTimeout is beyond any life, and within every counter.
	longestTimeout = 100 * 365 * 24 * time.Hour
)

// moment is a time on the monotonic clock, by which the kernel expires elements too.
type moment time.Duration

const forever moment = math.MaxInt64

var epoch = time.Now()

func momentOf(now time.Time) moment { return moment(now.Sub(epoch)) }

// element is a set's key, with its expiry. It holds no pointer, for there may be millions.
type element struct {
	key         [16]byte // IPv4 is mapped
	until       moment
	intervalEnd bool
}

func (e element) addr(f family) netip.Addr {
	if f == ipv4 {
		return netip.AddrFrom16(e.key).Unmap()
	}
	return netip.AddrFrom16(e.key)
}

// elementList writes a set's name and a list of elements. The timeout is nil for keys alone.
func (e *encoder) elementList(set *setSpec, elements []element, timeout func(element) time.Duration) {
	e.string(unix.NFTA_SET_ELEM_LIST_SET, set.name)
	list := e.nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
	for i := range elements {
		element := &elements[i]
		item := e.nest(unix.NFTA_LIST_ELEM)
		key := e.nest(unix.NFTA_SET_ELEM_KEY)
		e.bytes(unix.NFTA_DATA_VALUE, element.key[len(element.key)-set.family.keyLen():])
		e.close(key)
		if element.intervalEnd {
			e.uint32(unix.NFTA_SET_ELEM_FLAGS, unix.NFT_SET_ELEM_INTERVAL_END)
		} else if timeout != nil && element.until != forever {
			e.uint64(unix.NFTA_SET_ELEM_TIMEOUT, uint64(max(timeout(*element), shortestTimeout).Milliseconds()))
		}
		e.close(item)
	}
	e.close(list)
}

// add adds elements. With NLM_F_EXCL, one that is there already fails the transaction.
func (b *batch) add(set *setSpec, elements []element, flags uint16) {
	now := momentOf(time.Now())
	remaining := func(e element) time.Duration { return time.Duration(e.until - now) }
	b.data = slices.Grow(b.data, len(elements)*(set.family.keyLen()+25))
	for chunk := range slices.Chunk(elements, elementsPerMessage) {
		b.message(unix.NFT_MSG_NEWSETELEM, unix.NLM_F_CREATE|flags, func() { b.elementList(set, chunk, remaining) })
		b.mayCut()
	}
}

// remove deletes up to elementsPerMessage elements. Deleting one that is missing or expired would
// fail the transaction, so they are added first.
func (b *batch) remove(set *setSpec, chunk []element) {
	outlastTransaction := func(element) time.Duration { return time.Minute }
	b.message(unix.NFT_MSG_NEWSETELEM, unix.NLM_F_CREATE, func() { b.elementList(set, chunk, outlastTransaction) })
	b.message(unix.NFT_MSG_DELSETELEM, 0, func() { b.elementList(set, chunk, nil) })
}

// removeAll deletes any number of elements, in as many transactions as it takes.
func (b *batch) removeAll(set *setSpec, elements []element) {
	for chunk := range slices.Chunk(elements, elementsPerMessage) {
		b.remove(set, chunk)
		b.mayCut()
	}
}

// renew adds elements that may be there. Before Linux 6.12, adding again keeps the old expiry.
func (b *batch) renew(set *setSpec, elements []element) {
	for chunk := range slices.Chunk(elements, elementsPerMessage) {
		b.remove(set, chunk)
		b.add(set, chunk, 0)
	}
}

func (b *batch) flush(set *setSpec) {
	b.flushes = true
	b.message(unix.NFT_MSG_DELSETELEM, 0, func() { b.string(unix.NFTA_SET_ELEM_LIST_SET, set.name) })
}

// dump reads a set. The kernel takes quadratic time for that, so it gives up past limit elements.
func (s *socket) dump(set string, limit int) (elements []element, complete bool, err error) {
	var request encoder
	request.aboutTable()
	request.string(unix.NFTA_SET_ELEM_LIST_SET, set)
	err = s.query(nftablesMessage(unix.NFT_MSG_GETSETELEM), netlink.Dump, request.data, func(body []byte) error {
		now := momentOf(time.Now())
		for _, item := range netfilterAttributes(body).get(unix.NFTA_SET_ELEM_LIST_ELEMENTS).all() {
			addr, ok := netip.AddrFromSlice(item.get(unix.NFTA_SET_ELEM_KEY).get(unix.NFTA_DATA_VALUE))
			if !ok {
				continue
			}
			e := element{key: addr.As16(), until: forever}
			e.intervalEnd = item.get(unix.NFTA_SET_ELEM_FLAGS).number()&unix.NFT_SET_ELEM_INTERVAL_END != 0
			if left := item.get(unix.NFTA_SET_ELEM_EXPIRATION); left != nil {
				e.until = now + moment(time.Duration(left.number())*time.Millisecond)
			}
			elements = append(elements, e)
		}
		if len(elements) > limit {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return elements, false, nil
	}
	return elements, err == nil, explain(err)
}

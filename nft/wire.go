package nft

import (
	"bytes"
	"encoding/binary"
	"iter"

	"golang.org/x/sys/unix"
)

// The messages are encoded here, in place, and only rules' expressions by google/nftables. Its
// Conn cannot give a set a sweep interval or insist that an element is new, and allocates a dozen
// times for each element.

// encoder appends netlink attributes.
type encoder struct{ data []byte }

// open starts an attribute, which lasts until close is called with the result.
func (e *encoder) open(kind uint16) int {
	e.data = binary.NativeEndian.AppendUint16(append(e.data, 0, 0), kind)
	return len(e.data) - unix.NLA_HDRLEN
}

func (e *encoder) nest(kind uint16) int { return e.open(kind | unix.NLA_F_NESTED) }

func (e *encoder) close(start int) {
	binary.NativeEndian.PutUint16(e.data[start:], uint16(len(e.data)-start))
	for len(e.data)%unix.NLA_ALIGNTO != 0 {
		e.data = append(e.data, 0)
	}
}

func (e *encoder) bytes(kind uint16, value []byte) {
	start := e.open(kind)
	e.data = append(e.data, value...)
	e.close(start)
}

func (e *encoder) string(kind uint16, value string) { e.bytes(kind, append([]byte(value), 0)) }

func (e *encoder) uint32(kind uint16, value uint32) {
	start := e.open(kind)
	e.data = binary.BigEndian.AppendUint32(e.data, value)
	e.close(start)
}

func (e *encoder) uint64(kind uint16, value uint64) {
	start := e.open(kind)
	e.data = binary.BigEndian.AppendUint64(e.data, value)
	e.close(start)
}

// netfilterHeaderLen is the length of what comes before a netfilter message's attributes.
const netfilterHeaderLen = 4

// tableAttribute names the table in every kind of nftables message.
const tableAttribute = 1

// aboutTable starts the body of a message about botguard's table.
func (e *encoder) aboutTable() {
	e.data = append(e.data, unix.NFPROTO_INET, unix.NFNETLINK_V0, 0, 0)
	e.string(tableAttribute, tableName)
}

func nftablesMessage(kind uint16) uint16 { return unix.NFNL_SUBSYS_NFTABLES<<8 | kind }

// batch is a list of messages, with the places at which it may be cut into transactions.
type batch struct {
	encoder
	last    int // where the last message starts
	cuts    []cut
	flushes bool // it empties a set, of any size
}

type cut struct{ last, end int }

var batchBegin, batchEnd = batchMarker(unix.NFNL_MSG_BATCH_BEGIN), batchMarker(unix.NFNL_MSG_BATCH_END)

func batchMarker(kind uint16) []byte {
	marker := appendHeader(nil, kind, 0)
	marker = append(marker, unix.AF_UNSPEC, unix.NFNETLINK_V0, 0, unix.NFNL_SUBSYS_NFTABLES)
	binary.NativeEndian.PutUint32(marker, uint32(len(marker)))
	return marker
}

const headerFlagsOffset = 6

func appendHeader(data []byte, kind, flags uint16) []byte {
	data = binary.NativeEndian.AppendUint16(append(data, 0, 0, 0, 0), kind)
	data = binary.NativeEndian.AppendUint16(data, unix.NLM_F_REQUEST|flags)
	return binary.NativeEndian.AppendUint64(data, 0) // sequence and port
}

// message adds a message about the table, whose other attributes fill writes.
func (b *batch) message(kind, flags uint16, fill func()) {
	b.last = len(b.data)
	b.data = appendHeader(b.data, nftablesMessage(kind), flags)
	b.aboutTable()
	if fill != nil {
		fill()
	}
	binary.NativeEndian.PutUint32(b.data[b.last:], uint32(len(b.data)-b.last))
}

// mayCut marks the present end as a place where a transaction can end.
func (b *batch) mayCut() { b.cuts = append(b.cuts, cut{last: b.last, end: len(b.data)}) }

// transactions yields the batch in as few pieces of at most limit bytes as its cuts allow.
func (b *batch) transactions(limit int) iter.Seq[[]byte] {
	b.mayCut()
	return func(yield func([]byte) bool) {
		start := 0
		for i, c := range b.cuts {
			if c.end == start || i+1 < len(b.cuts) && b.cuts[i+1].end-start <= limit {
				continue
			}
			flags := b.data[c.last+headerFlagsOffset:]
			binary.NativeEndian.PutUint16(flags, binary.NativeEndian.Uint16(flags)|unix.NLM_F_ACK)
			if !yield(b.data[start:c.end]) {
				return
			}
			start = c.end
		}
	}
}

// attributes is a list of netlink attributes, or the value of one. What is missing reads as zero.
type attributes []byte

func netfilterAttributes(body []byte) attributes { return body[min(len(body), netfilterHeaderLen):] }

func (a attributes) all() iter.Seq2[uint16, attributes] {
	return func(yield func(uint16, attributes) bool) {
		for rest := a; len(rest) >= unix.NLA_HDRLEN; {
			length := int(binary.NativeEndian.Uint16(rest))
			if length < unix.NLA_HDRLEN || length > len(rest) {
				return
			}
			kind := binary.NativeEndian.Uint16(rest[2:]) &^ (unix.NLA_F_NESTED | unix.NLA_F_NET_BYTEORDER)
			if !yield(kind, rest[unix.NLA_HDRLEN:length]) {
				return
			}
			rest = rest[min(len(rest), (length+unix.NLA_ALIGNTO-1)&^(unix.NLA_ALIGNTO-1)):]
		}
	}
}

func (a attributes) get(wanted uint16) attributes {
	for kind, value := range a.all() {
		if kind == wanted {
			return value
		}
	}
	return nil
}

func (a attributes) string() string { return string(bytes.TrimRight(a, "\x00")) }

// number reads a big-endian integer of any width.
func (a attributes) number() (n uint64) {
	for _, b := range a {
		n = n<<8 | uint64(b)
	}
	return n
}

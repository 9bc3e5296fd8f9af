package nft

import (
	"encoding/binary"
	"math/bits"
	"net"
	"slices"
	"time"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// clause is a part of a rule. Each is built as nft itself would build it, so that what
// `nft list ruleset` prints can be read, and loaded again.
type clause = []expr.Any

const register = 1

const tcp, udp = unix.IPPROTO_TCP, unix.IPPROTO_UDP

const equal, unequal = expr.CmpOpEq, expr.CmpOpNeq

var (
	accept = clause{&expr.Verdict{Kind: expr.VerdictAccept}}
	drop   = clause{&expr.Verdict{Kind: expr.VerdictDrop}}
	back   = clause{&expr.Verdict{Kind: expr.VerdictReturn}}

	isTCP        = protocol(equal, tcp)
	fromLoopback = clause{meta(expr.MetaKeyIIF), compare(equal, hostOrder(1))}
	forwarded    = clause{
		&expr.Fib{Register: register, FlagDADDR: true, ResultADDRTYPE: true},
		compare(unequal, hostOrder(unix.RTN_LOCAL)),
	}
	isReply = clause{conntrack(expr.CtKeyDIRECTION), compare(equal, []byte{1})}
)

func jump(chain string) clause { return clause{&expr.Verdict{Kind: expr.VerdictJump, Chain: chain}} }
func goTo(chain string) clause { return clause{&expr.Verdict{Kind: expr.VerdictGoto, Chain: chain}} }

func hostOrder(value uint32) []byte { return binary.NativeEndian.AppendUint32(nil, value) }

func meta(key expr.MetaKey) expr.Any { return &expr.Meta{Key: key, Register: register} }

func conntrack(key expr.CtKey) expr.Any { return &expr.Ct{Key: key, Register: register} }

func payload(base expr.PayloadBase, offset, length int) expr.Any {
	return &expr.Payload{DestRegister: register, Base: base, Offset: uint32(offset), Len: uint32(length)}
}

func compare(op expr.CmpOp, value []byte) expr.Any {
	return &expr.Cmp{Op: op, Register: register, Data: value}
}

func and(mask []byte) expr.Any {
	return &expr.Bitwise{SourceRegister: register, DestRegister: register, Len: uint32(len(mask)), Mask: mask, Xor: make([]byte, len(mask))}
}

// flag matches when the bit of mask is, or is not, set in what load loads.
func flag(load expr.Any, mask []byte, set bool) clause {
	op := equal
	if set {
		op = unequal
	}
	return clause{load, and(mask), compare(op, make([]byte, len(mask)))}
}

func protocol(op expr.CmpOp, number byte) clause {
	return clause{meta(expr.MetaKeyL4PROTO), compare(op, []byte{number})}
}

func toPort(port uint16) clause {
	return clause{payload(expr.PayloadBaseTransportHeader, 2, 2), compare(equal, binary.BigEndian.AppendUint16(nil, port))}
}

const tcpSYN, tcpPSH = 0x02, 0x08

func tcpFlag(bit byte, set bool) clause {
	return slices.Concat(isTCP, flag(payload(expr.PayloadBaseTransportHeader, 13, 1), []byte{bit}, set))
}

// headersOnly matches a packet no longer than the IP header and the longest TCP header.
func headersOnly(f family) clause {
	const longestTCPHeader = 60
	longest := [...]uint32{20, 40}[f] + longestTCPHeader
	return clause{
		meta(expr.MetaKeyLEN),
		&expr.Byteorder{SourceRegister: register, DestRegister: register, Op: expr.ByteorderHton, Len: 4, Size: 4},
		compare(expr.CmpOpLte, binary.BigEndian.AppendUint32(nil, longest)),
	}
}

// statusAssured is set on a TCP connection once the client has acknowledged the server's sequence
// number, which a forger cannot see.
const statusAssured = 1 << 2

func assured(is bool) clause { return flag(conntrack(expr.CtKeySTATUS), hostOrder(statusAssured), is) }

// label is a bit of a connection's conntrack labels. It can be set, and never cleared.
type label int

const (
	labelSeen     label = 125 // proves that the connection can carry labels
	labelHeld     label = 126 // it found its bucket empty, and that was counted
	labelAdmitted label = 127 // it has been metered, and may pass
)

// mask returns the label as the kernel keeps it: in an array of C longs.
func (l label) mask() []byte {
	mask := make([]byte, 16)
	if word := mask[int(l)/bits.UintSize*bits.UintSize/8:]; bits.UintSize == 64 {
		binary.NativeEndian.PutUint64(word, 1<<(l%64))
	} else {
		binary.NativeEndian.PutUint32(word, 1<<(l%32))
	}
	return mask
}

func (l label) is(set bool) clause { return flag(conntrack(expr.CtKeyLABELS), l.mask(), set) }

func (l label) set() clause {
	return clause{
		&expr.Immediate{Register: register, Data: l.mask()},
		&expr.Ct{Key: expr.CtKeyLABELS, Register: register, SourceRegister: true},
	}
}

func (f family) matches() clause {
	return clause{meta(expr.MetaKeyNFPROTO), compare(equal, []byte{[...]byte{unix.NFPROTO_IPV4, unix.NFPROTO_IPV6}[f]})}
}

// source is a clause that loads a packet's source address, for use as a key.
type source clause

func (f family) source(prefixBits int) source {
	load := append(f.matches(), payload(expr.PayloadBaseNetworkHeader, [...]int{12, 8}[f], f.keyLen()))
	if prefixBits < 8*f.keyLen() {
		load = append(load, and(net.CIDRMask(prefixBits, 8*f.keyLen())))
	}
	return load
}

func (s source) then(use expr.Any) clause { return append(slices.Clone(s), use) }

func (s source) in(set string) clause {
	return s.then(&expr.Lookup{SourceRegister: register, SetName: set})
}

func (s source) notIn(set string) clause {
	return s.then(&expr.Lookup{SourceRegister: register, SetName: set, Invert: true})
}

// note adds the source to a set or renews it. It ends the rule if the set is full.
func (s source) note(set string, timeout time.Duration, state ...expr.Any) clause {
	return s.then(&expr.Dynset{
		SrcRegKey: register, SetName: set, Operation: unix.NFT_DYNSET_OP_UPDATE,
		Timeout: max(timeout, shortestTimeout), Exprs: state,
	})
}

// over takes a token from the source's bucket, and matches if there was none.
func (s source) over(meter string, r rate) clause {
	return s.note(meter, r.refill()+time.Second, r.limit(true))
}

// overOpen matches if the source has more than so many connections.
func (s source) overOpen(meter string, connections int) clause {
	return s.then(&expr.Dynset{
		SrcRegKey: register, SetName: meter, Operation: unix.NFT_DYNSET_OP_ADD,
		Exprs: clause{&expr.Connlimit{Count: uint32(connections), Flags: expr.NFT_CONNLIMIT_F_INV}},
	})
}

func (r rate) limit(over bool) expr.Any {
	return &expr.Limit{Type: expr.LimitTypePkts, Rate: r.count, Unit: r.unit, Burst: r.burst, Over: over}
}

func count(cause string) clause {
	return clause{&expr.Objref{Type: unix.NFT_OBJECT_COUNTER, Name: counterPrefix + cause}}
}

// wake tells Watch that there is a suspect, for elements that packets add raise no event.
var wake = clause{
	rate{uint64(time.Second / wakeSpacing), expr.LimitTimeSecond, 20}.limit(false),
	&expr.Log{Key: 1<<unix.NFTA_LOG_GROUP | 1<<unix.NFTA_LOG_QTHRESHOLD, Group: wakeGroup, QThreshold: 1},
}

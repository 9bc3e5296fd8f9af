package core

// hostFilter is a Bloom filter of IPv4 addresses. Most clients have no decision, and it says so from
// the processor's cache, where the ledger would have to wait for memory.
type hostFilter [1 << hostFilterBits / 64]uint64

const hostFilterBits = 18

func hostBit(key uint32) uint32 { return key * 0x9e3779b1 >> (32 - hostFilterBits) }

func (f *hostFilter) add(key uint32) { f[hostBit(key)/64] |= 1 << (hostBit(key) % 64) }

func (f *hostFilter) mayHave(key uint32) bool { return f[hostBit(key)/64]>>(hostBit(key)%64)&1 != 0 }

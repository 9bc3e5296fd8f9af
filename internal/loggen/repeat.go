package loggen

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"net/netip"
	"regexp"

	"github.com/botguard-project/botguard/internal/accesslog"
)

// combinedLine finds the text on both sides of the time in a line that starts with its address.
var combinedLine = regexp.MustCompile(`(?s)^[0-9a-fA-F.:]+( \S+ \S+ \[)\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d [-+]\d{4}(\].*\n)`)

// Parse returns the requests of a log in any known format, without the lines that are none.
func Parse(log []byte) ([]Request, error) {
	format, err := accesslog.CompileFormat("auto")
	if err != nil {
		return nil, err
	}
	parser := accesslog.NewParser(format)
	var requests []Request
	for line := range bytes.Lines(log) {
		var record accesslog.Record
		if parser.Reset(); !parser.Parse(bytes.TrimRight(line, "\r\n"), &record) {
			continue
		}
		r := Request{
			Client: record.Peer, Time: record.Time, Method: string(record.Method), Target: string(record.Target),
			Status: int(record.Status), Size: 10 * len(line), Referer: string(record.Referer), Agent: string(record.Agent),
		}
		if parts := combinedLine.FindSubmatch(line); parts != nil {
			r.beforeTime, r.afterTime = string(parts[1]), string(parts[2])
		}
		requests = append(requests, r)
	}
	return requests, nil
}

// Repeat plays logs one after another from start on, round after round. Each round has new
// clients, which share a /24 where the old ones did. A request for which keep is true stays with
// its address, as those of a crawler or a CDN must to remain what they are.
func Repeat(logs [][]Request, start int64, keep func(*Request) bool) iter.Seq[Request] {
	return func(yield func(Request) bool) {
		latest := start - 1
		for round := uint64(0); ; round++ {
			played := false
			for _, log := range logs {
				var shift int64
				for i, r := range log {
					if i == 0 {
						shift, played = latest+1-r.Time, true
					}
					r.Time += shift
					latest = max(latest, r.Time)
					if !keep(&log[i]) {
						r.Client = renamed(r.Client, round)
					}
					if !yield(r) {
						return
					}
				}
			}
			if !played {
				return
			}
		}
	}
}

func renamed(addr netip.Addr, round uint64) netip.Addr {
	b := addr.As16()
	if addr.Is4() {
		network := rand.NewPCG(round, uint64(binary.BigEndian.Uint32(b[12:])>>8)).Uint64()
		return netip.AddrFrom4([4]byte{240 + byte(network>>16)%15, byte(network >> 8), byte(network), b[15]})
	}
	network := rand.NewPCG(round, binary.BigEndian.Uint64(b[:])).Uint64()
	binary.BigEndian.PutUint64(b[:], 0x20010db8<<32|network>>32)
	return netip.AddrFrom16(b)
}

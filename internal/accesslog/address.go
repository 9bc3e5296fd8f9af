package accesslog

import (
	"bytes"
	"net/netip"
)

// leadingIPv4 reads the IPv4 address that text begins with. Its length is 0 if there is none.
func leadingIPv4(text []byte) (addr netip.Addr, length int) {
	var value uint32
	i := 0
	for part := range 4 {
		if part > 0 {
			if i >= len(text) || text[i] != '.' {
				return netip.Addr{}, 0
			}
			i++
		}
		if i >= len(text) || !isDigit(text[i]) {
			return netip.Addr{}, 0
		}
		octet := uint32(text[i] - '0')
		i++
		if octet != 0 && i < len(text) && isDigit(text[i]) {
			octet = octet*10 + uint32(text[i]-'0')
			i++
			if i < len(text) && isDigit(text[i]) {
				octet = octet*10 + uint32(text[i]-'0')
				i++
			}
		}
		if octet > 255 {
			return netip.Addr{}, 0
		}
		value = value<<8 | octet
	}
	return netip.AddrFrom4([4]byte{byte(value >> 24), byte(value >> 16), byte(value >> 8), byte(value)}), i
}

// parseAddr is netip.ParseAddr, unmapped and without a zone, except that failing allocates nothing.
func parseAddr(text []byte) (netip.Addr, bool) {
	if addr, n := leadingIPv4(text); n > 0 {
		return addr, n == len(text)
	}
	if zone := bytes.IndexByte(text, '%'); zone >= 0 && zone < len(text)-1 {
		text = text[:zone]
	}
	return parseIPv6(text)
}

func parseIPv6(text []byte) (netip.Addr, bool) {
	var ip [16]byte
	filled, gap := 0, -1
	if hasPrefix(text, "::") {
		gap, text = 0, text[2:]
	}
	for len(text) > 0 {
		group, n := 0, 0
		for n < len(text) && n < 4 && hexValue(text[n]) >= 0 {
			group = group<<4 | hexValue(text[n])
			n++
		}
		if n == 0 || filled == len(ip) {
			return netip.Addr{}, false
		}
		if n < len(text) && text[n] == '.' {
			tail, length := leadingIPv4(text)
			if length != len(text) || filled > len(ip)-4 {
				return netip.Addr{}, false
			}
			octets := tail.As4()
			filled += copy(ip[filled:], octets[:])
			break
		}
		ip[filled], ip[filled+1] = byte(group>>8), byte(group)
		filled += 2
		switch text = text[n:]; {
		case len(text) == 0:
		case len(text) == 1 || text[0] != ':':
			return netip.Addr{}, false
		case text[1] == ':' && gap < 0:
			gap, text = filled, text[2:]
		default:
			text = text[1:]
		}
	}
	if (gap < 0) != (filled == len(ip)) {
		return netip.Addr{}, false
	}
	if gap >= 0 {
		moved := len(ip) - (filled - gap)
		copy(ip[moved:], ip[gap:filled])
		clear(ip[gap:moved])
	}
	return netip.AddrFrom16(ip).Unmap(), true
}

// parseEndpoint reads an address that may be in brackets and may have a port. What nginx writes for
// a peer on a Unix socket counts as loopback.
func parseEndpoint(text []byte) (netip.Addr, bool) {
	if addr, ok := parseAddr(text); ok {
		return addr, true
	}
	if string(text) == "unix:" {
		return netip.IPv6Loopback(), true
	}
	host, _ := splitPort(text)
	if len(host) > 2 && host[0] == '[' && host[len(host)-1] == ']' {
		return parseAddr(host[1 : len(host)-1])
	}
	addr, n := leadingIPv4(host)
	return addr, n > 0 && n == len(host)
}

// splitPort cuts the port from "name:80" or "[::1]:80", and leaves a bare IPv6 address whole.
func splitPort(text []byte) (host []byte, port uint16) {
	colon := len(text) - 1
	for colon >= 0 && isDigit(text[colon]) {
		colon--
	}
	if colon <= 0 || text[colon] != ':' || text[colon-1] != ']' && bytes.IndexByte(text[:colon], ':') >= 0 {
		return text, 0
	}
	return text[:colon], parsePort(text[colon+1:])
}

// parsePort returns 0 for what is not a port.
func parsePort(text []byte) uint16 {
	if port, ok := parseNumber(text); ok && port <= 0xffff {
		return uint16(port)
	}
	return 0
}

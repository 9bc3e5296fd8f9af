package neverblock

import (
	"net/netip"
	"strings"
)

// builtIn needs no download, because banning a CDN's edge takes a site off the air.
//
// A private peer is no proxy until the operator says so: it may be a container gateway, which hands
// on whatever header the client wrote.
var builtIn = []struct {
	why      string
	proxy    bool
	prefixes []netip.Prefix
}{
	{"a loopback address", true, parse("127.0.0.0/8 ::1/128")},
	// Servers log these for a peer on a Unix socket.
	{"the unspecified address", false, parse("0.0.0.0/32 ::/128")},
	{"a private address", false, parse("10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 fc00::/7")},
	{"a link-local address", false, parse("169.254.0.0/16 fe80::/10")},
	{"a carrier's shared address", false, parse("100.64.0.0/10")},
	{edgeOf("Cloudflare"), true, parse(`
		103.21.244.0/22 103.22.200.0/22 103.31.4.0/22 104.16.0.0/13 104.24.0.0/14 108.162.192.0/18
		131.0.72.0/22 141.101.64.0/18 162.158.0.0/15 172.64.0.0/13 173.245.48.0/20 188.114.96.0/20
		190.93.240.0/20 197.234.240.0/22 198.41.128.0/17
		2400:cb00::/32 2405:8100::/32 2405:b500::/32 2606:4700::/32 2803:f800::/32 2a06:98c0::/29
		2c0f:f248::/32`)},
	{edgeOf("Fastly"), true, parse(`
		23.235.32.0/20 43.249.72.0/22 103.244.50.0/24 103.245.222.0/23 103.245.224.0/24 104.156.80.0/20
		140.248.64.0/18 140.248.128.0/17 146.75.0.0/17 151.101.0.0/16 157.52.64.0/18 167.82.0.0/17
		167.82.128.0/20 167.82.160.0/20 167.82.224.0/20 172.111.64.0/18 185.31.16.0/22 199.27.72.0/21
		199.232.0.0/16
		2a04:4e40::/32 2a04:4e42::/32`)},
	{edgeOf("Sucuri"), true, parse("66.248.200.0/22 185.93.228.0/22 192.88.134.0/23 208.109.0.0/22 2a02:fe80::/29")},
}

func edgeOf(cdn string) string { return "an edge of the CDN " + cdn }

func parse(list string) (prefixes []netip.Prefix) {
	for text := range strings.FieldsSeq(list) {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}

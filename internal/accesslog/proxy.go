package accesslog

import (
	"bytes"
	"net/netip"
)

// ClientAddr returns who made the request. It walks the forwarded chain from right to left for as
// long as each hop is trusted, and stops at the last trusted hop if the next is not an address.
func ClientAddr(r *Record, trusted func(netip.Addr) bool) netip.Addr {
	client, chain := r.Peer, r.Forwarded
	for len(chain) > 0 && trusted(client) {
		hop, before, ok := cutLastHop(chain)
		if !ok {
			break
		}
		client, chain = hop, before
	}
	return client
}

func cutLastHop(chain []byte) (hop netip.Addr, before []byte, ok bool) {
	comma := bytes.LastIndexByte(chain, ',')
	hop, ok = parseEndpoint(bytes.TrimSpace(chain[comma+1:]))
	return hop, chain[:max(comma, 0)], ok
}

// ForwardsFor returns the client that the peer names, if it acts like a proxy and was served. Where
// the server has restored the client's address, the peer is in its own chain.
func (r *Record) ForwardsFor() (client netip.Addr, forwards bool) {
	const firstError = 400
	for chain := r.Forwarded; len(chain) > 0 && r.Status < firstError; {
		hop, before, ok := cutLastHop(chain)
		if !ok {
			break
		}
		if hop == r.Peer {
			return netip.Addr{}, false
		}
		client, chain = hop, before
	}
	return client, client.IsValid()
}

// FromLocalTool reports whether the host itself made the request, as a health check or Apache's
// dummy connection does, and not a visitor behind a proxy on the same host.
func (r *Record) FromLocalTool() bool {
	if !r.Peer.IsLoopback() {
		return false
	}
	if r.Bare {
		return string(r.Target) == "*" || bytes.Contains(r.Target, []byte("status"))
	}
	return !hasPrefix(r.Agent, "Mozilla/")
}

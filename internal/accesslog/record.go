package accesslog

import "net/netip"

// Record is one request. Its byte fields point into the line or into the parser's scratch space,
// so whoever keeps one copies it. A field that the log lacks, or writes as "-", is empty.
type Record struct {
	Time   int64      // Unix seconds
	Peer   netip.Addr // who connected; IPv4 is never mapped into IPv6
	Server netip.Addr // the address that was connected to, if the log has it
	Status uint16     // 0 if no answer was sent
	Port   uint16     // the server's, or 0
	UDP    bool       // the request was HTTP/3
	// Bare says that the log has no place for the agent, so an empty Agent or Referer means nothing.
	Bare bool

	Method    []byte // empty if the request line is not HTTP
	Target    []byte // as sent; the whole request line if that is not HTTP
	Referer   []byte
	Agent     []byte
	User      []byte
	Host      []byte // the site, in lower case and without a port
	Forwarded []byte // X-Forwarded-For
}

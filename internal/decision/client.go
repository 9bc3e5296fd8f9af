package decision

import (
	"fmt"
	"net/netip"
	"strings"
)

// Client is an address or a masked prefix. A single address prints without a length.
type Client struct{ netip.Prefix }

// Address returns the client that is exactly addr.
func Address(addr netip.Addr) Client {
	addr = addr.Unmap().WithZone("")
	return Client{netip.PrefixFrom(addr, addr.BitLen())}
}

// ClientOf returns the client that addr belongs to: itself for IPv4, its prefix for IPv6.
func ClientOf(addr netip.Addr, ipv6Bits int) Client {
	client := Address(addr)
	if client.Addr().Is6() {
		client.Prefix = netip.PrefixFrom(client.Addr(), ipv6Bits).Masked()
	}
	return client
}

// ParseClient reads an address or a prefix, and clears a prefix's host bits.
func ParseClient(text string) (Client, error) {
	if !strings.Contains(text, "/") {
		addr, err := netip.ParseAddr(text)
		if err != nil {
			return Client{}, fmt.Errorf("%q is not an address; write it as 203.0.113.10 or 2001:db8::1", text)
		}
		return Address(addr), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return Client{}, fmt.Errorf("%q is not a prefix; write it as 203.0.113.0/24 or 2001:db8::/48", text)
	}
	const mappedBits = 96
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return Client{prefix.Masked()}, nil
}

func (c Client) String() string {
	if c.IsSingleIP() {
		return c.Addr().String()
	}
	return c.Prefix.String()
}

// AppendText appends what String returns. It hides the prefix's own method.
func (c Client) AppendText(text []byte) ([]byte, error) {
	if c.IsSingleIP() {
		return c.Addr().AppendText(text)
	}
	return c.Prefix.AppendText(text)
}

// MarshalText writes what String returns.
func (c Client) MarshalText() ([]byte, error) { return c.AppendText(nil) }

// UnmarshalText reads what ParseClient accepts.
func (c *Client) UnmarshalText(text []byte) (err error) {
	*c, err = ParseClient(string(text))
	return err
}

package nstest

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

// Open opens so many TCP connections from a client to address:port, which last until the test ends.
func (n *Net) Open(from, to string, count int) []net.Conn {
	n.t.Helper()
	conns := make([]net.Conn, count)
	for i := range conns {
		conn, err := n.Dial("tcp", from, to, Patience)
		if err != nil {
			n.t.Fatalf("connection %d from %s: %v", i+1, from, err)
		}
		n.t.Cleanup(func() { conn.Close() })
		conns[i] = conn
	}
	return conns
}

// Answers reports whether a request on an open connection, to nginx or to EchoUDP, gets an answer
// within the given time.
func Answers(conn net.Conn, within time.Duration) bool {
	if _, err := conn.Write([]byte("HEAD / HTTP/1.1\r\nHost: site.example\r\n\r\n")); err != nil {
		return false
	}
	if conn.SetReadDeadline(time.Now().Add(within)) != nil {
		return false
	}
	_, err := conn.Read(make([]byte, 1024))
	return err == nil
}

// Silence is how long a test waits to conclude that a packet was dropped.
const Silence = 300 * time.Millisecond

// ForgeHandshakes sends a server so many SYNs, each with a blind ACK, in the name of an IPv4 client
// that never sees the answers. The client can connect for itself again afterwards.
func (n *Net) ForgeHandshakes(victim string, server *Host, port uint16, count int) {
	n.t.Helper()
	n.Clients.Nft(fmt.Sprintf(`add table ip deaf; add chain ip deaf in { type filter hook input priority 0; };
		add rule ip deaf in ip daddr %s drop`, victim))
	defer n.Clients.Nft("delete table ip deaf")

	from := netip.MustParseAddr(victim)
	n.Clients.Do(func() {
		conn, err := net.DialIP("ip4:tcp", &net.IPAddr{IP: from.AsSlice()}, &net.IPAddr{IP: server.Addr.AsSlice()})
		n.Clients.check(err)
		defer conn.Close()
		const syn, ack, firstPort = 0x02, 0x10, 1024
		to := netip.AddrPortFrom(server.Addr, port)
		for i := range count {
			source := netip.AddrPortFrom(from, uint16(firstPort+i))
			for sequence, flags := range []byte{syn, ack} {
				_, err := conn.Write(tcpSegment(source, to, uint32(sequence), flags))
				n.Clients.check(err)
			}
		}
	})
}

func tcpSegment(from, to netip.AddrPort, sequence uint32, flags byte) []byte {
	const headerLen, protocolTCP = 20, 6
	segment := make([]byte, headerLen)
	binary.BigEndian.PutUint16(segment, from.Port())
	binary.BigEndian.PutUint16(segment[2:], to.Port())
	binary.BigEndian.PutUint32(segment[4:], sequence)
	segment[12], segment[13], segment[14] = headerLen/4<<4, flags, 0xff

	sum := uint32(protocolTCP + headerLen)
	for word := range slices.Chunk(slices.Concat(from.Addr().AsSlice(), to.Addr().AsSlice(), segment), 2) {
		sum += uint32(binary.BigEndian.Uint16(word))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	binary.BigEndian.PutUint16(segment[16:], ^uint16(sum))
	return segment
}

// ManyAddresses returns the i-th of 268 million distinct IPv4 addresses that count as public.
func ManyAddresses(i int) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, 240<<24+1+uint32(i))))
}

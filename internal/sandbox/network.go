package sandbox

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The addresses of the clients' namespace, as every server's gateway.
var (
	Gateway  = netip.MustParseAddr("192.0.2.254")
	Gateway6 = netip.MustParseAddr("2001:db8:ffff::fe")
)

// Network is a star. Its middle owns every address but the servers', so a client can use any.
//
//	server 1 ───────── veth ─── clients ─── veth ───────── server 2 …
//	192.0.2.1                 any address                  192.0.2.2
//	2001:db8:ffff::1                                       2001:db8:ffff::2
type Network struct {
	Clients *Namespace
	servers []*Server
}

// Server is a namespace with one address of each family.
type Server struct {
	*Namespace
	Addr, Addr6 netip.Addr
}

// NewNetwork returns a network with no server yet.
func NewNetwork() (*Network, error) {
	clients, err := newNamespace()
	if err != nil {
		return nil, err
	}
	n := &Network{Clients: clients}
	err = errors.Join(
		clients.Sysctl("ipv4/ip_nonlocal_bind", "1"),
		clients.Sysctl("ipv6/ip_nonlocal_bind", "1"),
		clients.Sysctl("ipv4/ip_forward", "1"),
		clients.Sysctl("ipv6/conf/all/forwarding", "1"),
		clients.Do(ownEveryAddress),
	)
	if err != nil {
		n.Close()
		return nil, fmt.Errorf("set up the clients' namespace: %w", err)
	}
	return n, nil
}

func ownEveryAddress() error {
	loopback, err := raise("lo")
	if err != nil {
		return err
	}
	for _, all := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		// In the main table, the routes to the servers are more specific and win.
		err = errors.Join(err, netlink.RouteAdd(&netlink.Route{
			LinkIndex: loopback.Attrs().Index, Dst: ipNet(all, 0),
			Type: unix.RTN_LOCAL, Scope: netlink.SCOPE_HOST, Table: unix.RT_TABLE_MAIN,
		}))
	}
	return err
}

// AddServer joins one more server to the network. It is not safe for concurrent use.
func (n *Network) AddServer() (*Server, error) {
	namespace, err := newNamespace()
	if err != nil {
		return nil, err
	}
	number := byte(len(n.servers) + 1)
	addr, addr6 := Gateway.As4(), Gateway6.As16()
	addr[3], addr6[15] = number, number
	server := &Server{namespace, netip.AddrFrom4(addr), netip.AddrFrom16(addr6)}
	n.servers = append(n.servers, server)

	near := end{fmt.Sprint("server", number), net.HardwareAddr{2, 0, 0, 0, 0, number}, [2]netip.Addr{Gateway, Gateway6}}
	far := end{"eth0", net.HardwareAddr{2, 0, 0, 0, 1, number}, [2]netip.Addr{server.Addr, server.Addr6}}
	err = n.Clients.Do(func() error {
		veth := netlink.NewVeth(netlink.NewLinkAttrs())
		veth.Name, veth.HardwareAddr = near.name, near.mac
		veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = far.name, far.mac, netlink.NsFd(namespace.handle)
		if err := netlink.LinkAdd(veth); err != nil {
			return err
		}
		return near.connect(far, false)
	})
	if err == nil {
		err = server.Do(func() error {
			_, err := raise("lo")
			return errors.Join(err, far.connect(near, true))
		})
	}
	if err == nil {
		err = n.awaitLink(server)
	}
	if err != nil {
		return nil, fmt.Errorf("join a server to the network: %w", err)
	}
	return server, nil
}

// awaitLink returns once packets pass, for the kernel brings a link up in the background.
func (n *Network) awaitLink(server *Server) (err error) {
	const closedPort, attempts = 9, 200
	for range attempts {
		ctx, cancel := context.WithTimeout(context.Background(), 50*time.Millisecond)
		_, err = n.Clients.Dial(ctx, "tcp", Gateway6, netip.AddrPortFrom(server.Addr6, closedPort).String())
		if errors.Is(err, unix.ECONNREFUSED) {
			cancel()
			return nil
		}
		<-ctx.Done()
		cancel()
	}
	return err
}

// end is one side of a veth pair.
type end struct {
	name  string
	mac   net.HardwareAddr
	addrs [2]netip.Addr
}

// connect configures e in the current namespace. Fixed neighbours spare the first packet a wait.
func (e end) connect(peer end, peerIsGateway bool) error {
	link, err := raise(e.name)
	if err != nil {
		return err
	}
	index := link.Attrs().Index
	for i, addr := range e.addrs {
		other := peer.addrs[i]
		err = errors.Join(err,
			netlink.AddrAdd(link, &netlink.Addr{IPNet: ipNet(addr, addr.BitLen()), Flags: unix.IFA_F_NODAD}),
			netlink.NeighAdd(&netlink.Neigh{LinkIndex: index, State: netlink.NUD_PERMANENT, IP: other.AsSlice(), HardwareAddr: peer.mac}),
			netlink.RouteAdd(&netlink.Route{LinkIndex: index, Dst: ipNet(other, other.BitLen()), Scope: netlink.SCOPE_LINK}),
		)
		if peerIsGateway {
			err = errors.Join(err, netlink.RouteAdd(&netlink.Route{LinkIndex: index, Gw: other.AsSlice()}))
		}
	}
	return err
}

func raise(name string) (netlink.Link, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, err
	}
	return link, netlink.LinkSetUp(link)
}

func ipNet(addr netip.Addr, bits int) *net.IPNet {
	return &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(bits, addr.BitLen())}
}

// Transport returns an HTTP transport whose connections come from the given client address.
func (n *Network) Transport(from netip.Addr) *http.Transport {
	return &http.Transport{
		MaxIdleConnsPerHost: 16,
		DialContext: func(ctx context.Context, network, to string) (net.Conn, error) {
			// net/http lets a dial outlive its request; a dropped one would retry for minutes.
			ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
			defer cancel()
			return n.Clients.Dial(ctx, network, from, to)
		},
	}
}

// Close lets go of the namespaces. Each ends when its last socket and process have.
func (n *Network) Close() {
	for _, server := range n.servers {
		server.close()
	}
	n.Clients.close()
}

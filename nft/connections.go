package nft

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// From linux/netfilter/nfnetlink_conntrack.h.
const (
	conntrackGet      = unix.NFNL_SUBSYS_CTNETLINK<<8 | 1
	conntrackGetStats = unix.NFNL_SUBSYS_CTNETLINK<<8 | 5

	ctOriginal, ctStatus, ctProtocolInfo, ctLabels = 1, 3, 4, 22 // in an entry
	ctAddresses, ctPorts                           = 1, 2        // in a tuple
	ctSource4, ctDestination4                      = 1, 2
	ctSource6, ctDestination6                      = 3, 4
	ctDestinationPort                              = 3
	ctTCP, ctTCPState, tcpEstablished              = 1, 1, 3
	ctEntries, ctMaxEntries                        = 1, 2 // in the statistics
)

// Connections counts each client's established connections to the web ports, and says how full
// the conntrack table is, from 0 to 1. An IPv6 client is counted under one address that it uses.
// The table is read as a stream, so memory grows with the clients, not with their connections.
func (t *Table) Connections() (open map[netip.Addr]int, tableFill float64, err error) {
	local, err := t.localAddresses()
	if err != nil {
		return nil, 0, fmt.Errorf("read the host's addresses: %w", err)
	}
	ruleset, everyFamily := t.current(), make([]byte, netfilterHeaderLen)
	open = map[netip.Addr]int{}
	standIn := map[netip.Prefix]netip.Addr{}
	err = t.tracker.query(conntrackGet, netlink.Dump, everyFamily, func(body []byte) error {
		from, to, ok := establishedConnection(netfilterAttributes(body))
		if !ok || !slices.Contains(ruleset.Ports, to.Port()) || !local[to.Addr()] || local[from] {
			return nil
		}
		if from.Is6() {
			client := netip.PrefixFrom(from, ruleset.IPv6Bits).Masked()
			if !standIn[client].IsValid() {
				standIn[client] = from
			}
			from = standIn[client]
		}
		open[from]++
		return nil
	})
	if err == nil {
		tableFill, err = t.conntrackFill()
	}
	if err != nil {
		return nil, 0, fmt.Errorf("read the connection table, which needs the kernel module nf_conntrack_netlink: %w", err)
	}
	return open, tableFill, nil
}

func (t *Table) conntrackFill() (fill float64, err error) {
	err = t.tracker.query(conntrackGetStats, 0, make([]byte, netfilterHeaderLen), func(body []byte) error {
		stats := netfilterAttributes(body)
		if limit := stats.get(ctMaxEntries).number(); limit > 0 {
			fill = float64(stats.get(ctEntries).number()) / float64(limit)
		}
		return errEnough // the answer is marked as one of several, but no other follows
	})
	if errors.Is(err, errEnough) {
		return fill, nil
	}
	return 0, err
}

var heldMask, admittedMask = labelHeld.mask(), labelAdmitted.mask()

// establishedConnection reads a conntrack entry, if it is of an open TCP connection whose client
// has proved its address. One that is being held has not reached the server, and does not count.
func establishedConnection(entry attributes) (from netip.Addr, to netip.AddrPort, ok bool) {
	labels := entry.get(ctLabels)
	if entry.get(ctProtocolInfo).get(ctTCP).get(ctTCPState).number() != tcpEstablished ||
		entry.get(ctStatus).number()&statusAssured == 0 ||
		overlap(labels, heldMask) && !overlap(labels, admittedMask) {
		return from, to, false
	}
	tuple := entry.get(ctOriginal)
	var destination netip.Addr
	for kind, value := range tuple.get(ctAddresses).all() {
		switch kind {
		case ctSource4, ctSource6:
			from, ok = netip.AddrFromSlice(value)
		case ctDestination4, ctDestination6:
			destination, _ = netip.AddrFromSlice(value)
		}
	}
	return from, netip.AddrPortFrom(destination, uint16(tuple.get(ctPorts).get(ctDestinationPort).number())), ok
}

func overlap(a, b []byte) bool {
	for i := range min(len(a), len(b)) {
		if a[i]&b[i] != 0 {
			return true
		}
	}
	return false
}

func (t *Table) localAddresses() (map[netip.Addr]bool, error) {
	routing := socket{namespace: t.namespace, protocol: unix.NETLINK_ROUTE}
	defer routing.close()
	local := map[netip.Addr]bool{}
	return local, routing.query(unix.RTM_GETADDR, netlink.Dump, make([]byte, unix.SizeofIfAddrmsg), func(body []byte) error {
		address := attributes(body[min(len(body), unix.SizeofIfAddrmsg):])
		own := address.get(unix.IFA_LOCAL) // where there is one, IFA_ADDRESS may be the peer's
		if own == nil {
			own = address.get(unix.IFA_ADDRESS)
		}
		if addr, ok := netip.AddrFromSlice(own); ok {
			local[addr] = true
		}
		return nil
	})
}

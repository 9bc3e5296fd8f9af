package neverblock

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// settleTime gathers a burst of changes, such as a container's start, into one look.
const settleTime = 100 * time.Millisecond

// HostAddresses returns the host's own addresses and its gateways, sorted.
func HostAddresses() ([]netip.Addr, error) {
	addrs, err := gateways()
	if err != nil {
		return nil, fmt.Errorf("reading this host's routes: %w", err)
	}
	own, err := net.InterfaceAddrs()
	if err != nil {
		return nil, fmt.Errorf("reading this host's addresses: %w", err)
	}
	for _, addr := range own {
		if network, ok := addr.(*net.IPNet); ok {
			addrs = appendAddr(addrs, network.IP)
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs), nil
}

func appendAddr(addrs []netip.Addr, raw []byte) []netip.Addr {
	if addr, ok := netip.AddrFromSlice(raw); ok {
		return append(addrs, addr.Unmap())
	}
	return addrs
}

func gateways() (addrs []netip.Addr, err error) {
	dump, err := syscall.NetlinkRIB(unix.RTM_GETROUTE, unix.AF_UNSPEC)
	if err != nil {
		return nil, err
	}
	routes, err := syscall.ParseNetlinkMessage(dump)
	for _, route := range routes {
		if route.Header.Type == unix.RTM_NEWROUTE && len(route.Data) >= unix.SizeofRtMsg {
			addrs = appendGateways(addrs, route.Data[unix.SizeofRtMsg:])
		}
	}
	return addrs, err
}

func appendGateways(addrs []netip.Addr, attributes []byte) []netip.Addr {
	eachRecord(attributes, unix.SizeofRtAttr, func(attribute []byte) {
		switch value := attribute[unix.SizeofRtAttr:]; binary.NativeEndian.Uint16(attribute[2:]) {
		case unix.RTA_GATEWAY:
			addrs = appendAddr(addrs, value)
		case unix.RTA_VIA: // an address family, then a gateway of that family
			addrs = appendAddr(addrs, value[min(2, len(value)):])
		case unix.RTA_MULTIPATH:
			eachRecord(value, unix.SizeofRtNexthop, func(hop []byte) {
				addrs = appendGateways(addrs, hop[unix.SizeofRtNexthop:])
			})
		}
	})
	return addrs
}

// eachRecord walks records that start with their length and are padded to four bytes.
func eachRecord(data []byte, headerSize int, visit func(record []byte)) {
	for len(data) >= headerSize {
		size := int(binary.NativeEndian.Uint16(data))
		if size < headerSize || size > len(data) {
			return
		}
		visit(data[:size])
		data = data[min((size+3)&^3, len(data)):]
	}
}

// WatchHost calls changed once it is watching, so that no change is missed, and then whenever
// HostAddresses has another answer. It returns nil when ctx ends.
func WatchHost(ctx context.Context, changed func()) error {
	events, err := subscribe()
	if err != nil {
		return fmt.Errorf("watching this host's addresses: %w", err)
	}
	defer events.Close()
	defer context.AfterFunc(ctx, func() { events.Close() })()

	var known []netip.Addr
	for first := true; ; first = false {
		if now, err := HostAddresses(); first || err == nil && !slices.Equal(now, known) {
			known = now
			changed()
		}
		if err := awaitBurst(events); err != nil && ctx.Err() == nil {
			return fmt.Errorf("watching this host's addresses: %w", err)
		}
		select {
		case <-ctx.Done():
			return nil
		default:
		}
	}
}

func subscribe() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	const groups = unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "route events"), nil
}

// awaitBurst waits for one event and discards those that follow within settleTime.
func awaitBurst(events *os.File) error {
	var deadline time.Time
	for {
		if err := events.SetReadDeadline(deadline); err != nil {
			return err
		}
		_, err := events.Read(make([]byte, unix.SizeofNlMsghdr))
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		}
		// An overrun only says that events were lost, and their content is not needed.
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return err
		}
		if deadline.IsZero() {
			deadline = time.Now().Add(settleTime)
		}
	}
}

package main

import (
	"bytes"
	"errors"
	"net/netip"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/botguard-project/botguard/internal/sandbox"
)

// ban is the kernel's announcement that a marker is in the ban set.
type ban struct {
	client netip.Addr
	at     time.Time
	err    error // why no more will come
}

// hearBans reports the markers that are banned on a host, until stop is called. It asks the kernel
// itself, because `nft monitor` loses events under load and when sets are replaced.
func hearBans(host *sandbox.Server) (_ <-chan ban, stop func() error, err error) {
	var conn *netlink.Conn
	err = host.Do(func() (err error) {
		conn, err = netlink.Dial(unix.NETLINK_NETFILTER, &netlink.Config{Groups: 1 << (unix.NFNLGRP_NFTABLES - 1)})
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	const room = 64 << 20
	raw, err := conn.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, room) })
	}
	if err != nil {
		return nil, nil, errors.Join(err, conn.Close())
	}
	bans := make(chan ban, 1<<16)
	go func() {
		for {
			for message, err := range conn.ReceiveIter() {
				if err != nil {
					bans <- ban{err: err}
					return
				}
				if client, ok := bannedMarker(message); ok {
					bans <- ban{client: client, at: time.Now()}
				}
			}
		}
	}()
	return bans, conn.Close, nil
}

// bannedMarker reads an event about one new element.
func bannedMarker(event netlink.Message) (netip.Addr, bool) {
	// The header of an attribute that holds a key of four bytes, and the start of a marker.
	const header, network = "\x08\x00\x01\x00", "\xff\x00"
	if event.Header.Type&0xff != unix.NFT_MSG_NEWSETELEM {
		return netip.Addr{}, false
	}
	_, element, _ := bytes.Cut(event.Data, []byte("http_bot_ban\x00"))
	if _, host, _ := bytes.Cut(element, []byte(header+network)); len(host) >= 2 {
		return netip.AddrFrom4([4]byte{network[0], network[1], host[0], host[1]}), true
	}
	return netip.Addr{}, false
}

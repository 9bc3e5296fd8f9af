package nft

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/internal/pause"
	"github.com/mdlayher/netlink"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

const (
	// wakeGroup is the netfilter log group through which a rule announces a new suspect.
	wakeGroup = 45_181
	// wakeSpacing is the least time between announcements, on average.
	wakeSpacing = 10 * time.Millisecond
	// settleTime gathers the events of one command into one repair.
	settleTime = 20 * time.Millisecond
	// checkDelay spaces the checks that make up for events that were not heard.
	checkDelay = 100 * time.Millisecond
	// backstopInterval is how often the table is checked although nothing was heard.
	backstopInterval = time.Minute
)

// From linux/netfilter/nfnetlink_log.h.
const (
	logConfigMessage = unix.NFNL_SUBSYS_ULOG<<8 | 1
	logCommand       = 1
	logCommandBind   = 1
)

// signal is a wake-up of which at most one is pending.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func (s signal) clear() {
	select {
	case <-s:
	default:
	}
}

// watchState is what Watch shares with the rest of a Table.
type watchState struct {
	events   atomic.Pointer[netlink.Conn]
	unheard  signal       // events may have been missed
	readTime atomic.Int64 // how long Suspects last took

	mu     sync.Mutex
	wakes  *netlink.Conn
	closed bool
}

// pause stops listening for events, until resume is called.
func (w *watchState) pause() (resume func()) {
	events := w.events.Load()
	if events == nil || events.LeaveGroup(unix.NFNLGRP_NFTABLES) != nil {
		return func() {}
	}
	return func() {
		if events.JoinGroup(unix.NFNLGRP_NFTABLES) != nil {
			events.Close() // Watch then returns an error, and is not silently deaf
		}
		w.unheard.raise()
	}
}

func (w *watchState) release() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed = true; w.wakes != nil {
		w.wakes.Close()
	}
}

// Claim makes this handle the table's only keeper until Close, or returns ErrInUse. Two keepers
// would each undo the other's work as damage. Only a privileged process can hold the claim.
func (t *Table) Claim() error {
	_, err := t.claim()
	return err
}

func (t *Table) claim() (wakes *netlink.Conn, err error) {
	t.watch.mu.Lock()
	defer t.watch.mu.Unlock()
	if t.watch.closed {
		return nil, net.ErrClosed
	}
	if t.watch.wakes != nil {
		return t.watch.wakes, nil
	}
	if wakes, err = t.namespace.dial(unix.NETLINK_NETFILTER); err != nil {
		return nil, err
	}
	bind := encoder{[]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0, wakeGroup >> 8, wakeGroup & 0xff}}
	bind.bytes(logCommand, []byte{logCommandBind})
	header := netlink.Header{Type: logConfigMessage, Flags: netlink.Request | netlink.Acknowledge}
	if _, err = wakes.Send(netlink.Message{Header: header, Data: bind.data}); err == nil {
		_, err = wakes.Receive()
	}
	if err != nil {
		wakes.Close()
		if errors.Is(err, os.ErrPermission) || errors.Is(err, unix.EBUSY) {
			return nil, ErrInUse
		}
		return nil, fmt.Errorf("cannot listen for suspects, which needs the kernel module nfnetlink_log: %w", err)
	}
	t.watch.wakes = wakes
	return wakes, nil
}

// Watch claims the table, and until ctx ends calls damaged when another program has changed it or
// taken elements out, and suspect when there may be a new suspect. Each is called from one
// goroutine, and once for any number of causes that came together.
func (t *Table) Watch(ctx context.Context, damaged, suspect func()) error {
	wakes, err := t.claim()
	if err != nil {
		return err
	}
	events, err := t.namespace.dial(unix.NETLINK_NETFILTER)
	if err != nil {
		return err
	}
	defer events.Close()
	if err := errors.Join(events.JoinGroup(unix.NFNLGRP_NFTABLES), wakes.SetReadDeadline(time.Time{})); err != nil {
		return err
	}
	t.watch.events.Store(events)
	defer t.watch.events.Store(nil)

	damage, news := make(signal, 1), make(signal, 1)
	t.watch.unheard.raise() // anything may have happened before now
	news.raise()

	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return listen(running, wakes, func(netlink.Message) { news.raise() }, news) })
	group.Go(func() error {
		return listen(running, events, func(event netlink.Message) { t.sortEvent(event, damage, news) }, t.watch.unheard)
	})
	group.Go(func() error { t.reportDamage(running, damage, damaged); return nil })
	group.Go(func() error { t.reportSuspects(running, news, suspect); return nil })
	return group.Wait()
}

// listen hands each message to heard, and raises overrun when the kernel had to drop some.
func listen(ctx context.Context, conn *netlink.Conn, heard func(netlink.Message), overrun signal) error {
	defer context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })()
	for ctx.Err() == nil {
		for message, err := range conn.ReceiveIter() {
			switch {
			case err == nil:
				heard(message)
			case errors.Is(err, unix.ENOBUFS):
				overrun.raise()
			case ctx.Err() == nil:
				return fmt.Errorf("listen to the firewall: %w", err)
			}
		}
	}
	return nil
}

func (t *Table) sortEvent(event netlink.Message, damage, news signal) {
	kind, object := uint16(event.Header.Type)&0xff, netfilterAttributes(event.Data)
	if kind == unix.NFT_MSG_NEWGEN || len(object) == 0 || event.Data[0] != unix.NFPROTO_INET ||
		object.get(tableAttribute).string() != tableName || t.writer.sent(event) {
		return
	}
	switch kind {
	case unix.NFT_MSG_NEWSETELEM:
		news.raise() // an element added by hand may be a suspect; any other stays until the next rebuild
	case unix.NFT_MSG_DELSETELEM:
		if !t.current().filledByPackets(object.get(unix.NFTA_SET_ELEM_LIST_SET).string()) {
			damage.raise()
		}
	default:
		damage.raise()
	}
}

func (t *Table) reportDamage(ctx context.Context, damage signal, damaged func()) {
	backstop := time.NewTicker(backstopInterval)
	defer backstop.Stop()
	var check <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-damage:
			if pause.For(ctx, settleTime) {
				damage.clear()
				damaged()
			}
		case <-backstop.C:
			t.watch.unheard.raise()
		case <-t.watch.unheard:
			if check == nil {
				check = time.After(checkDelay)
			}
		case <-check:
			check = nil
			// A check that fails says nothing; the backstop makes another.
			if problem, _ := t.Intact(); problem != "" && t.ruleset.Load() != nil {
				damage.raise()
			}
		}
	}
}

func (t *Table) reportSuspects(ctx context.Context, news signal, suspect func()) {
	var lastLook <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-news:
			// The rule's rate limit may swallow the next announcements.
			lastLook = time.After(2 * wakeSpacing)
		case <-lastLook:
		}
		suspect()
		// However many suspects there are, reading them takes at most a fifth of a core.
		pause.For(ctx, 4*time.Duration(t.watch.readTime.Load()))
	}
}

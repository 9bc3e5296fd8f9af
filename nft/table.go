// Package nft owns botguard's nftables table, and makes every netlink call to the firewall.
//
// The table, inet botguard, only ever drops, and only packets for this host's web ports. The kernel
// meters connections and notes suspects by itself; a daemon reads those notes and moves clients
// between sets, whose elements all expire. docs/kernel.md describes the rules.
package nft

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

var (
	// ErrPrivilege means that the process may not change the firewall.
	ErrPrivilege = errors.New("botguard needs the CAP_NET_ADMIN capability to use the firewall; run it as root, or through its systemd unit")
	// ErrDamaged means that the table, or a part of it, is missing. Install puts it back.
	ErrDamaged = errors.New("the table inet botguard is missing or damaged")
	// ErrInUse means that another process has claimed the table.
	ErrInUse = errors.New("another botguard is already running on this host; stop it first")
)

// Table is a handle on the table. It is safe for concurrent use.
type Table struct {
	namespace      namespace
	writer, reader socket
	tracker        socket                  // reads conntrack, whose long dumps must not delay Suspects
	ruleset        atomic.Pointer[Ruleset] // the last one installed
	watch          watchState

	mu        sync.Mutex // held while writing, and guards the rest
	sets      map[string]*setSpec
	chains    []*chainSpec
	mirror    mirror
	witnesses witnesses
	rebuild   *rebuild
}

// Open connects to the firewall of the calling thread's network namespace, and changes nothing.
func Open() (*Table, error) {
	t := &Table{namespace: currentNamespace(), mirror: newMirror(), witnesses: witnesses{}}
	for _, s := range t.sockets() {
		s.namespace, s.protocol = t.namespace, unix.NETLINK_NETFILTER
	}
	t.watch.unheard = make(chan struct{}, 1)

	err := t.reader.query(nftablesMessage(unix.NFT_MSG_GETGEN), 0, make([]byte, netfilterHeaderLen), func([]byte) error { return nil })
	if err == nil {
		return t, nil
	}
	t.Close()
	if errors.Is(err, os.ErrPermission) {
		return nil, ErrPrivilege
	}
	return nil, fmt.Errorf("cannot reach nftables, for which botguard needs Linux 5.10 or later with nf_tables: %w", err)
}

func (t *Table) sockets() []*socket { return []*socket{&t.reader, &t.tracker, &t.writer} }

// Close releases the sockets. The table stays in the kernel, and goes on enforcing.
func (t *Table) Close() error {
	t.watch.release()
	for _, s := range t.sockets() {
		s.close()
	}
	if t.namespace.file == nil {
		return nil
	}
	return t.namespace.file.Close()
}

// Teardown removes the table from the kernel, if it is there.
func Teardown() error {
	t, err := Open()
	if err != nil {
		return err
	}
	defer t.Close()
	var b batch
	b.message(unix.NFT_MSG_NEWTABLE, unix.NLM_F_CREATE, nil)
	b.message(unix.NFT_MSG_DELTABLE, 0, nil)
	return t.writer.commit(&b)
}

// current returns the installed ruleset, or the defaults for a handle that only reads.
func (t *Table) current() *Ruleset {
	if r := t.ruleset.Load(); r != nil {
		return r
	}
	return Ruleset{}.withDefaults()
}

// list calls read for each of the table's objects of one kind.
func (t *Table) list(kind uint16, read func(attributes)) error {
	var request encoder
	request.aboutTable()
	err := t.reader.query(nftablesMessage(kind), netlink.Dump, request.data, func(body []byte) error {
		if object := netfilterAttributes(body); object.get(tableAttribute).string() == tableName {
			read(object)
		}
		return nil
	})
	return explain(err)
}

// explain turns the kernel's word for a missing table or set into ErrDamaged.
func explain(err error) error {
	if errors.Is(err, unix.ENOENT) {
		return ErrDamaged
	}
	return err
}

package listserver

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/botguard-project/botguard/policy/regexlist"
)

// accessList is the list that says who may do what.
const accessList = "policy"

// peer is the other end of a connection.
type peer struct {
	protocol string // tcp4, tcp6 or unix
	name     string // an address, or a user's number
}

func (p peer) String() string { return p.protocol + ":" + p.name }

func peerOf(conn net.Conn) peer {
	if remote, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		addr := remote.AddrPort().Addr().Unmap()
		if addr.Is4() {
			return peer{"tcp4", addr.String()}
		}
		return peer{"tcp6", addr.String()}
	}
	from := peer{"unix", "unknown"}
	if local, ok := conn.(*net.UnixConn); ok {
		if raw, err := local.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) {
				if who, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
					from.name = strconv.FormatUint(uint64(who.Uid), 10)
				}
			})
		}
	}
	return from
}

// isOwner reports whether the peer could as well edit the files: it is root or the server's user.
func (p peer) isOwner() bool {
	return p.protocol == "unix" && (p.name == "0" || p.name == strconv.Itoa(os.Geteuid()))
}

// authorize refuses whenever the access list cannot give a clear ACCEPT.
func authorize(lists *regexlist.Store, from peer, c *command, list string) error {
	_, err := lists.Open(accessList)
	switch {
	case errors.Is(err, fs.ErrNotExist) && (c.public || from.isOwner()):
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("access denied: without a list named %s, you may only CHECK, VERSION and HELP", accessList)
	case err != nil:
		return fmt.Errorf("access denied: the list %s cannot be read", accessList)
	}
	request := c.name + ":" + list + ":" + from.String()
	match, err := lists.Check(accessList, []byte(request))
	if err != nil || match.Rule == nil || !strings.EqualFold(strings.TrimSpace(match.Rule.Name()), "ACCEPT") {
		return fmt.Errorf("access denied: the list %s does not accept %s", accessList, request)
	}
	return nil
}

package settings

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
)

// Lists holds the settings of the list protocol.
type Lists struct {
	Listen string
	Peers  []string // the only places that FETCH may reach
}

func defaultLists() Lists { return Lists{} }

func (s *Settings) listKeys() []key {
	return []key{
		s.listenKey("HTTP_BOTGUARD_LISTS_LISTEN", &s.Lists.Listen),
		listKey("HTTP_BOTGUARD_LISTS_PEERS", &s.Lists.Peers, parseListPeer),
	}
}

// parseListPeer takes no host name, so that DNS has no say in where a list comes from.
func parseListPeer(text string) (string, error) {
	if path := strings.TrimPrefix(text, "unix:"); filepath.IsAbs(path) {
		return filepath.Clean(path), nil
	}
	if peer, err := netip.ParseAddrPort(text); err != nil || peer.Port() == 0 {
		return "", fmt.Errorf("%q is not a peer; write address:port as 192.0.2.7:2374 or [2001:db8::7]:2374, or a socket's full path", text)
	}
	return text, nil
}

package listserver

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/policy/regexlist"
)

func fetch(ctx context.Context, s *session) error {
	remote, err := s.argument("peer/list, such as 192.0.2.7:2374/agents")
	if err != nil {
		return err
	}
	remote = strings.TrimSpace(remote)
	address, name, err := s.splitRemote(remote)
	if err != nil {
		return err
	}
	text, err := download(ctx, address, name, s.IdleTime)
	if err != nil {
		// Not wrapped: a peer that times out does not mean that our own client is idle.
		return fmt.Errorf("cannot fetch %s: %s; nothing was changed", remote, err.Error())
	}
	return s.applyRules(remote, text, func(rules []*regexlist.Line) error { return s.Lists.Set(s.list, rules) })
}

// splitRemote finds the peer by the settings, for a socket's path and a list's name both have slashes.
func (s *session) splitRemote(remote string) (address, name string, err error) {
	if s.Peers != nil {
		for _, address := range s.Peers() {
			if name, ok := strings.CutPrefix(remote, address+"/"); ok {
				return address, name, regexlist.CheckName(name)
			}
		}
	}
	return "", "", fmt.Errorf("%.80q is not peer/list for a peer in HTTP_BOTGUARD_LISTS_PEERS", remote)
}

func download(ctx context.Context, address, name string, limit time.Duration) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	network := "tcp"
	if strings.HasPrefix(address, "/") {
		network = "unix"
	}
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return "", err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	if _, err := fmt.Fprintf(conn, "DUMP:%s\n", name); err != nil {
		return "", err
	}
	text, err := textfile.ReadFrom("the answer", conn, regexlist.MaxListSize)
	first, rest, _ := strings.Cut(text, "\n")
	switch {
	case err != nil:
		return "", err
	case !strings.HasSuffix(text, "\n"):
		return "", errors.New("the answer was cut short")
	case rest == "" && strings.HasPrefix(first, strings.TrimSpace(errorPrefix)):
		return "", fmt.Errorf("the peer answered %.200s", first)
	case rest == "" && strings.HasPrefix(first, okLine):
		return "", nil
	}
	return text, nil
}

package settings

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/decision"
)

// This file has the kinds of key that name things on the host: paths, addresses and ports.

func (s *Settings) resolve(path string) (string, error) {
	if strings.Contains(path, "${") || strings.HasPrefix(path, "$") || strings.HasPrefix(path, "~") {
		return "", fmt.Errorf("%q needs a shell to expand it; write the path out", path)
	}
	if filepath.IsAbs(path) {
		return filepath.Clean(path), nil
	}
	return filepath.Join(s.Places.ConfigDir(), path), nil
}

// pathKey takes an empty value to mean the default.
func (s *Settings) pathKey(name string, value *string) key {
	standard := *value
	return textKey(name, value, func(text string) (string, error) {
		if text == "" {
			return standard, nil
		}
		return s.resolve(text)
	})
}

func (s *Settings) globsKey(name string, values *[]string) key {
	return listKey(name, values, func(text string) (string, error) {
		if strings.EqualFold(text, "auto") {
			return "auto", nil
		}
		if _, err := filepath.Match(text, ""); err != nil {
			return "", fmt.Errorf("%q is not a glob; close each [", text)
		}
		return s.resolve(text)
	})
}

// listenKey holds "" for off, the absolute path of a Unix socket, or address:port.
func (s *Settings) listenKey(name string, value *string) key {
	return textKey(name, value, func(text string) (string, error) {
		if path, isUnix := strings.CutPrefix(text, "unix:"); isUnix || strings.HasSuffix(text, ".sock") || strings.IndexAny(text, "/.") == 0 {
			return s.resolve(path)
		}
		if text == "" {
			return "", nil
		}
		host, port, err := net.SplitHostPort(text)
		if strings.EqualFold(host, "localhost") {
			host = "127.0.0.1"
		}
		if err == nil && host != "" {
			_, err = netip.ParseAddr(host)
		}
		if _, portErr := parsePort(port); err != nil || portErr != nil {
			return "", fmt.Errorf("%q is nothing to listen on; write a socket's path, or address:port as 127.0.0.1:9000", text)
		}
		return net.JoinHostPort(host, port), nil
	}).atStart()
}

func parsePort(text string) (uint16, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return 0, fmt.Errorf("%q is not a port; write a number from 1 to 65535", text)
	}
	return uint16(port), nil
}

func portsKey(name string, values *[]uint16) key {
	k := listKey(name, values, parsePort)
	setList := k.set
	k.set = func(text string) error {
		if err := setList(text); err != nil {
			return err
		}
		if len(*values) == 0 {
			return errors.New("no port is given; write them as 80,443")
		}
		slices.Sort(*values)
		*values = slices.Compact(*values)
		return nil
	}
	return k
}

func prefixesKey(name string, values *[]netip.Prefix) key {
	return listKey(name, values, func(text string) (netip.Prefix, error) {
		client, err := decision.ParseClient(text)
		return client.Prefix, err
	})
}

func serversKey(name string, values *[]string) key {
	const dnsPort = 53
	return listKey(name, values, func(text string) (string, error) {
		if addr, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
			return netip.AddrPortFrom(addr, dnsPort).String(), nil
		}
		server, err := netip.ParseAddrPort(text)
		if err != nil || server.Port() == 0 {
			return "", fmt.Errorf("%q is not a resolver; write 192.0.2.53, 192.0.2.53:5353 or [2001:db8::53]:53", text)
		}
		return server.String(), nil
	})
}

// nginxSeam is where nginx joins the quoted pieces of one log_format.
var nginxSeam = regexp.MustCompile(`'\s+'`)

func logFormatKey(name string, value *string) key {
	return textKey(name, value, func(text string) (string, error) {
		if text == "" || strings.EqualFold(text, "auto") {
			return "auto", nil
		}
		if !strings.HasPrefix(text, "log_format") && !strings.HasPrefix(text, "'") {
			text = nginxSeam.ReplaceAllString(text, "")
		}
		_, err := accesslog.CompileFormat(text)
		return text, err
	})
}

package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// Listener is a TCP port that other machines can connect to.
type Listener struct {
	Port uint16
	// Program is empty if its process cannot be seen, as for a user who is not root.
	Program string
}

// findListeners lists the listeners in the network namespace of a process, named as under /proc.
func findListeners(process string) ([]Listener, error) {
	namespace, err := procfs.NewFS("/proc/" + process)
	if err != nil {
		return nil, err
	}
	sockets, err := namespace.NetTCP() //nolint:staticcheck // netlink, its successor, cannot look into another namespace
	if err != nil {
		return nil, err
	}
	sockets6, err := namespace.NetTCP6()               //nolint:staticcheck // as above
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // a kernel without IPv6 has no such file
		return nil, err
	}
	owners := socketOwners()
	var listeners []Listener
	for _, socket := range append(sockets, sockets6...) {
		if socket.St == unix.BPF_TCP_LISTEN && !socket.LocalAddr.IsLoopback() {
			listeners = append(listeners, Listener{uint16(socket.LocalPort), owners[fmt.Sprintf("socket:[%d]", socket.Inode)]})
		}
	}
	slices.SortFunc(listeners, func(a, b Listener) int { return cmp.Or(cmp.Compare(a.Port, b.Port), cmp.Compare(a.Program, b.Program)) })
	return slices.Compact(listeners), nil
}

// socketOwners maps what web servers and proxies have open to their names. Processes that end
// meanwhile or belong to others are left out.
func socketOwners() map[string]string {
	owners := map[string]string{}
	processes, _ := procfs.AllProcs()
	for _, process := range processes {
		if name, _ := process.Comm(); isWebServer(name) || isProxy(name) {
			files, _ := process.FileDescriptorTargets()
			for _, file := range files {
				owners[file] = name
			}
		}
	}
	return owners
}

func isWebServer(program string) bool {
	return slices.Contains([]string{
		"nginx", "openresty", "angie", "apache2", "httpd", "caddy", "frankenphp", "litespeed", "lshttpd",
		"openlitespeed", "lighttpd", "varnishd",
	}, program)
}

// isProxy names programs that may carry the web, or anything else.
func isProxy(program string) bool {
	return slices.Contains([]string{"haproxy", "traefik", "envoy", "docker-proxy"}, program)
}

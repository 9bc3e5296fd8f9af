// Package listener finds out from /proc which local process listens on each port.
package listener

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Port is a TCP or UDP port.
type Port struct {
	Number uint16
	UDP    bool
}

// Process is the owner of a listening socket. A field that may not be read is empty.
type Process struct {
	UserID  string // of the socket, which anyone may read
	Path    string
	Command string
	Env     map[string]string
}

// Scan returns the listeners of this network namespace. Where several processes share a socket, as
// a web server's workers do, it takes the one that started the others.
func Scan() map[Port]*Process {
	listeners := map[Port]*Process{}
	bySocket := map[string]*Process{}
	for _, table := range []string{"tcp", "tcp6", "udp", "udp6"} {
		for line := range strings.Lines(readFile("/proc/self/net", table)) {
			if port, user, inode, ok := parseSocket(line, strings.HasPrefix(table, "udp")); ok && listeners[port] == nil {
				listeners[port] = &Process{UserID: user}
				bySocket["socket:["+inode+"]"] = listeners[port]
			}
		}
	}
	for process, pids := range holders(bySocket) {
		process.describe(filepath.Join("/proc", eldest(pids)))
	}
	return listeners
}

// parseSocket reads a line of /proc/net/tcp or its like, if that is a listening socket.
func parseSocket(line string, udp bool) (port Port, user, inode string, ok bool) {
	const (
		localField, stateField, userField, inodeField = 1, 3, 7, 9
		tcpListening, udpUnconnected                  = "0A", "07"
	)
	fields := strings.Fields(line)
	if len(fields) <= inodeField || !udp && fields[stateField] != tcpListening || udp && fields[stateField] != udpUnconnected {
		return port, "", "", false
	}
	_, hex, _ := strings.Cut(fields[localField], ":")
	number, err := strconv.ParseUint(hex, 16, 16)
	return Port{uint16(number), udp}, fields[userField], fields[inodeField], err == nil
}

// holders returns the processes that have each socket open. Those that may not be read, or that end
// meanwhile, are passed over.
func holders(bySocket map[string]*Process) map[*Process][]string {
	pids := map[*Process][]string{}
	folders, _ := filepath.Glob("/proc/[0-9]*/fd")
	for _, folder := range folders {
		descriptors, _ := os.ReadDir(folder)
		for _, descriptor := range descriptors {
			target, _ := os.Readlink(filepath.Join(folder, descriptor.Name()))
			if process := bySocket[target]; process != nil {
				pids[process] = append(pids[process], filepath.Base(filepath.Dir(folder)))
			}
		}
	}
	return pids
}

// eldest returns a process whose parent is not among pids. The service manager, which keeps the
// sockets that it hands on, counts only when it is alone.
func eldest(pids []string) string {
	others := slices.DeleteFunc(slices.Clone(pids), func(pid string) bool { return pid == "1" })
	for _, pid := range others {
		if !slices.Contains(others, statusField(pid, "PPid")) {
			return pid
		}
	}
	return pids[0]
}

func (p *Process) describe(folder string) {
	path, _ := os.Readlink(filepath.Join(folder, "exe"))
	p.Path = strings.TrimSuffix(path, " (deleted)") // after an upgrade
	p.Command = strings.TrimSpace(strings.ReplaceAll(readFile(folder, "cmdline"), "\x00", " "))
	p.Env = map[string]string{}
	for entry := range strings.SplitSeq(readFile(folder, "environ"), "\x00") {
		if name, value, ok := strings.Cut(entry, "="); ok {
			p.Env[name] = value
		}
	}
}

// MissingCapabilities names what this process lacks to read those of other users.
func MissingCapabilities() []string { return missing(statusField("self", "CapEff")) }

func missing(effective string) (names []string) {
	const dacOverride, dacReadSearch, sysPtrace = 1 << 1, 1 << 2, 1 << 19
	bits, _ := strconv.ParseUint(effective, 16, 64)
	if bits&sysPtrace == 0 {
		names = append(names, "CAP_SYS_PTRACE")
	}
	if bits&(dacOverride|dacReadSearch) == 0 {
		names = append(names, "CAP_DAC_READ_SEARCH")
	}
	return names
}

func statusField(pid, name string) string {
	_, rest, _ := strings.Cut(readFile("/proc", pid, "status"), "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(value)
}

func readFile(path ...string) string {
	data, _ := os.ReadFile(filepath.Join(path...))
	return string(data)
}

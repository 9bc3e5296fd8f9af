package listener

import (
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestScanFindsThisProcess(t *testing.T) {
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ports := []Port{{uint16(tcp.Addr().(*net.TCPAddr).Port), false}, {uint16(udp.LocalAddr().(*net.UDPAddr).Port), true}}
	listeners := Scan()
	_, _ = tcp.Close(), udp.Close()
	path, _ := os.Executable()
	for _, port := range ports {
		p := listeners[port]
		if p == nil {
			t.Fatalf("nothing listens on %v", port)
		}
		if p.UserID != strconv.Itoa(os.Geteuid()) || p.Path != path || p.Command != strings.Join(os.Args, " ") || p.Env["PATH"] != os.Getenv("PATH") {
			t.Errorf("%v: user %s, path %q, command %q", port, p.UserID, p.Path, p.Command)
		}
	}
}

func TestEldestPrefersTheParent(t *testing.T) {
	self, parent := strconv.Itoa(os.Getpid()), strconv.Itoa(os.Getppid())
	if got := eldest([]string{"1", self, parent}); got != parent && parent != "1" {
		t.Errorf("eldest = %s, want %s", got, parent)
	}
}

func TestMissingCapabilities(t *testing.T) {
	for effective, want := range map[string][]string{
		"0000000000001000": {"CAP_SYS_PTRACE", "CAP_DAC_READ_SEARCH"},
		"0000000000001004": {"CAP_SYS_PTRACE"},
		"000001ffffffffff": nil,
	} {
		if got := missing(effective); !slices.Equal(got, want) {
			t.Errorf("%s lacks %v, want %v", effective, got, want)
		}
	}
}

package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

// browse loads a page and its assets, and requires every one to be served.
func (r *rig) browse(from string) {
	r.t.Helper()
	client := r.Client(from)
	for _, path := range []string{"/", "/assets/site.css", "/assets/logo.png", "/pages/about"} {
		if status, err := client.Get(r.url(from, path)); status != http.StatusOK {
			r.t.Fatalf("%s asked for %s: status %d, %v", from, path, status, err)
		}
	}
}

func TestScannerIsDroppedAndThePersonBesideItServed(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.browse(person)
	r.scan(scanner)
	r.Server.AwaitInSet("http_bot_ban", scanner)
	if !r.Dropped(scanner, r.Server.Port(80)) {
		t.Error("the scanner still gets an answer")
	}
	r.browse(person)

	var banned, served standing
	r.runJSON(&banned, "status", scanner)
	r.runJSON(&served, "status", person)
	if !slices.Contains([]string{"ban", "emergency"}, banned.State) || len(banned.Reasons) == 0 || time.Until(banned.Until) < 95*time.Hour {
		t.Errorf("the scanner stands at %+v", banned)
	}
	if served.State != "unknown" {
		t.Errorf("the person stands at %+v", served)
	}
	for _, log := range []string{"botguard.log", "decisions.log"} {
		if text := r.read(log); !strings.Contains(text, "|"+scanner+"|") || !strings.Contains(text, "|probe:secret-file") || strings.Contains(text, person) {
			t.Errorf("%s:\n%s", log, text)
		}
	}

	r.run("unban", scanner)
	r.browse(scanner)
	r.stop()
}

func TestIPv6ScannerCostsItsPrefixAndNotTheNext(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.scan(scanner6)
	r.Server.AwaitInSet("http_bot_ban6", "2001:db8:1:2::")
	if !r.Dropped("2001:db8:1:2:ffff::1", r.Server.Port6(80)) {
		t.Error("another address of the scanner's /64 gets an answer")
	}
	r.browse(person6)
}

func TestBanCutsOpenConnectionsAndCoversOnlyTheWebPorts(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.Server.EchoUDP(":443")
	r.Server.Serve(":22", nil)
	// Port 443 is published as a container's is: DNAT to another host, and another port.
	container := r.AddServer()
	container.Serve(":8443", nil)
	r.Server.Sysctl("ipv4/ip_forward", "1")
	r.Server.Nft(`add table ip nat; add chain ip nat in { type nat hook prerouting priority dstnat; };
		add chain ip nat out { type nat hook postrouting priority srcnat; };
		add rule ip nat in tcp dport 443 dnat to ` + container.Port(8443) + `; add rule ip nat out tcp dport 8443 masquerade`)

	datagrams, err := r.Dial("udp", scanner, r.Server.Port(443), nstest.Patience)
	r.must(err)
	defer datagrams.Close()
	ssh := r.Open(scanner, r.Server.Port(22), 1)[0]
	web := append(r.Open(scanner, r.Server.Port(80), 1), r.Open(scanner, r.Server.Port(443), 1)[0], datagrams)
	for _, conn := range web {
		if !nstest.Answers(conn, nstest.Patience) {
			t.Fatalf("no answer from %v before the ban", conn.RemoteAddr())
		}
	}

	r.run("ban", scanner)
	for _, conn := range web {
		if nstest.Answers(conn, nstest.Silence) {
			t.Errorf("%s %v still answers", conn.RemoteAddr().Network(), conn.RemoteAddr())
		}
	}
	if !r.Dropped(scanner, r.Server.Port(443)) || r.Dropped(person, r.Server.Port(443)) {
		t.Error("the published port does not tell the banned client from another")
	}
	if !nstest.Answers(ssh, nstest.Patience) || r.Dropped(scanner, r.Server.Port(22)) {
		t.Error("the ban reaches port 22")
	}
}

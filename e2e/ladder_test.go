package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

const (
	flooder   = "203.0.113.66"
	quickLoop = "HTTP_BOT_FAST_LOOP_INTERVAL=1"
)

// connect makes one request on a new connection, and gives up soon if it is dropped.
func (r *rig) connect(from, to string) {
	if conn, err := r.Dial("tcp", from, to, 50*time.Millisecond); err == nil {
		nstest.Answers(conn, 50*time.Millisecond)
		conn.Close()
	}
}

// floodConnections opens connection after connection until stop is called.
func (r *rig) floodConnections(from, to string) (stop func()) {
	return r.inBackground(func() { r.connect(from, to) })
}

// expectSteps waits until decisions.log holds as many steps for a client as are wanted, each written
// "state reason", and compares them.
func (r *rig) expectSteps(client string, want ...string) {
	r.t.Helper()
	var got []string
	nstest.Eventually(r.t, fmt.Sprint(client, " to take the steps ", want), func() bool {
		got = nil
		for line := range strings.Lines(r.read("decisions.log")) {
			if fields := strings.Split(line, "|"); len(fields) == 7 && fields[1] == client {
				got = append(got, fields[2]+" "+fields[3])
			}
		}
		return len(got) >= len(want)
	})
	if !slices.Equal(got, want) {
		r.t.Errorf("%s took the steps %q, want %q", client, got, want)
	}
}

func TestConnectionFloodGoesPendingThenGreyThenBan(t *testing.T) {
	t.Parallel()
	const newSuspect, persistent = "pending new_suspect_verify_enqueued", "ban persistent_suspect"
	withDNS, withoutDNS := startRig(t, quickLoop), startRig(t, quickLoop)
	withDNS.Server.Dnsmasq()
	withDNS.floodConnections(flooder, withDNS.Server.Port(80))
	withoutDNS.floodConnections(scanner6, withoutDNS.Server.Port6(80))

	withDNS.expectSteps(flooder, newSuspect, "grey no_rdns", persistent)
	withDNS.Server.AwaitInSet("http_bot_ban", flooder)
	for _, set := range []string{"http_bot_pending", "http_bot_grey"} {
		if withDNS.Server.InSet(set, flooder) {
			t.Errorf("the banned client is still in %s", set)
		}
	}
	withDNS.browse(person)

	withoutDNS.expectSteps("2001:db8:1:2::/64", newSuspect, "grey repeated_suspect", persistent)
	withoutDNS.Server.AwaitInSet("http_bot_ban6", "2001:db8:1:2::")
	withoutDNS.browse(person6)
}

// awaitTicks returns once so many whole loop intervals have passed.
func (r *rig) awaitTicks(count int64) {
	r.t.Helper()
	last := r.status().TotalTicks + count + 1
	nstest.Eventually(r.t, "the loop to go on", func() bool { return r.status().TotalTicks >= last })
}

// slowMeter makes a suspect of whoever opens six connections, however slow the machine is.
var slowMeter = []string{"HTTP_BOT_SUSPECT_RATE=1/minute", "HTTP_BOT_SUSPECT_BURST=5"}

// burst makes a client a suspect under slowMeter.
func (r *rig) burst(from string) {
	r.t.Helper()
	for _, conn := range r.Open(from, r.Server.Port(80), 6) {
		conn.Close()
	}
}

func TestOneBurstWithDNSDownAndForgedSYNsRestrictNobody(t *testing.T) {
	t.Parallel()
	r := startRig(t, append(slowMeter, quickLoop)...)
	r.ForgeHandshakes(person, r.Server, 80, 1000)
	r.burst(flooder)
	r.Server.AwaitInSet("http_bot_pending", flooder)
	r.awaitTicks(3)
	r.expectSteps(flooder, "pending new_suspect_verify_enqueued")
	r.expectSteps(person)
	if r.Server.InSet("http_bot_suspect", person) {
		t.Error("forged handshakes made a suspect")
	}
	r.browse(person)
}

func TestTooManyOpenConnectionsGiveEmergency(t *testing.T) {
	t.Parallel()
	r := startRig(t, quickLoop, "HTTP_BOT_TRIP_CONN=20", "HTTP_BOT_CLEAR_CONN=15", "HTTP_BOT_EMERGENCY_CONN=50")
	r.Open(person, r.Server.Port(80), 19)
	r.Open(flooder, r.Server.Port(80), 20)
	r.Server.AwaitInSet("http_bot_pending", flooder)
	r.Open(flooder, r.Server.Port(80), 30)
	r.Server.AwaitInSet("http_bot_emergency", flooder)
	if !r.Dropped(flooder, r.Server.Port(80)) || r.Server.InSet("http_bot_ban", flooder) {
		t.Error("an emergency for open connections must drop the client, and not ban it")
	}
	r.expectSteps(person)
}

// loadPage fetches a page and its assets over six connections, as a browser does with HTTP/1.1.
func (r *rig) loadPage(from string, assets int) {
	const connections = 6
	client := r.Client(from)
	var loading sync.WaitGroup
	for first := range connections {
		loading.Go(func() {
			for n := first; n < assets; n += connections {
				if status, err := client.Get(r.url(from, fmt.Sprintf("/assets/%d.png", n))); status != http.StatusOK {
					r.t.Errorf("asset %d: status %d, %v", n, status, err)
					return
				}
			}
		})
	}
	loading.Wait()
}

func TestGreySlowsAKeptAliveFloodYetLoadsAPage(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	conn := r.Open(flooder, r.Server.Port(80), 1)[0]
	r.run("grey", flooder, person)
	r.loadPage(person, 100)

	// A slow machine only lowers the count.
	const burst, perSecond = 40, 10
	start, answered := time.Now(), 0
	for time.Since(start) < 2*time.Second && nstest.Answers(conn, nstest.Patience) {
		answered++
	}
	if most := burst + perSecond*time.Since(start).Seconds() + 1; answered == 0 || float64(answered) > most {
		t.Errorf("the flood got %d answers, want 1 to %.0f", answered, most)
	}
}

func TestAnOfficeOverTheConnectionRateIsNotThrottled(t *testing.T) {
	t.Parallel()
	r := startRig(t, "HTTP_BOT_SUSPECT_RATE=1/minute", "HTTP_BOT_SUSPECT_BURST=12")
	r.Server.Dnsmasq()
	r.loadPage(person, 30)
	r.awaitLines(30)
	r.floodConnections(person, r.Server.Port(80))
	r.awaitState(person, "pending")
	// The flooder comes later, so its grey shows that the office's answer has been judged too.
	r.floodConnections(flooder, r.Server.Port(80))
	r.awaitState(flooder, "grey")
	r.expectSteps(person, "pending new_suspect_verify_enqueued")
}

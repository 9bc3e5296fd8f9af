package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

const listSocket = "HTTP_BOTGUARD_LISTS_LISTEN=lists.sock"

// exchange does what `printf INPUT | nc -N` does.
func exchange(conn net.Conn, input string) string {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(nstest.Patience))
	_, _ = io.WriteString(conn, input)
	_ = conn.(interface{ CloseWrite() error }).CloseWrite()
	answer, _ := io.ReadAll(conn) // a failure shows as the wrong answer
	return string(answer)
}

// listConn connects to the daemon's list socket, which opens a moment after its control socket.
func (r *rig) listConn() (conn net.Conn) {
	r.t.Helper()
	nstest.Eventually(r.t, "the list socket", func() bool {
		conn, _ = net.Dial("unix", r.path("lists.sock"))
		return conn != nil
	})
	return conn
}

func (r *rig) expectListAnswer(input, want string) {
	r.t.Helper()
	if got := exchange(r.listConn(), input); !strings.HasPrefix(got, want) {
		r.t.Fatalf("%q was answered %q, want %q", input, got, want)
	}
}

func TestPolicyRegexLists(t *testing.T) {
	t.Parallel()
	const tenant, scraper, late = "240.1.0.1", "240.2.0.1", "240.3.0.1"
	r := startWithPolicy(t, map[string]string{
		"lists/agents":       "# tools\n0:ban:^Harvester\n:>.slow:fetch\n0:ban:never-seen\n",
		"lists/agents.slow":  ":grey:^Page\n",
		"lists/hosts":        `:deny:\.cloud\.example;`,
		"lists/wiki/content": ":spam:cheap pills\n",
	}, listSocket)
	r.Server.Dnsmasq(nstest.HostRecord("vm7.cloud.example", tenant))
	as := func(from, agent string) policyRequest { return policyRequest{from: from, target: "/", agent: agent} }
	r.expectGate(http.StatusForbidden, as(scanner, "harvester/2"))
	r.expectGate(http.StatusOK, as(person, "Prefetcher/1"))

	r.judge(as(scanner, "harvester/2"), as(spared, "harvester/2"), as(scraper, "PageFetcher"), as(person, "Prefetcher/1"), as(tenant, ""))
	r.expectBannedBy(scanner, "agents:ban:^Harvester", "lists/agents:2")
	r.expectBannedBy(tenant, "hosts:deny:", "lists/hosts:1")
	r.Server.AwaitInSet("http_bot_grey", scraper)
	r.expectUnrestricted(person, spared)

	r.expectListAnswer("CHECK:wiki/content\nhello\nbuy CHEAP pills\n\n", "spam:cheap pills\n#OK:\n")
	r.expectListAnswer("CHECK:botguard/state\n"+scanner+"\n"+person+"\n", "ban:blocked by rule agents:ban:^Harvester\nunknown:\n")
	r.expectListAnswer("DUMP:../main.conf.local\n", "#ERROR:")

	// An edit acts at once, in both directions.
	r.expectListAnswer("APPEND:agents\n:deny:^Latecomer\n", "#OK:")
	r.judge(as(late, "Latecomer/1"))
	r.expectBannedBy(late, "^Latecomer", "lists/agents:5")
	r.expectListAnswer("REMOVE:agents\n:deny:^Latecomer\n", "#OK:")
	nstest.Eventually(t, "the removed rule's ban to be lifted", func() bool { return !r.Server.InSet("http_bot_ban", late) })

	r.daemon.Signal(syscall.SIGALRM)
	saved := regexp.MustCompile(`^# tools\n\d{10}:ban:\^Harvester\n:>.slow:fetch\n0:ban:never-seen\n$`)
	nstest.Eventually(t, "the access time to be saved", func() bool { return saved.MatchString(r.read("lists/agents")) })

	r.write("lists/wiki/content", ":spam:casino\n")
	r.daemon.Signal(syscall.SIGHUP)
	nstest.Eventually(t, "the list to be read again", func() bool { return exchange(r.listConn(), "CHECK:wiki/content\ncasino\n") == "spam:casino\n" })

	r.expectListAnswer("APPEND:wiki/content\n:spam:lottery\n", "#OK:")
	r.expectListAnswer("SHUTDOWN:\n", "#OK:")
	r.expectUnrestricted(person)
	if r.stop(); r.read("lists/wiki/content") != ":spam:casino\n:spam:lottery\n" {
		t.Errorf("the stop saved %q", r.read("lists/wiki/content"))
	}
}

func TestTwoDaemonsSwapAList(t *testing.T) {
	t.Parallel()
	const port = 2374
	r := newRig(t)
	friend := r.another()
	peer := friend.Server.Port(port)
	friend.configure("HTTP_BOTGUARD_LISTS_LISTEN=" + peer)
	friend.write("lists/agents", "# theirs\n:ban:^Harvester\n:ban:^Common\n")
	friend.start()
	friend.Server.AwaitListener(peer)
	r.configure(listSocket, "HTTP_BOTGUARD_LISTS_PEERS="+peer)
	r.write("lists/agents", ":ban:^Common\n:grey:^Own\n")
	r.nginx()
	r.start()

	fetch := "FETCH:friend/agents\n" + peer + "/agents\n"
	r.expectListAnswer(fetch, "#ERROR: cannot fetch "+peer+"/agents: the peer answered #ERROR: access denied")
	r.expectListAnswer("FETCH:friend/agents\n"+friend.Server.Port(port+1)+"/agents\n", `#ERROR: "`)
	friend.write("lists/policy", ":ACCEPT:^DUMP:agents:tcp4:"+regexp.QuoteMeta(r.Server.Addr.String())+"$\n")
	friend.run("reload")
	for _, input := range []string{fetch, "MERGE:agents\nfriend/agents\n", "SAVE:agents\n"} {
		r.expectListAnswer(input, "#OK:")
	}
	if got := r.read("lists/agents"); got != "# theirs\n:ban:^Harvester\n:ban:^Common\n:grey:^Own\n" {
		t.Errorf("the merged list is:\n%s", got)
	}
	r.judge(policyRequest{from: scanner, target: "/", agent: "Harvester/2"})
	r.expectBannedBy(scanner, "^Harvester", "lists/agents:2")
}

func TestACrashDuringSaveLosesNothing(t *testing.T) {
	t.Parallel()
	// Long comments make a file that is slow to write and quick to read.
	saved := strings.Repeat("# "+strings.Repeat("x", 4000)+"\n", 500)
	r := newRig(t, listSocket)
	r.write("lists/big", saved)
	for round, midway := 0, 0; round < 3 || midway == 0; round++ {
		if round == 100 {
			t.Fatal("no kill came in the middle of a SAVE")
		}
		r.start()
		rule := fmt.Sprintf(":spam:word%d\n", round)
		r.expectListAnswer("APPEND:big\n"+rule, "#OK:")
		answer, conn := make(chan string, 1), r.listConn()
		drafts := func() int { found, _ := filepath.Glob(r.path("lists/.botguard-draft-*")); return len(found) }
		go func() { answer <- exchange(conn, "SAVE:big\n") }()
		writing := func() bool { return drafts() > midway }
		for !writing() && len(answer) == 0 {
			time.Sleep(50 * time.Microsecond)
		}
		if r.daemon.Kill(); writing() {
			midway++
		}
		acknowledged, text := <-answer == "#OK:\n", r.read("lists/big")
		if text != saved+rule && (acknowledged || text != saved) {
			t.Fatalf("round %d: the file has %d bytes, and had %d; acknowledged: %v", round, len(text), len(saved), acknowledged)
		}
		saved = text
	}
	r.start()
	r.expectListAnswer("LIST:\n", "big\n")
	r.expectListAnswer("DUMP:big\n", saved)
}

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

func TestDownloadedListsReachTheDaemon(t *testing.T) {
	t.Parallel()
	const crawler, edge = "240.1.0.1", "240.2.0.1"
	r := startRig(t, "HTTP_BOTGUARD_RANGES_MIRROR=http://127.0.0.1:8080/lists", listSocket)
	r.Server.Serve("127.0.0.1:8080", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		fmt.Fprint(w, map[string]string{
			"/lists/googlebot-common.txt": `{"prefixes":[{"ipv4Prefix":"240.1.0.0/24"}]}`,
			"/lists/bunny.txt":            edge + "\r\n",
			"/lists/fastly.txt":           `{"addresses":["0.0.0.0/0"]}`,
		}[request.URL.Path])
	}))
	r.run("ban", edge, scanner)
	r.expectListAnswer("APPEND:agents\n:ban:^Harvester\n", "#OK:")
	r.expectListAnswer("SAVE:agents\n", "#OK:")
	r.expectListAnswer("APPEND:agents\n:ban:^Unsaved\n", "#OK:")

	stdout, stderr, status := r.try("ranges", "update", "googlebot-common", "bunny", "fastly")
	if status != 1 || !strings.Contains(stdout, "too wide to trust") || !strings.Contains(stderr, "1 of 3 lists failed") {
		t.Errorf("exit status %d\n%s%s", status, stdout, stderr)
	}
	nstest.Eventually(t, "the edge's ban to be lifted", func() bool { return !r.Server.InSet("http_bot_ban", edge) })
	if !r.Server.InSet("http_bot_ban", scanner) {
		t.Error("a refused list took effect")
	}
	r.expectListAnswer("CHECK:agents\nUnsaved/1\n", "ban:^Unsaved\n")
	// No resolver is running, so only the list can prove it.
	r.appendTo("access.log", logLine(time.Now(), crawler, "/", 200, googlebotAgent))
	r.Server.AwaitInSet("http_bot_allow", crawler)
}

func TestVerifyShowsEachStep(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	if stdout, _, status := r.try("verify", scanner); status != 1 || !strings.Contains(stdout, "timeout: DNS gave no answer") {
		t.Errorf("with no resolver: exit status %d\n%s", status, stdout)
	}
	r.write("denied_crawlers.conf.local", "PETALBOT|true")
	r.Server.Dnsmasq(nstest.HostRecord("crawl.googlebot.com", "240.0.0.1"), nstest.PTRRecord("crawl.googlebot.com", "240.0.0.2"),
		nstest.HostRecord("a.petalsearch.com", "240.0.0.3"))
	for addr, want := range map[string]string{
		"240.0.0.1": "reverse yes crawl.googlebot.com suffix yes crawl.googlebot.com is a name of GOOGLEBOT " +
			"forward yes crawl.googlebot.com leads back to 240.0.0.1 verified: 240.0.0.1 is GOOGLEBOT, an allowed crawler.",
		"240.0.0.2": "forward no crawl.googlebot.com leads elsewhere, to 240.0.0.1 failed:",
		"240.0.0.3": "is PETALBOT, a denied crawler.",
	} {
		if got := r.run("verify", addr); !strings.Contains(strings.Join(strings.Fields(got), " "), want) {
			t.Errorf("want %q in:\n%s", want, got)
		}
	}
}

package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

// expectWords requires a text to hold each of the words.
func expectWords(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

func TestEachBatchAction(t *testing.T) {
	t.Parallel()
	const banned, greyed, demoted, extended, stranger = "203.0.113.1", "203.0.113.2", "203.0.113.3", "203.0.113.4", "203.0.113.5"
	r := newRig(t, "HTTP_BOT_BATCH_INTERVAL=1")
	r.start()
	r.run("allow", demoted, extended, "--for", "1h")
	signals := [][2]string{
		{banned, "ban"}, {banned, "grey"}, {stranger, "allow_extend"}, {stranger, "allow_demote"}, {stranger, "pardon"},
		{"10.0.0.1", "ban"}, {extended, "allow_extend"}, {demoted, "allow_demote"}, {greyed, "grey"},
	}
	for _, s := range signals {
		r.appendTo("batch_signals.jsonl", fmt.Sprintf(`{"ip":%q,"score":80,"reasons":["test"],"action":%q,"ts":%d}`+"\n", s[0], s[1], time.Now().Unix()))
	}
	r.Server.AwaitInSet("http_bot_grey", greyed)

	bans, greys, allows := r.Server.Set("http_bot_ban"), r.Server.Set("http_bot_grey"), r.Server.Set("http_bot_allow")
	if len(bans) != 1 || bans[banned] < 95*time.Hour || len(greys) != 2 || greys[demoted] == 0 || len(allows) != 1 || allows[extended] < 23*time.Hour {
		t.Errorf("ban %v, grey %v, allow %v", bans, greys, allows)
	}
	nstest.Eventually(t, "the signals to be counted", func() bool {
		status := r.status()
		return status.BatchSignalsProcessed == int64(len(signals)-1) && status.BatchSignalsSkipped == 1
	})
}

// banMany bans the first so many of nstest.ManyAddresses in one command.
func (r *rig) banMany(count int) {
	r.t.Helper()
	var list strings.Builder
	for i := range count {
		fmt.Fprintln(&list, nstest.ManyAddresses(i))
	}
	r.write("list.txt", list.String())
	r.run("ban", "--from", r.path("list.txt"))
}

func TestTenThousandBansInOneCommandAllArrive(t *testing.T) {
	t.Parallel()
	const count = 10_000
	r := newRig(t)
	r.start()
	r.banMany(count)
	bans := r.Server.Set("http_bot_ban")
	for i := range count {
		if addr := nstest.ManyAddresses(i).String(); bans[addr] < 95*time.Hour {
			t.Fatalf("%s has %v left; %d bans arrived", addr, bans[addr], len(bans))
		}
	}
}

func TestStatusSaysWhyInPlainWords(t *testing.T) {
	t.Parallel()
	r := startRig(t, slowMeter...)
	r.Server.Dnsmasq()
	r.scan(scanner)
	r.burst(flooder)
	r.awaitState(flooder, "grey")
	expectWords(t, r.run("status", scanner), "does not answer its web requests", "Until", "GET /.env, answered 404", "botguard unban "+scanner)
	expectWords(t, r.run("status", flooder), "is throttled", "connections", "is not a known crawler")
	expectWords(t, r.run("status", person), "is not restricted")
	expectWords(t, r.run("status", r.Server.Addr.String()), "is never blocked")
}

func TestObserveDecidesAndRestrictsNobody(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.nginx()
	r.start("--observe")
	r.scan(scanner)
	nstest.Eventually(t, "a logged decision", func() bool { return strings.Contains(r.read("decisions.log"), "|"+scanner+"|") })
	r.browse(scanner)
	r.stop()
	r.start()
	r.awaitRestored()
	r.browse(scanner)
}

func TestTeardownRemovesOnlyItsOwnTable(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.Server.Nft("add table inet neighbour")
	r.run("ban", scanner)
	r.expectRefusal(r.command("teardown"), 1, "stop it first")
	r.stop()
	r.run("teardown")
	r.run("teardown")
	if tables := r.Server.Nft("list tables"); tables != "table inet neighbour\n" {
		t.Errorf("left: %s", tables)
	}
	r.browse(scanner)
}

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/nstest"
)

// inBackground repeats work until stop is called, which waits for it.
func (r *rig) inBackground(work func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			work()
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(stop)
	return stop
}

// watchForGap fails the test if a banned client gets a connection before stop is called.
func (r *rig) watchForGap(banned string) (stop func()) {
	var report sync.Once
	return r.inBackground(func() {
		if conn, err := r.Dial("tcp", banned, r.Server.Port(80), 5*time.Millisecond); err == nil {
			conn.Close()
			report.Do(func() { r.t.Errorf("%s got a connection while it was banned", banned) })
		}
	})
}

// crashLoad is traffic, batch signals and commands, with a record of what must come of them.
type crashLoad struct {
	*rig
	// These belong to the writer of the files.
	lines    int64
	scanned  map[string]time.Time // when each scan or signal was written
	scanners chan string

	// These belong to the operator.
	orders       int
	acknowledged map[string]core.Receipt
	unanswered   map[string]bool
}

func (l *crashLoad) writeSome() {
	const visitors = 20
	now, number := time.Now(), len(l.scanned)
	addr, signalled := nstest.ManyAddresses(number).String(), nstest.ManyAddresses(number+1).String()
	var text strings.Builder
	for n := range visitors {
		text.WriteString(logLine(now, nstest.ManyAddresses(1<<24+(number*visitors+n)%5000).String(), "/", 200, nstest.BrowserAgent))
	}
	l.appendTo("access.log", text.String()+scanLines(addr))
	l.appendTo("batch_signals.jsonl", fmt.Sprintf(`{"ip":%q,"action":"ban","ts":%d}`+"\n", signalled, now.Unix()))
	l.lines += int64(visitors + len(probes))
	l.scanned[addr], l.scanned[signalled] = time.Now(), time.Now()
	select {
	case l.scanners <- addr:
	default:
	}
	time.Sleep(40 * time.Millisecond)
}

func (l *crashLoad) order(addr string, state scoring.IPState) bool {
	clients := []decision.Client{decision.Address(netip.MustParseAddr(addr))}
	receipt, err := l.control().Set(l.t.Context(), core.Order{Clients: clients, State: state, For: time.Hour})
	if l.unanswered[addr] = err != nil; err == nil {
		l.acknowledged[addr] = receipt
	}
	return err == nil
}

// operate gives orders until the daemon dies, and calls started after the first. It returns how
// many lines the daemon had read before its last acknowledgement, which it may never read again.
func (l *crashLoad) operate(started func()) (saved int64) {
	defer started()
	for {
		status, err := l.control().Status(l.t.Context())
		l.orders++
		addr := nstest.ManyAddresses(2<<24 + l.orders).String()
		if err != nil || !l.order(addr, scoring.StateBan) {
			return saved
		}
		saved = status.Lines
		started()
		if l.orders%2 == 0 {
			l.order(addr, scoring.StateUnknown)
		}
		select {
		case addr := <-l.scanners:
			// If its lines counted again, this scanner would be banned again.
			if x, err := l.control().Explain(l.t.Context(), netip.MustParseAddr(addr)); err == nil && x.State.Blocked() && status.LogLagBytes == 0 {
				l.order(addr, scoring.StateUnknown)
			}
		default:
		}
	}
}

func TestFiftyKillsLoseNothing(t *testing.T) {
	t.Parallel()
	const kills, banTime = 50, 96 * time.Hour
	r := startRig(t, "HTTP_BOT_BATCH_INTERVAL=1", "HTTP_BOTGUARD_ACTIVE_PROFILES=generic")
	r.run("ban", scanner)
	r.daemon.Kill()
	defer r.watchForGap(scanner)()
	load := &crashLoad{
		rig: r, scanned: map[string]time.Time{}, scanners: make(chan string, 4),
		acknowledged: map[string]core.Receipt{}, unanswered: map[string]bool{},
	}
	stopWriting := r.inBackground(load.writeSome)

	random := rand.New(rand.NewPCG(5, 50))
	var readForGood int64
	var startTakes time.Duration
	for kill := range kills {
		if kill%3 == 2 {
			r.daemon = r.Server.Start(r.command("run"))
			time.Sleep(time.Duration(random.Int64N(int64(startTakes))))
			r.daemon.Kill()
			continue
		}
		began := time.Now()
		r.start()
		startTakes = time.Since(began)
		started, saved := make(chan struct{}), make(chan int64)
		go func() { saved <- load.operate(sync.OnceFunc(func() { close(started) })) }()
		<-started
		time.Sleep(time.Duration(random.Int64N(int64(60 * time.Millisecond))))
		r.daemon.Kill()
		readForGood += <-saved
	}
	stopWriting()

	// One more scan marks the end of the log, and one more signal that of the other file.
	r.appendTo("access.log", scanLines(scanner6))
	r.appendTo("batch_signals.jsonl", `{"ip":"`+person+`","action":"ban"}`+"\n")
	r.start()
	r.Server.AwaitInSet("http_bot_ban6", "2001:db8:1:2::")
	r.Server.AwaitInSet("http_bot_ban", person)
	r.awaitRestored()
	status := r.status()
	if read, written := readForGood+status.Lines, load.lines+int64(len(probes)); read > written || readForGood == 0 {
		t.Errorf("%d lines were counted and saved, of %d written", read, written)
	}
	if !status.Healthy {
		t.Errorf("problems: %q", status.Problems)
	}

	listed, err := r.control().List(t.Context(), scoring.StateBan)
	r.must(err)
	bans, kernel := map[string]control.Entry{}, r.Server.Set("http_bot_ban")
	for _, ban := range listed {
		bans[ban.Client.String()] = ban
	}
	for addr, left := range kernel {
		// The kernel's list was read a while ago, and a transaction takes a while.
		if ban, ok := bans[addr]; !ok || left > time.Until(ban.Until)+nstest.Patience {
			t.Errorf("the kernel holds %s for %s, and the daemon until %s", addr, left, ban.Until)
		}
	}
	for addr, receipt := range load.acknowledged {
		_, enforced := kernel[addr]
		if banned := receipt.State == scoring.StateBan; !load.unanswered[addr] && (enforced != banned || banned && !bans[addr].Until.Equal(receipt.Until)) {
			t.Errorf("%s was acknowledged as %s until %s; in the kernel: %t, until %s", addr, receipt.State, receipt.Until, enforced, bans[addr].Until)
		}
	}
	for addr, written := range load.scanned {
		if _, ordered := load.unanswered[addr]; ordered {
			continue
		}
		if _, enforced := kernel[addr]; !enforced || bans[addr].Until.After(written.Add(banTime)) {
			t.Errorf("%s offended at %s; in the kernel: %t, until %s", addr, written, enforced, bans[addr].Until)
		}
	}
	if want := len(load.scanned) + load.orders + 2; len(kernel) > want {
		t.Errorf("%d clients are banned, and at most %d should be", len(kernel), want)
	}
	t.Logf("%d lines, %d offenders and %d acknowledged orders", load.lines, len(load.scanned), len(load.acknowledged))
}

func (r *rig) awaitRestored() {
	r.t.Helper()
	nstest.Eventually(r.t, "the kernel's sets to be filled", func() bool { return !r.status().Kernel.Restoring })
}

func TestBansHoldAndExpireWithoutTheDaemon(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	const brief = "203.0.113.12"
	r.run("ban", scanner)
	defer r.watchForGap(scanner)()
	r.run("ban", brief, "--for", "3s")
	r.daemon.Kill()
	r.browse(person)
	nstest.Eventually(t, "the brief ban to end", func() bool { return !r.Dropped(brief, r.Server.Port(80)) })

	r.start()
	r.awaitRestored()
	r.browse(brief)
}

func TestRestartsLeaveNoGap(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	const inPrefix = "198.51.100.7"
	r.run("ban", scanner, "198.51.100.0/24")
	defer r.watchForGap(scanner)()
	defer r.watchForGap(inPrefix)()
	// Small sets are read back and mended, and large ones replaced whole.
	for _, others := range []int{1, 5000} {
		var list strings.Builder
		for n := range others {
			fmt.Fprintln(&list, nstest.ManyAddresses(n))
		}
		r.write("list", list.String())
		r.run("ban", "--from", r.path("list"))
		r.stop()
		// As after an upgrade, the new daemon wants other rules than it finds.
		r.configure(fmt.Sprintf("HTTP_BOTGUARD_PORTS=80,%d", 8000+others))
		r.start()
		r.awaitRestored()
		r.browse(person)
	}
}

func TestRebootBringsBackWhatIsLeft(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	const brief, pardoned, late = "203.0.113.12", "203.0.113.13", "203.0.113.14"
	r.startWithClock(-10 * time.Hour)
	r.run("ban", scanner, scanner6, pardoned, "--for", "24h")
	r.run("ban", brief, "--for", "1h")
	r.run("unban", pardoned)
	r.daemon.Kill()
	r.appendTo("access.log", scanLines(late))

	r.Server = r.AddServer() // a kernel that knows nothing, ten hours later
	r.nginx()
	r.start()
	r.Server.AwaitInSet("http_bot_ban", late)
	r.awaitRestored()
	r.expectLeft("http_bot_ban", scanner, 14*time.Hour)
	r.expectLeft("http_bot_ban6", "2001:db8:1:2::", 14*time.Hour)
	r.browse(brief)
	r.browse(pardoned)
}

// expectLeft waits for an element's remaining time in the kernel to be a little under want.
func (r *rig) expectLeft(set, addr string, want time.Duration) {
	r.t.Helper()
	nstest.Eventually(r.t, fmt.Sprint(addr, " to have ", want, " left"), func() bool {
		left := r.Server.Set(set)[addr]
		return left <= want && left > want-10*time.Minute
	})
}

func TestThrottledClientKeepsItsScoreAcrossARestart(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.appendTo("access.log", logLine(time.Now(), scanner, "/.env", 404, "curl/8.5.0"))
	r.awaitState(scanner, "grey")
	r.stop()
	r.start()
	r.appendTo("access.log", logLine(time.Now(), scanner, "/.git/config", 404, "curl/8.5.0"))
	r.awaitState(scanner, "ban")
	if story := r.run("status", scanner); !strings.Contains(story, "/.env") || !strings.Contains(story, "/.git/config") {
		t.Errorf("the evidence is not whole:\n%s", story)
	}
}

func TestBansInTheKernelOutliveADamagedState(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.run("ban", scanner, scanner6, "--for", "5h")
	r.stop()
	r.write("state.db", "junk")
	stop := r.watchForGap(scanner)
	r.start()
	r.awaitProblem("bans taken over from the kernel: 2")
	r.stop()
	r.start()
	r.awaitState(scanner6, "ban")
	r.expectLeft("http_bot_ban", scanner, 5*time.Hour)
	stop()
	if story := r.run("status", scanner); !strings.Contains(story, "state file was lost") {
		t.Errorf("the ban is not explained:\n%s", story)
	}
}

func TestDamagedStateIsSetAside(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	damaged := strings.Repeat("not a state file ", 1000)
	r.write("state.db", damaged)
	r.start()
	problem := r.awaitProblem("state.db is damaged")
	r.expectProtection(scanner)
	_, rest, _ := strings.Cut(problem, "kept as ")
	aside, _, _ := strings.Cut(rest, ";")
	if kept, err := os.ReadFile(aside); string(kept) != damaged {
		t.Errorf("%s: the file is not kept as it was: %v", problem, err)
	}
}

package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

// awaitProblem returns the first problem in the status that holds a text.
func (r *rig) awaitProblem(text string) (problem string) {
	r.t.Helper()
	nstest.Eventually(r.t, "status to say "+text, func() bool {
		status := r.status()
		at := slices.IndexFunc(status.Problems, func(p string) bool { return strings.Contains(p, text) })
		if at >= 0 {
			problem = status.Problems[at]
		}
		return at >= 0 && !status.Healthy
	})
	return problem
}

func (r *rig) awaitHealthy() {
	r.t.Helper()
	nstest.Eventually(r.t, "status to name no problem", func() bool { return r.status().Healthy })
}

// expectProtection requires a new scanner to be banned.
func (r *rig) expectProtection(from string) {
	r.t.Helper()
	r.appendTo("access.log", scanLines(from))
	r.Server.AwaitInSet("http_bot_ban", from)
}

// expectSaved requires bans to come back with neither the kernel nor the access log to tell.
func (r *rig) expectSaved(banned ...string) {
	r.t.Helper()
	r.daemon.Kill()
	r.Server.Nft("delete table inet botguard")
	r.write("access.log", "")
	r.start()
	for _, addr := range banned {
		r.Server.AwaitInSet("http_bot_ban", addr)
	}
}

// moveToSmallDisk gives the rig a folder on a file system of 4 MB, which is mounted only in another
// mount namespace. The access log stays where it is.
func (r *rig) moveToSmallDisk() {
	r.t.Helper()
	holder := exec.Command("sh", "-ec", `mount -t tmpfs -o size=4m small "$0"; cd "$0"; echo mounted; exec sleep 3600`, r.t.TempDir())
	holder.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS} // which also makes every mount private
	process := r.Server.Start(holder)
	nstest.Eventually(r.t, "the small disk", func() bool { return process.Output() == "mounted\n" })
	settings, accessLog := r.read("main.conf.local"), r.path("access.log")
	r.dir = fmt.Sprintf("/proc/%d/cwd", process.Pid())
	r.write("main.conf.local", settings)
	r.must(os.Symlink(accessLog, r.path("access.log")))
}

func (r *rig) fillDisk() (free func()) {
	r.t.Helper()
	if err := os.WriteFile(r.path("filler"), make([]byte, 5<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		r.t.Fatalf("filling the disk: %v", err)
	}
	return func() { r.must(os.Remove(r.path("filler"))) }
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.moveToSmallDisk()
	r.start()
	const before, byHand = "203.0.113.12", "203.0.113.13"
	r.run("ban", before)
	free := r.fillDisk()

	// These need more room than the files have left in their last blocks.
	const scanners = 200
	for n := range scanners {
		r.appendTo("access.log", scanLines(nstest.ManyAddresses(n).String()))
	}
	r.expectProtection(scanner)
	r.awaitProblem("state.db cannot be written: no space left")
	r.awaitProblem("cannot write the log")
	if _, stderr, status := r.try("ban", byHand); status != 1 || !strings.Contains(stderr, "not saved yet") || !r.Server.InSet("http_bot_ban", byHand) {
		t.Errorf("a ban by hand: exit status %d, %s", status, stderr)
	}

	free()
	r.awaitHealthy()
	if logged := strings.Count(r.read("decisions.log"), "|240.0.0."); logged < scanners {
		t.Errorf("decisions.log has %d lines for %d scanners", logged, scanners)
	}
	r.expectSaved(before, scanner, byHand)
}

func TestStartOnAFullDisk(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.moveToSmallDisk()
	free := r.fillDisk()
	r.start()
	r.expectProtection(scanner)
	r.awaitProblem("no space left")
	free()
	r.awaitHealthy()
	r.expectSaved(scanner)
}

// stallDisk has strace hold each write of the daemon to its state and logs, until resume is called.
func (r *rig) stallDisk() (resume func()) {
	r.t.Helper()
	const calls = "write,pwrite64,fsync,fdatasync"
	tracer := r.Server.Start(exec.Command(nstest.Program(r.t, "strace"), "-f", "-o", os.DevNull, "-p", strconv.Itoa(r.daemon.Pid()),
		"-P", r.path("state.db"), "-P", r.path("botguard.log"), "-P", r.path("decisions.log"),
		"-e", "trace="+calls, "-e", "inject="+calls+":delay_enter=600s"))
	nstest.Eventually(r.t, "strace to attach", func() bool { return strings.Contains(tracer.Output(), "attached") })
	return tracer.Kill
}

func TestSlowDisk(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.start()
	const second = "203.0.113.12"
	resume := r.stallDisk()
	r.expectProtection(scanner)
	r.awaitProblem("slow disk")
	r.expectProtection(second)
	if s := r.standing(second); len(s.Reasons) == 0 {
		t.Errorf("an unsaved ban is not explained: %+v", s)
	}
	resume()
	r.awaitHealthy()
	r.run("ban", person)
	r.expectSaved(scanner, second)
}

func TestDeadResolver(t *testing.T) {
	t.Parallel()
	r := newRig(t, "HTTP_BOT_VERIFY_TIMEOUT=1s", "HTTP_BOTGUARD_CRAWLER_WAIT=1s")
	silent := r.Server.ListenUDP(nstest.Resolver)
	r.start()
	const crawler, impostor, later = "198.51.100.1", "198.51.100.2", "198.51.100.3"
	r.appendTo("access.log", logLine(time.Now(), crawler, "/", 200, googlebotAgent))
	for _, path := range probes {
		r.appendTo("access.log", logLine(time.Now(), impostor, path, 404, googlebotAgent))
	}
	r.expectProtection(scanner)
	r.Server.AwaitInSet("http_bot_ban", impostor)
	r.awaitProblem("DNS lookups fail")
	if s := r.standing(crawler); s.State != "unknown" {
		t.Errorf("a crawler that could not be checked stands at %+v", s)
	}

	r.must(silent.Close())
	r.Server.Dnsmasq(nstest.HostRecord("crawl-3.googlebot.com", later))
	r.appendTo("access.log", logLine(time.Now(), later, "/", 200, googlebotAgent))
	r.awaitState(later, "allow")
	r.awaitHealthy()
}

func TestStalledSocketClients(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.start()
	var list strings.Builder
	for n := range 4000 {
		fmt.Fprintln(&list, nstest.ManyAddresses(n))
	}
	r.write("list", list.String())
	r.run("ban", "--from", r.path("list"))
	for _, sent := range []string{
		"",
		"POST /set HTTP/1.1\r\nHost: botguard\r\nContent-Length: 99\r\n\r\n{",
		"GET /list HTTP/1.1\r\nHost: botguard\r\n\r\n", // and never reads the long answer
	} {
		conn, err := net.Dial("unix", r.path("botguard.sock"))
		r.must(err)
		defer conn.Close()
		_, err = io.WriteString(conn, sent)
		r.must(err)
	}
	r.awaitProblem(fmt.Sprintf("stall on the control socket: 3, the oldest from process %d", os.Getpid()))
	r.expectProtection(scanner)
	r.run("unban", scanner)
	r.stop()
}

func TestRepeatedErrorsAreLoggedOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.start()
	r.configure("HTTP_BOT_BAN_TTL=soon")
	for range 20 {
		if _, err := r.control().Reload(t.Context()); err == nil {
			t.Fatal("a reload with a bad setting succeeded")
		}
	}
	r.stop()
	if log := r.read("botguard.log"); strings.Count(log, `"soon"`) != 1 {
		t.Errorf("botguard.log:\n%s", log)
	}
}

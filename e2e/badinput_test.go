package e2e

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

// expectRefusal requires a command to end with a status and one line that holds the words.
func (r *rig) expectRefusal(cmd *exec.Cmd, want int, words ...string) {
	r.t.Helper()
	stdout, stderr, status := r.Server.Exec(cmd)
	if status != want || stdout != "" || strings.Count(stderr, "\n") != 1 {
		r.t.Errorf("%q: exit status %d, want %d and one line\n%s%s", cmd.Args[1:], status, want, stdout, stderr)
	}
	expectWords(r.t, stderr, words...)
}

func asNobody(cmd *exec.Cmd) *exec.Cmd {
	const nobody = 65534
	cmd.Dir, cmd.SysProcAttr = "/", &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	return cmd
}

func TestBadFileStopsTheStart(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for file, bad := range map[string]struct{ line, cause string }{
		"nftban.conf.local":           {`HTTP_BOT_BAN_TTL="4 dys"`, "is not a duration"},
		"allowed_crawlers.conf.local": {"MYBOT|example.com|fcrdns|many|1/second|1", "many"},
		"denied_crawlers.conf.local":  {"MYBOT|perhaps", "perhaps"},
	} {
		r.write(file, "# mine\n"+bad.line+"\n")
		r.expectRefusal(r.command("run"), 2, file+":2:", bad.cause)
		r.must(os.Remove(r.path(file)))
	}
	if tables := r.Server.Nft("list tables"); tables != "" {
		t.Errorf("a start that failed left %s", tables)
	}
}

func TestBadReloadKeepsTheOldSettings(t *testing.T) {
	t.Parallel()
	r := startRig(t, "HTTP_BOT_BAN_TTL=1h")
	r.configure("HTTP_BOT_BAN_TTL=2h", "HTTP_BOTGUARD_PORTS=80,http")
	r.daemon.Signal(syscall.SIGHUP)
	r.awaitProblem("main.conf.local:4: HTTP_BOTGUARD_PORTS")
	_, stderr, status := r.try("reload")
	if expectWords(t, stderr, "main.conf.local:4:", `"http"`); status != 2 {
		t.Errorf("reload: exit status %d", status)
	}
	r.run("ban", scanner)
	if left := r.Server.Set("http_bot_ban")[scanner]; left <= 0 || left.Hours() > 1 {
		t.Errorf("the ban lasts %v", left)
	}
	r.configure()
	r.run("reload")
	r.awaitHealthy()
}

func TestEachObstacleGetsOneSentence(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.must(os.Chmod(r.dir, 0o755))
	r.expectRefusal(r.command("status"), 1, "the daemon is not running")
	r.expectRefusal(asNobody(r.command("run")), 1, "CAP_NET_ADMIN")
	r.start()
	r.expectRefusal(r.command("run"), 1, "already running")
	r.expectRefusal(r.command("run", "--dir", t.TempDir()), 1, "already running")
	r.expectRefusal(asNobody(r.command("ban", person)), 1, "permission denied")
	r.expectProtection(scanner)
}

func TestUnreadableLogLinesAreCountedAndSkipped(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.start()
	r.appendTo("access.log", "not a log line\n\x00\xff\xfe\n"+person+" - - [yesterday\n")
	r.expectProtection(scanner)
	nstest.Eventually(t, "the lines to be counted", func() bool {
		status := r.status()
		return status.Unparsed == 3 && status.Parsed == int64(len(probes))
	})
}

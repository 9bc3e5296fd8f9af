package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

// demo returns the command with no other program to find, and the folder for its temporary files.
func (r *rig) demo(args ...string) (cmd *exec.Cmd, temp string) {
	temp = r.path("my temp")
	r.must(os.Mkdir(temp, 0o777))
	r.must(os.Chmod(temp, 0o777))
	r.must(os.Chmod(r.dir, 0o755))
	cmd = r.command(append([]string{"demo"}, args...)...)
	cmd.Env = append(cmd.Env, "PATH=", "TMPDIR="+temp)
	return cmd, temp
}

func (r *rig) expectNoTrace(temp string) {
	r.t.Helper()
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		r.t.Errorf("the demo left %v, %v", left, err)
	}
	if tables := r.Server.Nft("list tables"); tables != "" {
		r.t.Errorf("the demo left %s", tables)
	}
}

func TestDemoNarratesAndLeavesNoTrace(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	cmd, temp := r.demo()
	stdout, stderr, status := r.Server.Exec(cmd)
	if status != 0 || stderr != "" || strings.Contains(stdout, "\x1b") {
		t.Errorf("exit status %d\n%s%s", status, stdout, stderr)
	}
	expectWords(t, stdout, "visitor is served", "scanner is dropped", "crawler is verified", "impostor is caught", "flood is throttled")
	r.expectNoTrace(temp)
}

func TestDemoNeedsNoRootWhereUserNamespacesAreAllowed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	_, _, refused := r.Server.Exec(asNobody(exec.Command(nstest.Program(t, "unshare"), "--map-root-user", "--net", "true")))
	cmd, temp := r.demo("--json")
	if refused != 0 {
		r.expectRefusal(asNobody(cmd), 1, "run it with sudo")
		return
	}
	stdout, stderr, status := r.Server.Exec(asNobody(cmd))
	var result struct {
		Passed bool
		Steps  []struct{ Passed bool }
	}
	if err := json.Unmarshal([]byte(stdout), &result); err != nil || status != 0 || !result.Passed || len(result.Steps) != 6 {
		t.Errorf("exit status %d, %v\n%s%s", status, err, stdout, stderr)
	}
	r.expectNoTrace(temp)
}

func TestInterruptedDemoFailsAndCleansUp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	cmd, temp := r.demo()
	demo := r.Server.Start(cmd)
	nstest.Eventually(t, "the demo's daemon", func() bool {
		sockets, _ := filepath.Glob(filepath.Join(temp, "*", "botguard.sock"))
		return len(sockets) > 0
	})
	demo.Signal(syscall.SIGINT)
	if status := demo.Wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
	r.expectNoTrace(temp)
}

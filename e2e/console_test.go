package e2e

import (
	"os"
	"syscall"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

func TestTheDaemonOutlivesItsConsole(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	reader, console, err := os.Pipe()
	r.must(err)
	defer console.Close()
	r.must(reader.Close())
	daemon := r.command("run")
	daemon.Stderr = console
	r.Server.Do(func() { err = daemon.Start() })
	r.must(err)
	defer func() {
		_ = daemon.Process.Signal(syscall.SIGTERM)
		if err := daemon.Wait(); err != nil {
			t.Errorf("the daemon ended with %v", err)
		}
	}()
	nstest.Eventually(t, "the daemon answers", func() bool {
		_, _, status := r.Server.Exec(r.command("reload"))
		return status == 0
	})
}

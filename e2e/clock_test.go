package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

// buildWithClock builds botguard with the files of testdata/clock added.
var buildWithClock = sync.OnceValues(func() (string, error) {
	added := map[string]string{}
	for _, name := range []string{"clock.go", "clock_amd64.s"} {
		added["../cmd/botguard/shifted_"+name] = "testdata/clock/" + name
	}
	overlay := filepath.Join(binaryDir, "overlay.json")
	text, _ := json.Marshal(map[string]any{"Replace": added})
	if err := os.WriteFile(overlay, text, 0o644); err != nil {
		return "", err
	}
	return buildAs("botguard-clock", "-overlay="+overlay, "-ldflags=-w -checklinkname=0")
})

// startWithClock starts a daemon whose time of day differs from the machine's, and returns what
// sets the difference anew. The machine's own clock is never set.
func (r *rig) startWithClock(shift time.Duration) (setShift func(time.Duration)) {
	r.t.Helper()
	if runtime.GOARCH != "amd64" {
		r.t.Skip("the shifted clock is written for amd64")
	}
	binary(r.t) // two builds at once would each compile the same packages
	path, err := buildWithClock()
	r.must(err)
	cmd := exec.Command(path, "--dir", r.dir, "run")
	shifts, err := cmd.StdinPipe()
	r.must(err)
	daemon := r.Server.Start(cmd)
	setShift = func(shift time.Duration) {
		seconds := int64(shift / time.Second)
		confirmed := strings.Count(daemon.Output(), "clock shifted")
		fmt.Fprintln(shifts, seconds)
		nstest.Eventually(r.t, "the clock to shift", func() bool { return strings.Count(daemon.Output(), "clock shifted") > confirmed })
	}
	setShift(shift)
	r.daemon = daemon
	r.awaitAnswer()
	return setShift
}

func TestClockJumps(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Server.Serve(":80", nil)
	setShift := r.startWithClock(0)
	const brief = "203.0.113.12"
	r.run("ban", scanner, "--for", "24h")
	r.run("ban", brief, "--for", "1h")
	defer r.watchForGap(scanner)()

	for n, jump := range []struct {
		shift   time.Duration
		problem string
	}{{10 * time.Hour, "jumped forward by 10h"}, {-5 * time.Hour, "jumped back by 15h"}, {0, "jumped forward by 5h"}} {
		setShift(jump.shift)
		r.awaitProblem(jump.problem)
		r.expectLeft("http_bot_ban", scanner, 24*time.Hour-jump.shift)
		nstest.Eventually(t, fmt.Sprint("the one-hour ban to follow a clock that is off by ", jump.shift), func() bool {
			return r.Server.InSet("http_bot_ban", brief) == (jump.shift < time.Hour)
		})
		// The web server's clock has jumped too.
		next := nstest.ManyAddresses(n).String()
		for _, path := range probes {
			r.appendTo("access.log", logLine(time.Now().Add(jump.shift), next, path, 404, nstest.BrowserAgent))
		}
		r.expectLeft("http_bot_ban", next, 96*time.Hour)
	}
}

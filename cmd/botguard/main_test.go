package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/botguard-project/botguard/internal/nstest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"botguard": main}) }

// TestScripts runs testdata/script. BOTGUARD_DIR is the script's own folder, and besides
// testscript's commands there are:
//
//	exits N ARGS...    runs botguard and expects that exit status
//	daemon [ARGS...]   starts `botguard run` in a network namespace of its own, and waits for it
//	request ADDR PATH...  appends a request from ADDR for each path to access.log, answered 404
//	await TEXT ARGS... runs botguard until its output holds TEXT
func TestScripts(t *testing.T) {
	scripts, err := filepath.Glob("testdata/script/*.txtar")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, script := range scripts {
		t.Run(filepath.Base(script), func(t *testing.T) {
			t.Parallel()
			var network *nstest.Net
			if text, _ := os.ReadFile(script); bytes.Contains(append([]byte("\n"), text...), []byte("\ndaemon")) {
				network = nstest.New(t)
			}
			testscript.Run(t, testscript.Params{
				Files: []string{script},
				Setup: func(env *testscript.Env) error {
					env.Setenv("BOTGUARD_DIR", env.WorkDir)
					env.Setenv("TZ", "UTC")
					env.Setenv("GORACE", "atexit_sleep_ms=0")
					return nil
				},
				Cmds: map[string]func(*testscript.TestScript, bool, []string){
					"exits": exits, "request": request, "await": await,
					"daemon": func(ts *testscript.TestScript, _ bool, args []string) { startDaemon(t, network, ts, args) },
				},
			})
		})
	}
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec("botguard", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func await(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(nstest.Patience); ts.Exec("botguard", args[1:]...) != nil || !strings.Contains(ts.ReadFile("stdout"), args[0]); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("%q never appeared", args[0])
		}
	}
}

func request(ts *testscript.TestScript, _ bool, args []string) {
	log, err := os.OpenFile(ts.MkAbs("access.log"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	ts.Check(err)
	defer log.Close()
	for _, path := range args[1:] {
		_, err := log.WriteString(args[0] + " - - [" + time.Now().Format("02/Jan/2006:15:04:05 -0700") + `] "GET ` + path + ` HTTP/1.1" 404 9 "-" "curl/8.5.0"` + "\n")
		ts.Check(err)
	}
}

func startDaemon(t *testing.T, network *nstest.Net, ts *testscript.TestScript, args []string) {
	dir := ts.Getenv("BOTGUARD_DIR")
	process := network.Server.Start(exec.Command("botguard", append([]string{"--dir", dir, "run"}, args...)...))
	ts.Defer(func() {
		if status := process.Stop(); status != 0 {
			t.Errorf("the daemon ended with status %d:\n%s", status, process.Output())
		}
	})
	for deadline := time.Now().Add(nstest.Patience); ; time.Sleep(20 * time.Millisecond) {
		if _, err := os.Stat(filepath.Join(dir, "botguard.sock")); err == nil {
			return
		}
		if process.Exited() || time.Now().After(deadline) {
			ts.Fatalf("the daemon did not start:\n%s", process.Output())
		}
	}
}

func TestEveryCommandHasAnExampleAndAGroup(t *testing.T) {
	for _, cmd := range new(app).root().Commands() {
		if cmd.Hidden {
			continue
		}
		if cmd.GroupID == "" {
			t.Errorf("%s is in no group of the help", cmd.Name())
		}
		for _, each := range append(cmd.Commands(), cmd) {
			if !strings.Contains(each.Example, each.CommandPath()) {
				t.Errorf("the help of %q has no example of it", each.CommandPath())
			}
		}
	}
}

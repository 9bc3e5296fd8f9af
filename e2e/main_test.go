// Package e2e tests the built binary on a real kernel. Each test has a network of its own:
//
//	clients, with any address ─── veth ─── server: botguard, nginx, dnsmasq
//
// It has no route out, and the machine's own ruleset is never touched. Run the tests as root.
package e2e

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
)

// binaryDir lasts for the whole run.
var binaryDir string

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them fit than there are cores. A flag that is given wins.
	err := flag.Set("test.parallel", "8")
	if err == nil {
		binaryDir, err = os.MkdirTemp("", "botguard-e2e")
	}
	if err == nil {
		err = os.Chmod(binaryDir, 0o755) // some tests run the binary as nobody
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(binaryDir)
	m.Run()
}

var build = sync.OnceValues(func() (string, error) { return buildAs("botguard", "-ldflags=-w") })

func buildAs(name string, flags ...string) (string, error) {
	path := filepath.Join(binaryDir, name)
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	cmd := exec.Command("go", slices.Concat([]string{"build", fmt.Sprint("-race=", race), "-buildvcs=false", "-o", path}, flags, []string{"../cmd/botguard"})...)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build botguard: %w\n%s", err, output)
	}
	return path, nil
}

// binary returns the path of botguard, which is built once, with the race detector if the tests are.
func binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

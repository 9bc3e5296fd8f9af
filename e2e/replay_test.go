package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// recentLog joins logs of ordinary use and of attacks, each with clients of its own, and moves
// them into the last few seconds: the daemon's states end by its clock, and replay's by the log's.
func (r *rig) recentLog(names ...string) (log []byte) {
	stamp := regexp.MustCompile(`\[\d\d/\w{3}/[^\]]*\]`)
	client := regexp.MustCompile(`(?m)^\d+\.\d+(\.\d+\.\d+ )`)
	for i, name := range names {
		packed, err := os.ReadFile("../internal/accuracy/testdata/" + name + ".log.gz")
		r.must(err)
		reader, err := gzip.NewReader(bytes.NewReader(packed))
		r.must(err)
		text, err := io.ReadAll(reader)
		r.must(err)
		at := time.Now().Add(time.Duration(i-len(names)) * time.Second).Format("[02/Jan/2006:15:04:05 -0700]")
		log = append(log, client.ReplaceAll(stamp.ReplaceAll(text, []byte(at)), fmt.Appendf(nil, "241.%d$1", i))...)
	}
	return log
}

func TestTheDaemonAndReplayDecideTheSame(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	log := r.recentLog("checkout", "secrets-scan", "encoded-attacks", "security-reader", "ipv6-rotation", "script-hunt",
		"wordpress-editor", "xmlrpc-guessing", "prefix-guessing", "distributed-guessing", "search-flood")
	r.start()
	r.appendTo("access.log", string(log))
	r.awaitLines(bytes.Count(log, []byte("\n")))

	var replayed, live []string
	states := map[string]bool{}
	for line := range strings.Lines(r.run("replay", "--json", r.path("access.log"))) {
		var d struct {
			Client, State, Reason string
			Rules                 []string
		}
		if r.must(json.Unmarshal([]byte(line), &d)); d.Client != "" {
			replayed = append(replayed, d.Client+"|"+d.State+"|"+strings.TrimSuffix(d.Reason+":"+strings.Join(d.Rules, ","), ":"))
			states[d.State] = true
		}
	}
	if len(replayed) < 20 || len(states) < 3 {
		t.Fatalf("too few decisions to compare: %q", replayed)
	}
	r.stop()
	for line := range strings.Lines(r.read("decisions.log")) {
		live = append(live, strings.Join(strings.Split(line, "|")[1:4], "|"))
	}
	if diff := cmp.Diff(replayed, live); diff != "" {
		t.Errorf("-replay +daemon:\n%s", diff)
	}
}

package botguard

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

var timestamp = regexp.MustCompile(`(?m)^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d`)

func readLog(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return timestamp.ReplaceAllString(string(data), "T")
}

func TestLogFormats(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	logger, err := NewLogger(dir)
	if err != nil {
		t.Fatal(err)
	}
	logger.LogClassification("203.0.113.10", StatePending, StateBan, "a|b\nc", "BOT", 10)
	logger.LogDecision("203.0.113.10", StateGrey, "no_rdns", "", VerifyNoRDNS, "x\x1b[2J.example")
	logger.LogEvent("info", "two\nlines")
	logger.LogError("reading", errors.New("it broke"))
	if got, want := readLog(t, dir, "botguard.log"), "T|203.0.113.10|pending|ban|a\\x7cb\\x0ac|BOT|10\nT [INFO   ] two\\x0alines\nT [ERROR  ] reading: it broke\n"; got != want {
		t.Errorf("botguard.log:\n%s\nwant\n%s", got, want)
	}
	if got, want := readLog(t, dir, "decisions.log"), "T|203.0.113.10|grey|no_rdns||no_rdns|x\\x1b[2J.example\n"; got != want {
		t.Errorf("decisions.log:\n%s\nwant\n%s", got, want)
	}
	if err := logger.Close(); err != nil {
		t.Error(err)
	}
}

func TestLinesWaitOutAFullDiskAndFollowARotation(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "botguard.log")
	if err := os.Symlink("/dev/full", path); err != nil {
		t.Fatal(err)
	}
	logger, err := NewLogger(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer logger.Close()
	logger.LogEvent("INFO", "one")
	if problem := logger.problem(); !strings.Contains(problem, "no space left") {
		t.Errorf("problem: %q", problem)
	}
	if err := os.Rename(path, path+".1"); err != nil {
		t.Fatal(err)
	}
	logger.LogEvent("INFO", "two")
	if got := readLog(t, path); got != "T [INFO   ] one\nT [INFO   ] two\n" || logger.problem() != "" {
		t.Errorf("got %q, with the problem %q", got, logger.problem())
	}
}

func TestRepeatedErrorsAreLoggedOnceAMinute(t *testing.T) {
	j, start := newJournal(t.TempDir(), nil), time.Now()
	var written []string
	for second := range 130 {
		if skipped, due := j.due("the same", start.Add(time.Duration(second)*time.Second)); due {
			written = append(written, fmt.Sprint(second, ":", skipped))
		}
	}
	if got := strings.Join(written, " "); got != "0:0 60:59 120:59" {
		t.Errorf("written at %s", got)
	}
	count := 0
	for n := range 5000 {
		if _, due := j.due(fmt.Sprint("error ", n), start); due {
			count++
		}
	}
	if count > 201 || len(j.repeats) > 201 {
		t.Errorf("%d of 5,000 different errors were written, and %d are remembered", count, len(j.repeats))
	}
}

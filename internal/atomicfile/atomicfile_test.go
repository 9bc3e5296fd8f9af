package atomicfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

const writerVariable = "ATOMICFILE_TEST_PATH"

func version(n int) []byte { return bytes.Repeat([]byte{'a' + byte(n%2)}, 1<<20) }

func TestMain(m *testing.M) {
	for n := 0; os.Getenv(writerVariable) != ""; n++ {
		if err := Write(os.Getenv(writerVariable), version(n), 0o600); err != nil {
			panic(err)
		}
		fmt.Println("written")
	}
	os.Exit(m.Run())
}

func TestKilledWriterLeavesAWholeFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	for round := range 8 {
		writer := exec.Command(os.Args[0])
		writer.Env = append(os.Environ(), writerVariable+"="+path)
		output, _ := writer.StdoutPipe()
		if err := writer.Start(); err != nil {
			t.Fatal(err)
		}
		_, err := bufio.NewReader(output).ReadString('\n')
		time.Sleep(time.Duration(round) * 300 * time.Microsecond)
		_, _ = writer.Process.Kill(), writer.Wait()
		data, _ := os.ReadFile(path)
		if err != nil || !bytes.Equal(data, version(0)) && !bytes.Equal(data, version(1)) {
			t.Fatalf("round %d: %d bytes that are neither version, %v", round, len(data), err)
		}
	}
}

func TestOnlyAbandonedDraftsAreRemoved(t *testing.T) {
	dir := t.TempDir()
	for name, age := range map[string]time.Duration{draftPrefix + "old": 2 * abandonedAfter, draftPrefix + "new": 0, "other": 2 * abandonedAfter} {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chtimes(path, time.Time{}, time.Now().Add(-age))); err != nil {
			t.Fatal(err)
		}
	}
	if err := Write(filepath.Join(dir, "file"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if left, _ := fs.Glob(os.DirFS(dir), "*"); !slices.Equal(left, []string{draftPrefix + "new", "file", "other"}) {
		t.Errorf("left: %q", left)
	}
}

func TestSecondWriterDoesNotDisturbTheFirst(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	err := Stream(path, 0o600, func(to io.Writer) error {
		return errors.Join(writing([]byte("fir"))(to), Write(path, []byte("second"), 0o600), writing([]byte("st"))(to))
	})
	if data, _ := os.ReadFile(path); err != nil || string(data) != "first" {
		t.Errorf("the file holds %q, %v", data, err)
	}
}

func TestFailedStreamLeavesTheOldFileAlone(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	if err := Write(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	err := Stream(path, 0o600, func(io.Writer) error { return io.ErrShortWrite })
	data, _ := os.ReadFile(path)
	if entries, _ := os.ReadDir(dir); !errors.Is(err, io.ErrShortWrite) || string(data) != "old" || len(entries) != 1 {
		t.Errorf("%v; the file holds %q, and the folder %v", err, data, entries)
	}
}

func TestWriteKeepsLinkAndMode(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	for _, err := range []error{Write(target, nil, 0o640), os.Symlink(target, link), Write(link, []byte("new"), 0o666)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if info, _ := os.Stat(target); info.Size() != 3 || info.Mode() != 0o640 {
		t.Errorf("the target has %d bytes and mode %v", info.Size(), info.Mode())
	}
}

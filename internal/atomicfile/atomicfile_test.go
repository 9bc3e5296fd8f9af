package atomicfile

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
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
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) > 2 {
		t.Errorf("drafts pile up: %v", entries)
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

package replay

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/botguard-project/botguard/internal/accesslog"
)

func TestEveryFormOfALogGivesTheSameOutput(t *testing.T) {
	t.Parallel()
	log := append(traffic(t, 300), scan("203.0.113.1", "curl")...)
	want := asJSON(t, Options{Files: files(t, log)})
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(log)
	check(t, err)
	half := len(log) / 2
	for name, content := range map[string][]byte{
		"gzip":             pack(t, "gzip", log),
		"zstd":             pack(t, "zstd", log),
		"gzip, in parts":   append(pack(t, "gzip", log[:half]), pack(t, "gzip", log[half:])...),
		"zstd, in parts":   append(pack(t, "zstd", log[:half]), pack(t, "zstd", log[half:])...),
		"Windows":          append([]byte("\ufeff"), bytes.ReplaceAll(log, []byte("\n"), []byte("\r\n"))...),
		"UTF-16":           wide,
		"blank lines":      bytes.ReplaceAll(log, []byte("\n"), []byte("\n\n")),
		"no final newline": log[:len(log)-1],
	} {
		if got := asJSON(t, Options{Files: files(t, content)}); got != want {
			t.Errorf("%s, from a file: got\n%swant\n%s", name, got, want)
		}
		if got := asJSON(t, Options{Files: []string{Stdin}, Stdin: iotest.HalfReader(bytes.NewReader(content))}); got != want {
			t.Errorf("%s, from a pipe: got\n%swant\n%s", name, got, want)
		}
	}
}

func TestADamagedArchiveIsReplayedAsFarAsItGoes(t *testing.T) {
	t.Parallel()
	log := traffic(t, 800)
	whole, _, err := record(t, Options{Files: files(t, log)})
	check(t, err)
	for kind := range packers {
		archive := pack(t, kind, log)
		spoiled := slices.Clone(archive)
		spoiled[len(spoiled)-2]++
		for _, test := range []struct {
			content []byte
			least   int
			says    string
		}{
			{archive[:5], 0, "ends early"},
			{archive[:len(archive)*2/3], 200, "ends early"},
			{spoiled, 600, "is damaged"},
		} {
			paths := files(t, test.content, []byte(line(9999, "203.0.113.1", "/last", 200, "curl")))
			got, summary, err := record(t, Options{Files: paths})
			count := len(got.targets) - 1
			if count < test.least || !slices.Equal(got.targets, append(whole.targets[:count:count], "/last")) || summary.Unparsed > 0 {
				t.Errorf("%s that %s: replayed %d lines, %+v", kind, test.says, count, summary)
			}
			for _, part := range []string{paths[0] + ": the " + kind + " archive " + test.says, fmt.Sprint("first ", count, " lines")} {
				if err == nil || !strings.Contains(err.Error(), part) {
					t.Errorf("error %v lacks %q", err, part)
				}
			}
		}
	}
}

func TestAnEndlessLineCostsOneLineAndLittleMemory(t *testing.T) {
	t.Parallel()
	good := line(0, "203.0.113.1", "/", 200, "curl")
	log := good + line(0, "203.0.113.2", "/", 200, strings.Repeat("x", 8*accesslog.MaxLine)) + good
	_, summary, err := record(t, Options{Files: files(t, log)})
	if err != nil || summary.Parsed != 2 || summary.Unparsed != 1 {
		t.Errorf("%+v, error %v", summary, err)
	}
	if text, _ := readInPieces([]byte(log), smallestPiece); len(text) > 2*accesslog.MaxLine {
		t.Errorf("kept %d bytes", len(text))
	}
}

func readInPieces(content []byte, size int) (text []byte, err error) {
	in, err := openInput(Stdin, bytes.NewReader(content), new(atomic.Int64))
	if err != nil {
		return nil, err
	}
	defer in.close()
	for piece := []byte(nil); err == nil && len(text) < 1<<22; {
		if piece, err = in.next(piece, size); err == nil && !bytes.HasSuffix(piece, []byte("\n")) {
			panic("a piece ends inside a line")
		}
		text = append(text, piece...)
	}
	return text, err
}

func FuzzInput(f *testing.F) {
	log := []byte(scan("203.0.113.1", "curl"))
	for _, seed := range [][]byte{log, pack(f, "gzip", log), pack(f, "zstd", log), []byte("BZh9"), []byte("\xff\xfea\x00\n\x00")} {
		f.Add(seed, uint8(7))
	}
	f.Fuzz(func(t *testing.T, content []byte, size uint8) {
		want, err := readInPieces(content, defaultPieceSize)
		if !errors.Is(err, io.EOF) || len(want) > accesslog.MaxLine {
			return
		}
		if got, _ := readInPieces(content, 1+int(size)); !bytes.Equal(got, want) {
			t.Errorf("in small pieces %q, in one %q", got, want)
		}
	})
}

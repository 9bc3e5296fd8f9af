package follow

import (
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is what zstd needs up to level 19.
const maxZstdWindow = 8 << 20

// isCompressed reports whether the name is that of a rotated file that can be unpacked.
func isCompressed(name string) bool {
	extension := filepath.Ext(name)
	return extension == ".gz" || extension == ".zst"
}

// archive reads a compressed file by offset. That is cheap as long as each read begins within or
// after the one before it.
type archive struct {
	file   *os.File
	stream io.Reader
	window []byte // the last bytes that the stream gave
	start  int64  // the offset of window
}

func (a *archive) ReadAt(into []byte, offset int64) (int, error) {
	if a.stream == nil || offset < a.start {
		if err := a.rewind(); err != nil {
			return 0, err
		}
	}
	if skip := offset - a.start - int64(len(a.window)); skip > 0 {
		skipped, err := io.CopyN(io.Discard, a.stream, skip)
		a.start, a.window = offset-skip+skipped, a.window[:0]
		if err != nil {
			return 0, endOfArchive(err)
		}
	}
	kept := a.window[offset-a.start:]
	n := copy(into, kept)
	if n == len(into) {
		return n, nil
	}
	more, err := io.ReadFull(a.stream, into[n:])
	a.start, a.window = offset, append(a.window[:0], into[:n+more]...)
	return n + more, endOfArchive(err)
}

func (a *archive) rewind() error {
	a.start, a.window = 0, a.window[:0]
	packed := io.NewSectionReader(a.file, 0, math.MaxInt64)
	var stream io.Reader
	var err error
	if filepath.Ext(a.file.Name()) == ".gz" {
		stream, err = gzip.NewReader(packed)
	} else {
		// A decoder of concurrency 1 starts no goroutine, so there is nothing to close.
		stream, err = zstd.NewReader(packed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
	}
	if err == nil {
		a.stream = stream
	}
	return endOfArchive(err)
}

// endOfArchive lets a file that was cut short give what it has.
func endOfArchive(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return io.EOF
	}
	return err
}

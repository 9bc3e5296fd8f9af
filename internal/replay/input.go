package replay

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/textfile"
)

// Stdin is the file name that stands for standard input.
const Stdin = "-"

// maxWindow caps the memory that a zstd archive can ask for. It admits those of zstd --long.
const maxWindow = 128 << 20

// input reads a log, packed or not, in pieces that hold whole lines.
type input struct {
	text    io.Reader
	archive string // the kind, if the log is packed
	closers []func()

	rest []byte // the start of a line that the last piece had no room for
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count.Add(int64(n))
	return n, err
}

// openInput opens path and adds to read each byte that it takes from there.
func openInput(path string, stdin io.Reader, read *atomic.Int64) (*input, error) {
	in, raw := &input{}, stdin
	if path != Stdin {
		file, err := os.Open(path)
		if err != nil {
			return nil, plainError(err)
		}
		raw, in.closers = file, append(in.closers, func() { _ = file.Close() })
	}
	if err := in.unpack(bufio.NewReader(countingReader{raw, read})); err != nil {
		in.close()
		return nil, in.explain(err)
	}
	return in, nil
}

// unpack goes by a file's first bytes, for its name may say anything.
func (in *input) unpack(raw *bufio.Reader) (err error) {
	head, err := raw.Peek(6)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var text io.Reader = raw
	switch starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }; {
	case starts("\x1f\x8b"):
		in.archive = "gzip"
		if text, err = gzip.NewReader(bufio.NewReaderSize(raw, 64<<10)); err != nil {
			return err
		}
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"):
		in.archive = "zstd"
		decoder, err := zstd.NewReader(raw, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return err
		}
		text, in.closers = decoder, append(in.closers, decoder.Close)
	case starts("BZh"):
		in.archive, text = "bzip2", bzip2.NewReader(raw)
	case starts("\xfd7zXZ"):
		return errors.New("packed with xz, which replay does not read; pipe it in: xzcat FILE | botguard replay -")
	case starts("PK\x03\x04"):
		return errors.New("a zip archive, which replay does not read; pipe it in: unzip -p FILE | botguard replay -")
	}
	return in.decode(bufio.NewReader(text))
}

// decode undoes what an editor or a Windows shell may have done to a copy of a log.
func (in *input) decode(text *bufio.Reader) error {
	const mark = "\ufeff"
	head, err := text.Peek(len(mark))
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	in.text = text
	if order, ok := textfile.UTF16Order(head); ok {
		in.text = unicode.UTF16(order, unicode.UseBOM).NewDecoder().Reader(text)
	} else if string(head) == mark {
		_, err = text.Discard(len(mark))
		return err
	}
	return nil
}

// next reuses buffer for up to about size bytes of whole lines; it does not wait for a slow pipe to
// bring more. Of a line that is too long to parse it keeps just enough to stay too long. The last
// piece comes with io.EOF or with what went wrong.
func (in *input) next(buffer []byte, size int) ([]byte, error) {
	buffer, in.rest = append(buffer[:0], in.rest...), in.rest[:0]
	for {
		start := len(buffer)
		buffer = slices.Grow(buffer, size)
		n, err := in.text.Read(buffer[start : start+size])
		buffer = buffer[:start+n]
		end := bytes.LastIndexByte(buffer[start:], '\n') + 1
		switch {
		case errors.Is(err, io.EOF):
			return buffer, io.EOF
		case err != nil:
			// The line that the damage cut off could be read as a different request.
			return buffer[:bytes.LastIndexByte(buffer, '\n')+1], in.explain(err)
		case end > 0:
			in.rest = append(in.rest, buffer[start+end:]...)
			return buffer[:start+end], nil
		}
		buffer = buffer[:min(len(buffer), accesslog.MaxLine+2)]
	}
}

// damageError is a fault inside an archive.
type damageError struct {
	archive string
	cause   error
}

func (e *damageError) Error() string {
	if errors.Is(e.cause, io.ErrUnexpectedEOF) {
		return fmt.Sprintf("the %s archive ends early, so it was cut short or is still being written", e.archive)
	}
	return fmt.Sprintf("the %s archive is damaged (%v)", e.archive, e.cause)
}

func (in *input) explain(err error) error {
	if system := (*fs.PathError)(nil); in.archive == "" || errors.As(err, &system) {
		return plainError(err)
	}
	return &damageError{in.archive, err}
}

// plainError drops the file's name, which the caller adds, and gives the way out.
func plainError(err error) error {
	if system := (*fs.PathError)(nil); errors.As(err, &system) {
		err = system.Err
	}
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w; read it as a member of the file's group, often adm, or with sudo", err)
	}
	return err
}

func (in *input) close() {
	for _, closer := range in.closers {
		closer()
	}
}

// ReadAll returns the text of a log file, packed or not.
func ReadAll(path string) ([]byte, error) {
	in, err := openInput(path, os.Stdin, new(atomic.Int64))
	if err != nil {
		return nil, &textfile.Error{File: path, Err: err}
	}
	defer in.close()
	text, err := io.ReadAll(in.text)
	if err != nil {
		return nil, &textfile.Error{File: path, Err: in.explain(err)}
	}
	return text, nil
}

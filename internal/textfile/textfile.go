// Package textfile reads files as people save them, and is the one place that knows about
// byte-order marks, UTF-16, line endings and size limits.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"
	"syscall"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// MaxSize is the limit for a file that people write by hand.
const MaxSize = 4 << 20

// Error is a fault at a place in a file. Line is 0 if the whole file is at fault.
type Error struct {
	File string
	Line int
	Err  error
}

// Errorf returns an Error.
func Errorf(file string, line int, format string, args ...any) error {
	return &Error{File: file, Line: line, Err: fmt.Errorf(format, args...)}
}

func (e *Error) Error() string {
	// A cause that quotes a huge value keeps its beginning, and the way out at its end.
	const longest, kept = 4000, 200
	cause := e.Err.Error()
	if len(cause) > longest {
		cause = strings.ToValidUTF8(cause[:kept]+"…"+cause[len(cause)-kept:], "")
	}
	if e.Line == 0 {
		return e.File + ": " + cause
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, cause)
}

func (e *Error) Unwrap() error { return e.Err }

// Faults gathers the first errors of a file, so that a wrong file of any size is refused briefly.
type Faults struct {
	File string
	List []error
}

const mostFaults = 50

// Addf notes a fault at a line, unless the list is full.
func (f *Faults) Addf(line int, format string, args ...any) {
	switch {
	case len(f.List) < mostFaults:
		f.List = append(f.List, Errorf(f.File, line, format, args...))
	case !f.Full():
		f.List = append(f.List, Errorf(f.File, line, "more faults follow; the limit is %d for one file", mostFaults))
	}
}

// Full reports whether further faults would be left out.
func (f *Faults) Full() bool { return len(f.List) > mostFaults }

// Err returns the faults as one error, or nil.
func (f *Faults) Err() error { return errors.Join(f.List...) }

// Read returns the decoded text of a regular file of at most limit bytes. A missing file gives an
// error that matches fs.ErrNotExist.
func Read(path string, limit int64) (string, error) {
	// Without O_NONBLOCK, opening a named pipe would wait for a writer.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return "", &Error{File: path, Err: errors.Unwrap(err)}
	}
	defer func() { _ = file.Close() }()
	if info, err := file.Stat(); err == nil && !info.Mode().IsRegular() {
		return "", Errorf(path, 0, "not a regular file")
	}
	return ReadFrom(path, file, limit)
}

// ReadAny is Read for a file named on the command line, which may be a pipe.
func ReadAny(path string, limit int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", &Error{File: path, Err: errors.Unwrap(err)}
	}
	defer func() { _ = file.Close() }()
	return ReadFrom(path, file, limit)
}

// ReadFrom is Read for a stream, which errors call name.
func ReadFrom(name string, source io.Reader, limit int64) (string, error) {
	data, err := io.ReadAll(io.LimitReader(source, limit+1))
	if err != nil {
		return "", &Error{File: name, Err: err}
	}
	if int64(len(data)) > limit {
		return "", Errorf(name, 0, "larger than the limit of %s", sizeName(limit))
	}
	return Decode(name, data)
}

func sizeName(size int64) string {
	if size%(1<<20) == 0 {
		return fmt.Sprintf("%d MiB", size>>20)
	}
	return fmt.Sprintf("%d KiB", size>>10)
}

// Decode returns data as UTF-8 with \n line ends and no byte-order mark. Bytes of a legacy code
// page become U+FFFD: that is harmless in a comment, and Undecoded finds it in a value.
func Decode(name string, data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return "", Errorf(name, 0, "saved as UTF-32; save it as UTF-8")
	}
	if order, ok := UTF16Order(data); ok {
		var err error
		if data, err = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Bytes(data); err != nil {
			return "", &Error{File: name, Err: err}
		}
	}
	// Joined files have a mark at the start of each part.
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(string(data))
	if at := strings.IndexByte(text, 0); at >= 0 {
		return "", Errorf(name, 1+strings.Count(text[:at], "\n"), "holds a NUL byte, so it is not text; save it as UTF-8")
	}
	return strings.ToValidUTF8(text, string(utf8.RuneError)), nil
}

// UTF16Order recognises UTF-16 by its mark, or by a first character that is ASCII.
func UTF16Order(head []byte) (unicode.Endianness, bool) {
	switch {
	case len(head) < 2:
	case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0:
		return unicode.LittleEndian, true
	case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0:
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, false
}

// Undecoded reports whether a value held bytes that were not UTF-8.
func Undecoded(value string) bool { return strings.ContainsRune(value, utf8.RuneError) }

// Lines yields each line that says something, with its number: trimmed, and without a comment. A
// comment starts at a # that begins the line or follows a space.
func Lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			if line = StripComment(line); line != "" && !yield(number, line) {
				return
			}
		}
	}
}

// StripComment returns a line as Lines would.
func StripComment(line string) string {
	line = strings.TrimSpace(line)
	for at := range len(line) {
		if line[at] == '#' && (at == 0 || line[at-1] == ' ' || line[at-1] == '\t') {
			return strings.TrimSpace(line[:at])
		}
	}
	return line
}

package signals

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/botguard-project/botguard/internal/textfile"
)

const (
	maxLine = 64 << 10
	// One Read takes at most this much, which bounds its memory and its time.
	maxBytesPerRead = 4 << 20
	maxLinesPerRead = 20_000
	// patience is how long a half-written line may stay so before it counts as bad.
	patience = time.Minute
)

// Reader follows one signal file. It never writes to it, and holds nothing open between calls.
// It is not safe for concurrent use.
type Reader struct {
	path     string
	maxAge   time.Duration
	position position
	more     bool
	problem  string

	// The end of the half-written line that is being waited for, and when it was first seen.
	unfinishedEnd   int64
	unfinishedSince time.Time
}

// NewReader returns a reader that goes on from a position that Read returned, or from the start
// of the file for nil. A signal older than maxAge is stale; with 0, none is.
func NewReader(path string, position []byte, maxAge time.Duration) *Reader {
	return &Reader{path: path, maxAge: maxAge, position: decodePosition(position)}
}

// Read returns the signals that are new, each with a canonical IP and a known Action, and an
// error for each line that it skipped. Save the position together with what the signals caused;
// it is nil if it has not moved. A missing file holds no signals. A file that cannot be read is
// named in bad once, and by Problem for as long as it lasts.
func (r *Reader) Read(now time.Time) (got []Signal, position []byte, bad []error) {
	run := pass{Reader: r, now: now}
	r.more = false
	if err := run.readFiles(); err == nil {
		r.problem = ""
	} else if r.problem != err.Error() {
		r.problem = err.Error()
		run.bad = append(run.bad, err)
	}
	if run.moved {
		var oldest int64
		if r.maxAge > 0 {
			oldest = now.Add(-r.maxAge).Unix()
		}
		r.position.forget(oldest)
		position = r.position.encode()
	}
	return run.got, position, run.bad
}

// More reports whether the last Read stopped at its limit, so that another should follow at once.
func (r *Reader) More() bool { return r.more }

// Problem says why the file cannot be read, or is empty.
func (r *Reader) Problem() string { return r.problem }

// pass is the state of one Read.
type pass struct {
	*Reader
	now     time.Time
	got     []Signal
	bad     []error
	moved   bool
	earlier map[applied]bool // built from the position when first needed
}

func (p *pass) readFiles() error {
	file, err := openSource(p.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if file != nil {
		defer file.Close()
	}
	if file == nil || file.inode != p.position.Inode {
		if err := p.finishRenamed(); err != nil || p.more {
			return err
		}
	}
	if file == nil {
		if p.findRenamed() == "" && p.position.Inode != 0 {
			p.startOver()
		}
		return nil
	}
	if !p.position.continuesIn(file) {
		p.startOver()
	}
	return p.read(file)
}

func (p *pass) startOver() {
	p.position.startOver()
	p.earlier, p.unfinishedEnd, p.moved = nil, 0, true
}

// finishRenamed reads the rest of a file that was rotated away.
func (p *pass) finishRenamed() error {
	path := p.findRenamed()
	if path == "" {
		return nil
	}
	file, err := openSource(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if !p.position.continuesIn(file) {
		return nil
	}
	return p.read(file)
}

// findRenamed returns the path that the file last read now has, if its name only gained a suffix.
func (p *pass) findRenamed() string {
	if p.position.Inode == 0 {
		return ""
	}
	dir, name := filepath.Dir(p.path), filepath.Base(p.path)
	entries, _ := os.ReadDir(dir) // a folder that cannot be listed has nothing to offer
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), name) {
			continue
		}
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() && inodeOf(info) == p.position.Inode {
			return filepath.Join(dir, entry.Name())
		}
	}
	return ""
}

func (p *pass) read(file *source) error {
	if p.position.Inode != file.inode {
		p.position.Inode, p.moved = file.inode, true
	}
	unread := max(0, file.size-p.position.Offset)
	data := make([]byte, min(unread, maxBytesPerRead))
	n, err := file.ReadAt(data, p.position.Offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return &textfile.Error{File: file.Name(), Err: errors.Unwrap(err)}
	}
	if n > 1 && !p.position.continuesIn(file) {
		p.more = true // rewritten just now, so data may start in the middle of a line
		return nil
	}
	p.more = unread > maxBytesPerRead
	used := 0
	// A lone last byte waits for the next, as it takes two to tell the encoding.
	for lines := 0; used+1 < n; lines++ {
		if lines == maxLinesPerRead {
			p.more = true
			break
		}
		size := p.takeLine(file.Name(), data[used:n], p.position.Offset+int64(n))
		if size == 0 {
			break
		}
		used += size
	}
	p.position.advance(data[:used])
	p.moved = p.moved || used > 0
	return nil
}

// takeLine handles the first line of data, which stops at the file offset end. It returns the
// line's size, or 0 if the rest of it is still to come.
func (p *pass) takeLine(file string, data []byte, end int64) int {
	if size := holeSize(data); size > 0 {
		return size
	}
	l := cutLine(data)
	switch {
	case p.position.Overlong:
		p.position.Overlong = l.ending == 0
	case len(l.raw) > maxLine:
		p.skip(file, fmt.Errorf("longer than the limit of %d KiB; write one object a line", maxLine>>10))
		p.position.Overlong = l.ending == 0
	case !p.parseLine(file, l, end):
		return 0
	}
	if l.ending == '\n' {
		p.position.Lines++
	}
	return len(l.raw)
}

// parseLine reports false for a line that its writer may not have finished. A last line with no
// newline is finished if it ends with a whole object.
func (p *pass) parseLine(file string, l line, end int64) bool {
	text, err := l.text(file)
	objects, syntaxErr := splitObjects(text)
	if err = errors.Unwrap(err); err == nil {
		err = syntaxErr
	}
	whole := err == nil && len(objects) > 0 && strings.HasSuffix(text, string(objects[len(objects)-1]))
	if l.ending == 0 && !whole && !p.givesUp(end, err == nil && len(objects) > 0) {
		return false
	}
	for _, object := range objects {
		if err := p.take(object); err != nil {
			p.skip(file, err)
		}
	}
	if err != nil {
		p.skip(file, err)
	}
	return true
}

// givesUp reports whether the wait for the line that stops at end is over. One that lacks at
// most the rest of a comment waits only for the next Read.
func (p *pass) givesUp(end int64, usable bool) bool {
	if p.unfinishedEnd != end {
		p.unfinishedEnd, p.unfinishedSince = end, p.now
		return false
	}
	return usable || p.now.Sub(p.unfinishedSince) >= patience
}

func (p *pass) take(object []byte) error {
	signal, err := parseSignal(object)
	if err != nil {
		return err
	}
	if err := checkAge(signal.TS, p.now, p.maxAge); err != nil {
		return err
	}
	// Without a time, a line that comes again cannot be told from a new verdict.
	if signal.TS != 0 {
		id := fingerprint(signal)
		if p.appliedEarlier(id) {
			return nil
		}
		p.position.Applied = append(p.position.Applied, id)
	}
	p.got = append(p.got, signal)
	return nil
}

func (p *pass) appliedEarlier(id applied) bool {
	if p.earlier == nil {
		p.earlier = make(map[applied]bool, p.position.Earlier)
		for _, earlier := range p.position.Applied[:p.position.Earlier] {
			p.earlier[earlier] = true
		}
	}
	return p.earlier[id]
}

func (p *pass) skip(file string, cause error) {
	p.bad = append(p.bad, &textfile.Error{File: file, Line: p.position.Lines + 1, Err: cause})
}

// source is an open signal file.
type source struct {
	*os.File
	inode uint64
	size  int64
}

func openSource(path string) (*source, error) {
	// Without O_NONBLOCK, opening a named pipe would wait for a writer.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, &textfile.Error{File: path, Err: errors.Unwrap(err)}
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		_ = file.Close()
		return nil, textfile.Errorf(path, 0, "not a regular file; batch signals are lines appended to one")
	}
	return &source{File: file, inode: inodeOf(info), size: info.Size()}, nil
}

func inodeOf(info fs.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }

package follow

import (
	"container/list"
	"errors"
	"io"
	"math"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// maxOpen bounds the descriptors. A file that was closed to make room is found again by its name
// or its content.
const maxOpen = 256

var errMoved = errors.New("another file has taken its place")

// file is one inode that holds, or may come to hold, a generation of a log.
type file struct {
	log        *log
	id         fileID
	path       string
	compressed bool
	matched    bool // a pattern names it
	lost       bool // it is no longer at path
	deleted    bool
	failed     bool // the last attempt to read it did

	generation     *generation // nil until it has a first line
	size, modified int64
	active         time.Time // when it last moved or gave a line

	handle  *os.File
	content io.ReaderAt
	recency *list.Element
}

// current reports whether the file has the log's own name, and so is no rotated copy.
func (f *file) current() bool { return f.path == f.log.key && !f.lost }

// age orders files so that lines are delivered as they were written.
func (f *file) age() int64 {
	if f.current() {
		return math.MaxInt64
	}
	return f.modified
}

func (f *file) expired(now time.Time) bool {
	quiet := now.Sub(f.active)
	return !f.matched && (quiet > rotatedLinger || f.deleted && quiet > deletedLinger)
}

func (f *file) stat() (fileInfo, error) {
	if f.lost && f.handle != nil {
		return fstat(int(f.handle.Fd()))
	}
	return lstat(f.path)
}

type fileID struct{ device, inode uint64 }

type fileInfo struct {
	id             fileID
	size, modified int64
	mode, owner    uint32
	deleted        bool
}

func (i fileInfo) regular() bool { return i.mode&unix.S_IFMT == unix.S_IFREG }
func (i fileInfo) folder() bool  { return i.mode&unix.S_IFMT == unix.S_IFDIR }
func (i fileInfo) link() bool    { return i.mode&unix.S_IFMT == unix.S_IFLNK }

func infoOf(stat *unix.Stat_t) fileInfo {
	return fileInfo{fileID{stat.Dev, stat.Ino}, stat.Size, stat.Mtim.Nano(), stat.Mode, stat.Uid, stat.Nlink == 0}
}

func lstat(path string) (fileInfo, error) {
	var stat unix.Stat_t
	err := unix.Lstat(path, &stat)
	return infoOf(&stat), err
}

func fstat(descriptor int) (fileInfo, error) {
	var stat unix.Stat_t
	err := unix.Fstat(descriptor, &stat)
	return infoOf(&stat), err
}

// openRegular opens path if it still is the regular file id. The check is made on a descriptor that
// opens nothing, so a FIFO or a device that is swapped in is never touched.
func openRegular(path string, id fileID) (*os.File, error) {
	pinned, err := unix.Open(path, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if errors.Is(err, unix.ENOENT) {
		return nil, errMoved
	} else if err != nil {
		return nil, err
	}
	defer unix.Close(pinned)
	if info, err := fstat(pinned); err != nil || info.id != id || !info.regular() {
		return nil, errMoved
	}
	// O_NONBLOCK, so that the owner of a lease on the file cannot make us wait.
	descriptor, err := unix.Open("/proc/self/fd/"+strconv.Itoa(pinned), unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(descriptor), path), nil
}

// descriptors keeps the most recently read files open.
type descriptors struct{ recent list.List }

func (d *descriptors) ensure(f *file) (err error) {
	if f.handle != nil {
		d.recent.MoveToFront(f.recency)
		return nil
	}
	if d.recent.Len() >= maxOpen {
		d.close(d.recent.Back().Value.(*file))
	}
	if f.handle, err = openRegular(f.path, f.id); err != nil {
		return err
	}
	f.content, f.recency = f.handle, d.recent.PushFront(f)
	if f.compressed {
		f.content = &archive{file: f.handle}
	}
	return nil
}

func (d *descriptors) close(f *file) {
	if f.handle != nil {
		d.recent.Remove(f.recency)
		f.handle.Close()
		f.handle, f.content, f.recency = nil, nil, nil
	}
}

func (d *descriptors) closeAll() {
	for d.recent.Len() > 0 {
		d.close(d.recent.Back().Value.(*file))
	}
}

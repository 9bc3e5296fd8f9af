package follow

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/botguard-project/botguard/internal/accesslog"
)

const (
	// maxFolderNames bounds the work and memory that one folder can cause.
	maxFolderNames = 500_000
	maxLinks       = 16
	maxComplaints  = 100
)

var (
	errNotRegular  = errors.New("is not a regular file")
	errFolder      = errors.New("is a folder")
	errForeignLink = errors.New("is a symbolic link to a file that the link's owner does not own")
	errCrowded     = fmt.Errorf("holds more than %d files", maxFolderNames)
)

// scan is the state of the search for files.
type scan struct {
	number     int
	names      int // how many the last scan looked at
	next       time.Time
	turnedAway int
	refusals   map[string]string // by path
}

// cursor is a place in a walk: the names in folder are compared with one part of a pattern.
type cursor struct {
	pattern *pattern
	depth   int
	shown   string // the folder as the pattern spells it
	folder  string // without symbolic links
}

// scanAll finds every file that a pattern matches, and watches the folders where more may appear.
func (f *Follower) scanAll() {
	f.scan = scan{number: f.scan.number + 1, refusals: map[string]string{}}
	watched := f.watcher.begin()
	for _, glob := range slices.Sorted(maps.Keys(f.patterns)) {
		p := f.patterns[glob]
		p.found = false
		f.walk(cursor{pattern: p, shown: "/", folder: "/"})
	}
	for _, l := range f.logs {
		for path, number := range l.matches {
			if number != f.scan.number {
				delete(l.matches, path)
				l.stale = true
				f.enqueue(l)
			}
		}
		if len(l.files) > 0 {
			f.watcher.watch(filepath.Dir(l.key))
		}
	}
	f.watcher.end(watched)
	f.scan.next = time.Now().Add(scanPause(f.scan.names, f.tick))
	f.publishComplaints()
}

// scanPause is the time until the next scan. The count is multiplied in last, or the product overflows.
func scanPause(names int, tick time.Duration) time.Duration {
	return max(tick/2, scanTimePerName*tick/time.Second*time.Duration(names))
}

func (f *Follower) walk(at cursor) {
	part, last := at.pattern.parts[at.depth], at.depth == len(at.pattern.parts)-1
	if !strings.ContainsAny(part, `*?[\`) {
		// The folders above an existing one are not worth their events.
		if !last && f.enter(at, part, fs.ModeIrregular) {
			return
		}
		f.watcher.await(at)
		f.enter(at, part, fs.ModeIrregular)
		return
	}
	f.watcher.await(at)
	f.scan.names += 2
	err := eachName(at.folder, func(entry os.DirEntry) {
		if at.matches(entry.Name()) {
			f.enter(at, entry.Name(), entry.Type())
		}
	})
	if err != nil {
		f.refuse(at.shown, err)
	}
}

func (c *cursor) matches(name string) bool {
	part := c.pattern.parts[c.depth]
	matched, _ := filepath.Match(part, name)
	// As in a shell, a wildcard passes over hidden files, such as those of editors and rsync.
	return matched && (name[0] != '.' || part[0] == '.')
}

// enter goes on from a name that matches, and reports whether it exists. Its kind is ModeIrregular
// if that is not known.
func (f *Follower) enter(at cursor, name string, kind fs.FileMode) bool {
	f.scan.names++
	last := at.depth == len(at.pattern.parts)-1
	if last && (unreadable.MatchString(name) || at.pattern.usual && isSideFile(name)) {
		return true
	}
	shown, path := filepath.Join(at.shown, name), filepath.Join(at.folder, name)
	isFolder, isRegular := kind.IsDir(), kind.IsRegular()
	if !isFolder && !isRegular {
		links := 0
		target, info, err := resolve(at.folder, name, &links)
		if err != nil {
			f.refuse(shown, err)
			return false
		}
		path, isFolder, isRegular = target, info.folder(), info.regular()
	}
	switch {
	case !last && isFolder:
		f.walk(cursor{at.pattern, at.depth + 1, shown, path})
	case last && isRegular:
		f.match(at.pattern, shown, path)
	case last && !isFolder:
		f.refuse(shown, errNotRegular)
	case last && shown == at.pattern.glob:
		f.refuse(shown, errFolder)
	}
	return true
}

// resolve follows symbolic links from a folder that has none. A link counts only if its owner could
// have written the target anyway, so a tenant cannot point the daemon at another's files.
func resolve(folder, name string, links *int) (path string, info fileInfo, err error) {
	path = filepath.Join(folder, name)
	link, err := lstat(path)
	if err != nil || !link.link() {
		return path, link, err
	}
	if *links++; *links > maxLinks {
		return "", info, unix.ELOOP
	}
	target, err := os.Readlink(path)
	if err != nil {
		return "", info, err
	}
	if path = folder; filepath.IsAbs(target) {
		path = "/"
	}
	for part := range strings.SplitSeq(target, "/") {
		if path, info, err = resolve(path, part, links); err != nil {
			return "", info, err
		}
	}
	if link.owner != 0 && link.owner != uint32(os.Geteuid()) && link.owner != info.owner {
		return "", info, errForeignLink
	}
	return path, info, nil
}

func eachName(folder string, visit func(os.DirEntry)) error {
	handle, err := os.OpenFile(folder, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer handle.Close()
	for seen := 0; seen < maxFolderNames; {
		entries, err := handle.ReadDir(1024)
		for _, entry := range entries {
			visit(entry)
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		seen += len(entries)
	}
	return errCrowded
}

// match takes note of a regular file that a pattern found.
func (f *Follower) match(p *pattern, shown, path string) {
	p.found = true
	delete(f.scan.refusals, shown)
	l := f.logs[path]
	if l == nil {
		l = f.logs[logKey(path)]
	}
	if l == nil {
		if len(f.logs) >= f.maxLogs {
			f.scan.turnedAway++
			return
		}
		since := max(p.since, time.Now().Add(-forgetAfter).UnixNano())
		l = f.addLog(logKey(path), Position{Site: accesslog.SiteFromPath(shown), Since: since, AtEnd: p.fresh})
	}
	if f.patterns[l.position.Pattern] == nil {
		l.position.Pattern, l.unsaved = p.glob, true
	}
	if _, known := l.matches[path]; !known {
		// A wider pattern can bring in the old rotations of a log that is already followed.
		l.position.AtEnd = l.position.AtEnd || p.fresh && path != l.key
		l.position.Rotates = l.position.Rotates || path == l.key
		l.stale = true
		f.enqueue(l)
	}
	l.matches[path] = f.scan.number
	f.watcher.watch(filepath.Dir(path))
}

func (f *Follower) refuse(path string, err error) {
	if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, unix.ENOTDIR) && len(f.scan.refusals) < maxComplaints {
		f.scan.refusals[path] = describe(path, err)
	}
}

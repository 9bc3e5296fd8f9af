package follow

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// timestampSlack allows for file systems whose clock is coarser than ours.
const timestampSlack = 2 * time.Second

const datePattern = `(?:\d{4}-\d\d-\d\d|\d{8})(?:[-_T.]?\d)*`

var (
	// rotatedSuffix is what follows the name in access.log.1 and access.log-20260310.
	rotatedSuffix = regexp.MustCompile(`(?:\.\d{1,3}|[._-]` + datePattern + `|\.(?:old|bak|backup|bkup2?|processed))$`)
	// rotatedInfix is what precedes the extension in access.1.log and access-2026-03-10T09-00-00.000.log.
	rotatedInfix = regexp.MustCompile(`(?:\.\d{1,2}|[._-]` + datePattern + `(?:-size|-time)?)(\.(?:log|json))$`)
)

// logName returns the name that a file had before it was rotated.
func logName(name string) string {
	if isCompressed(name) {
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	if at := rotatedSuffix.FindStringIndex(name); at != nil && at[0] > 0 {
		return name[:at[0]]
	}
	if at := rotatedInfix.FindStringSubmatchIndex(name); at != nil && at[0] > 0 {
		return name[:at[0]] + name[at[2]:]
	}
	return name
}

func logKey(path string) string {
	folder, name := filepath.Split(path)
	return folder + logName(name)
}

// listing is the names in a folder, by the log that they belong to.
type listing struct {
	names    map[string][]string
	taken    time.Time
	modified int64
}

func (f *Follower) list(folder string) *listing {
	if cached := f.listings[folder]; cached != nil {
		return cached
	}
	list := &listing{names: map[string][]string{}, taken: time.Now()}
	f.listings[folder] = list
	if info, err := lstat(folder); err == nil {
		// A folder that cannot be listed still has the files that were named in full.
		_ = eachName(folder, func(entry os.DirEntry) {
			log := logName(entry.Name())
			list.names[log] = append(list.names[log], entry.Name())
		})
		list.modified = info.modified
	}
	return list
}

// survey brings the log's list of files up to date.
func (f *Follower) survey(l *log) {
	l.stale = false
	for _, file := range l.files {
		file.lost, file.matched = true, false
	}
	for path := range l.matches {
		if info, err := lstat(path); err == nil && info.regular() {
			f.attach(l, path, info)
		}
	}
	if !l.position.AtEnd {
		f.surveyRotated(l)
	}
	current := ""
	for _, file := range slices.Clone(l.files) {
		if file.lost && file.handle == nil {
			f.dropFile(file)
		} else if file.matched && (current == "" || file.path == l.key) {
			current = file.path
		}
	}
	l.health.setFile(current, l.position.Site)
	slices.SortStableFunc(l.files, func(a, b *file) int {
		return cmp.Or(cmp.Compare(a.age(), b.age()), strings.Compare(b.path, a.path))
	})
}

// surveyRotated finds the files beside the log that may hold lines that were not read.
func (f *Follower) surveyRotated(l *log) {
	folder, name := filepath.Split(l.key)
	list := f.list(folder)
	l.position.Since = min(l.position.Since, time.Now().UnixNano()) // the clock may have been set back
	for _, sibling := range list.names[name] {
		path := folder + sibling
		if _, matched := l.matches[path]; matched {
			continue
		}
		// Until the original is deleted, the compressed file is not complete.
		if isCompressed(sibling) && slices.Contains(list.names[name], strings.TrimSuffix(sibling, filepath.Ext(sibling))) {
			continue
		}
		info, err := lstat(path)
		if err != nil || !info.regular() {
			continue
		}
		held := f.owners[info.id] != nil && f.owners[info.id].log == l
		begun := slices.ContainsFunc(l.generations, func(g *generation) bool { return g.Inode == info.id.inode })
		if held || info.modified > l.position.Since && (l.position.Rotates || begun) {
			f.attach(l, path, info)
		}
	}
	// A listing that raced with a rotation may have missed a file.
	info, err := lstat(folder)
	if l.raced = err == nil && info.modified != list.modified; err == nil && !l.raced {
		l.settled = list.taken.Add(-timestampSlack).UnixNano()
	}
}

// attach makes the file at path one of the log's, unless it is being read under another name.
func (f *Follower) attach(l *log, path string, info fileInfo) {
	found := f.owners[info.id]
	if found != nil && found.path != path {
		if there, err := lstat(found.path); err == nil && there.id == info.id {
			found.lost = found.lost && found.log != l
			return // a hard link
		}
		// Only an open descriptor proves that the inode was not freed and used again.
		if found.log != l || found.handle == nil {
			f.dropFile(found)
			found = nil
		}
	}
	if found == nil {
		found = &file{log: l, id: info.id, compressed: isCompressed(path), modified: info.modified, active: time.Now()}
		f.owners[info.id] = found
		l.files = append(l.files, found)
	}
	if found.path != path {
		found.path, found.active = path, time.Now()
	}
	found.lost = false
	_, found.matched = l.matches[path]
}

func (f *Follower) dropFile(dropped *file) {
	f.open.close(dropped)
	delete(f.owners, dropped.id)
	dropped.log.files = slices.DeleteFunc(dropped.log.files, func(file *file) bool { return file == dropped })
}

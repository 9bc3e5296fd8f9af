package follow

import (
	"errors"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
)

// maxEventsPerPass keeps a storm of events from holding up the reading.
const maxEventsPerPass = 8192

// watcher is inotify on folders. Without it, or for a folder that it fails on, polling does the job.
type watcher struct {
	notify *fsnotify.Watcher
	events <-chan fsnotify.Event
	errors <-chan error
	// folders holds the walks that wait for new names in each folder.
	folders  map[string][]cursor
	watching map[string]bool
	failure  error
}

func (w *watcher) start() {
	w.watching = map[string]bool{}
	if w.notify, w.failure = fsnotify.NewWatcher(); w.failure == nil {
		w.events, w.errors = w.notify.Events, w.notify.Errors
	}
}

func (w *watcher) stop() {
	if w.notify != nil {
		// Closing waits for the kernel to drop every watch, which need not delay a shutdown.
		go w.notify.Close()
	}
}

// begin starts a new set of folders, and returns the old one for end.
func (w *watcher) begin() (before map[string][]cursor) {
	before, w.folders = w.folders, make(map[string][]cursor, len(w.folders))
	if w.notify != nil {
		w.failure = nil
	}
	return before
}

// end stops watching the folders that were not asked for again.
func (w *watcher) end(before map[string][]cursor) {
	for folder := range before {
		if _, wanted := w.folders[folder]; !wanted && w.watching[folder] {
			delete(w.watching, folder)
			_ = w.notify.Remove(folder) // fails only if the folder is gone, and its watch with it
		}
	}
}

func (w *watcher) watch(folder string) {
	if _, known := w.folders[folder]; !known {
		w.folders[folder] = nil
	}
	if w.notify == nil || w.watching[folder] {
		return
	}
	if err := w.notify.Add(folder); err == nil {
		w.watching[folder] = true
	} else if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		w.failure = err
	}
}

// await has the walk go on whenever a name appears in its folder.
func (w *watcher) await(at cursor) {
	w.watch(at.folder)
	if !slices.Contains(w.folders[at.folder], at) {
		w.folders[at.folder] = append(w.folders[at.folder], at)
	}
}

// drainEvents takes the events that are waiting. The channel has no buffer, so that while logs are
// being read the events stay in the kernel, which merges repeated ones.
func (f *Follower) drainEvents() {
	for range maxEventsPerPass {
		runtime.Gosched()
		select {
		case event := <-f.watcher.events:
			f.notice(event)
		default:
			return
		}
	}
}

func (f *Follower) notice(event fsnotify.Event) {
	path := filepath.Clean(event.Name)
	if event.Has(fsnotify.Create) {
		name := filepath.Base(path)
		for _, at := range f.watcher.folders[filepath.Dir(path)] {
			if at.matches(name) {
				f.enter(at, name, fs.ModeIrregular)
				f.publishComplaints()
			}
		}
	}
	if event.Has(fsnotify.Remove|fsnotify.Rename) && f.watcher.watching[path] {
		delete(f.watcher.watching, path)
		f.scan.next = time.Time{}
	}
	l := f.logs[path]
	if l == nil {
		l = f.logs[logKey(path)]
	}
	written := event.Op == fsnotify.Write
	if l == nil || written && unreadable.MatchString(path) {
		return
	}
	l.stale = l.stale || !written || l.fileAt(path) == nil
	f.enqueue(l)
}

// recoverFromLostEvents follows an overflow of the kernel's queue.
func (f *Follower) recoverFromLostEvents() {
	clear(f.watcher.watching)
	f.scanAll()
	now := time.Now()
	for _, l := range f.logs {
		if l.changed(now) {
			f.enqueue(l)
		}
	}
}

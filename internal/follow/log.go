package follow

import (
	"slices"
	"time"
)

const (
	// turnBytes is how much one log may deliver while others wait.
	turnBytes = 4 << 20
	// A server writes to a rotated file until it reopens its logs, so the file is kept open for as
	// long as it grows. A deleted one is let go sooner, as it holds disk space.
	rotatedLinger = 5 * time.Minute
	deletedLinger = 10 * time.Second
)

// log is one name and the files that rotation makes of it.
type log struct {
	key         string   // its path, without symbolic links or a rotation's suffix
	position    Position // but for the generations
	generations []*generation
	// matches holds the paths that a pattern found, each with the number of the last scan that did.
	matches map[string]int
	files   []*file // oldest first
	health  *health

	queued  bool
	stale   bool  // files may have come, gone or moved
	raced   bool  // the last turn may have missed a file, or left lines to wait
	unsaved bool  // the position has changed since the last batch
	settled int64 // becomes position.Since once all files are read
	lag     int64
}

func (f *Follower) addLog(key string, position Position) *log {
	l := &log{key: key, position: position, matches: map[string]int{}, health: &health{}, stale: true}
	l.position.Generations = nil
	for _, stored := range position.Generations {
		f.addGeneration(l, stored)
	}
	f.logs[key] = l
	f.mu.Lock()
	f.healths[key] = l.health
	f.mu.Unlock()
	f.enqueue(l)
	return l
}

func (f *Follower) forget(l *log) {
	for len(l.files) > 0 {
		f.dropFile(l.files[0])
	}
	for len(l.generations) > 0 {
		f.dropGeneration(l.generations[0])
	}
	f.setLag(l, 0)
	delete(f.logs, l.key)
	f.mu.Lock()
	delete(f.healths, l.key)
	f.mu.Unlock()
	f.deliver(&Batch{Key: l.key, Gone: true})
}

// serve gives a log one turn, and reports whether more is waiting.
func (f *Follower) serve(l *log) (backlog bool) {
	if l.stale {
		f.survey(l)
	}
	budget, trouble := int64(turnBytes), ""
	for _, file := range l.files {
		if err := f.read(file, &budget); err != nil {
			trouble = describe(file.path, err)
		}
		if l.stale || budget <= 0 {
			f.enqueue(l)
			return budget <= 0
		}
	}
	f.setLag(l, 0)
	l.health.setTrouble(trouble)
	if l.position.AtEnd && !slices.ContainsFunc(l.files, func(file *file) bool { return file.failed && file.matched }) {
		l.position.AtEnd, l.unsaved = false, true
	}
	if trouble == "" && !l.raced {
		l.position.Since = max(l.position.Since, l.settled)
	}
	f.retire(l)
	if l.unsaved {
		f.deliver(l.batch())
	}
	return false
}

// retire lets go of the files that will not grow again, and of the oldest generations.
func (f *Follower) retire(l *log) {
	now := time.Now()
	for i := len(l.files) - 1; i >= 0; i-- {
		if file := l.files[i]; file.compressed || file.expired(now) {
			f.dropFile(file)
		}
	}
	f.trimGenerations(l)
}

// batch returns a batch without lines, at the log's present position.
func (l *log) batch() *Batch {
	l.unsaved = false
	b := &Batch{Key: l.key, Position: l.position, Path: l.key, Site: l.position.Site, health: l.health}
	b.Position.Generations = make([]Generation, len(l.generations))
	for i, g := range l.generations {
		b.Position.Generations[i] = g.Generation
	}
	return b
}

func (f *Follower) setLag(l *log, lag int64) {
	f.lag.Add(lag - l.lag)
	l.lag = lag
}

// changed asks the file system whether the log needs a turn.
func (l *log) changed(now time.Time) bool {
	grown := false
	l.stale = l.stale || l.raced
	for _, file := range l.files {
		info, err := file.stat()
		touched := info.size != file.size || info.modified != file.modified
		// A file that was empty shows no sign of having been filled, copied and truncated.
		if err != nil || info.id != file.id || file.expired(now) || touched && file.generation == nil {
			l.stale = true
		}
		grown = grown || touched || file.failed
	}
	for path := range l.matches {
		if l.fileAt(path) == nil {
			l.stale = true
		}
	}
	return grown || l.stale
}

func (l *log) fileAt(path string) *file {
	for _, file := range l.files {
		if file.path == path && !file.lost {
			return file
		}
	}
	return nil
}

func (l *log) abandoned(now time.Time) bool {
	if len(l.matches) > 0 || len(l.files) > 0 {
		return false
	}
	// An empty file leaves nothing to recognise.
	if len(l.generations) == 0 {
		return true
	}
	return !slices.ContainsFunc(l.generations, func(g *generation) bool {
		return now.Sub(time.Unix(0, g.Modified)) < forgetAfter
	})
}

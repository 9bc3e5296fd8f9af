// Package store keeps decisions and read positions in a bbolt file, so that they outlive the
// daemon and the kernel's sets can be rebuilt from them.
//
// No caller waits for the disk unless it asks to. Writes gather in memory, where readers see
// them at once, and one goroutine commits them. While the disk is full, read-only or slow, the
// store goes on in memory, keeps trying, and names the Problem. A file that is damaged or from a
// newer release is never written to: it is set aside, and what is sound in it is carried over.
package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// ErrLocked says that another process has the store open.
var ErrLocked = errors.New("another botguard is using this state file")

var errClosed = errors.New("the state file is closed")

// While the disk takes nothing, what waits in memory is capped: past evidenceLimit decisions lose
// their evidence, and past pendingLimit restrictions that nobody set by hand are not kept.
const (
	evidenceLimit = 16 << 20
	pendingLimit  = 48 << 20
)

const (
	slowAfter    = 3 * time.Second
	stuckAfter   = 15 * time.Second
	closeTimeout = 800 * time.Millisecond
	noticeTTL    = 24 * time.Hour
	// metaSeparator joins a bucket and a key to one name.
	metaSeparator = "\x00"
)

// Update is a set of changes that reach the file together or not at all.
type Update struct {
	Decisions []decision.Decision
	Meta      []MetaEntry
}

// MetaEntry is a small value, such as a read position. A nil Value deletes it.
type MetaEntry struct {
	Bucket, Key string
	Value       []byte
}

// Store is the saved state. It is safe for concurrent use.
type Store struct {
	path        string
	beforeWrite func() error // where tests stall or fail the disk
	wake        chan struct{}
	closing     chan struct{}
	closed      chan error
	close       func() error
	reopening   sync.RWMutex

	// These belong to the writer.
	lockFile *os.File
	unusable string // why the file at path must be set aside
	salvaged int

	mu               sync.Mutex
	file             *file // nil while there is none; only the writer changes it
	pending, writing *batch
	meta             map[string][]byte
	accepted, saved  uint64                // updates so far, and how many of them are in the file
	waiters          map[chan error]uint64 // the update that each Sync waits for
	failure          error
	busySince        time.Time
	turnedAway       int
	notice           string
	noticeTime       time.Time
}

// Open opens or creates the store at path. If it had to set a file aside, setAside says so in a
// sentence for the operator. The only error is ErrLocked: any other trouble is a Problem.
func Open(path string) (s *Store, setAside string, err error) {
	return open(path, func() error { return nil })
}

func open(path string, beforeWrite func() error) (s *Store, setAside string, err error) {
	s = &Store{
		path: path, beforeWrite: beforeWrite,
		wake: make(chan struct{}, 1), closing: make(chan struct{}), closed: make(chan error, 1),
		pending: newBatch(), writing: newBatch(), meta: map[string][]byte{}, waiters: map[chan error]uint64{},
	}
	s.close = sync.OnceValue(s.stopWriter)
	if err = s.attach(); errors.Is(err, ErrLocked) {
		if s.lockFile != nil {
			_ = s.lockFile.Close()
		}
		return nil, "", fmt.Errorf("%s: %w", path, err)
	}
	_ = s.report(0, err)
	setAside, s.notice = s.notice, ""
	go s.runWriter()
	return s, setAside, nil
}

// Put queues an update, after all earlier ones. It never waits for the disk, and keeps nothing
// of the caller's memory.
func (s *Store) Put(update Update) {
	s.mu.Lock()
	defer s.mu.Unlock()
	hadRecords, wasEmpty := len(s.pending.records) > 0, s.pending.empty()
	stuck := s.failure != nil || s.busyFor(stuckAfter)
	var scratch []byte
	for at := range update.Decisions {
		scratch = s.putDecision(&update.Decisions[at], stuck, scratch[:0])
	}
	for _, entry := range update.Meta {
		s.putMeta(entry.Bucket+metaSeparator+entry.Key, entry.Value)
	}
	if s.pending.empty() {
		return
	}
	s.accepted++
	if wasEmpty || !hadRecords && len(s.pending.records) > 0 {
		s.wakeWriter()
	}
}

func (s *Store) putDecision(d *decision.Decision, stuck bool, scratch []byte) []byte {
	if !d.Client.IsValid() {
		return scratch
	}
	k, held := keyOf(d.Client), s.pending.size+s.writing.size
	if stuck && held > pendingLimit && s.pending.records[k] == nil && d.Source != decision.SourceManual && d.State != scoring.StateUnknown {
		s.turnedAway++
		return scratch
	}
	scratch = seal(k.stored(), appendRecord(scratch, d, !stuck || held < evidenceLimit))
	s.pending.put(k, bytes.Clone(scratch))
	return scratch
}

func (s *Store) putMeta(name string, value []byte) {
	old, had := s.meta[name]
	if len(name) > bolt.MaxKeySize || had == (value != nil) && bytes.Equal(old, value) {
		return
	}
	value = bytes.Clone(value)
	s.pending.meta[name] = value
	if value == nil {
		delete(s.meta, name)
	} else {
		s.meta[name] = value
	}
}

func (s *Store) wakeWriter() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Sync returns once all that was put before is on the disk, or as soon as an attempt to write it
// has failed. The store keeps trying after an error.
func (s *Store) Sync(ctx context.Context) error {
	answer := make(chan error, 1)
	s.mu.Lock()
	if s.saved == s.accepted {
		s.mu.Unlock()
		return nil
	}
	s.waiters[answer] = s.accepted
	s.mu.Unlock()
	s.wakeWriter()
	select {
	case err := <-answer:
		return err
	case <-s.closing:
		return errClosed
	case <-ctx.Done():
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.waiters, answer)
		return fmt.Errorf("%s is not written yet: %w", s.path, ctx.Err())
	}
}

// Get returns a client's latest decision with its evidence, even one that has run out.
func (s *Store) Get(client decision.Client) (*decision.Decision, bool) {
	if !client.IsValid() {
		return nil, false
	}
	k := keyOf(client)
	s.reopening.RLock()
	defer s.reopening.RUnlock()
	s.mu.Lock()
	record, f := s.pending.records[k], s.file
	if record == nil {
		record = s.writing.records[k]
	}
	s.mu.Unlock()
	if record == nil && f != nil {
		var err error
		if record, err = f.find(k); err != nil {
			s.wakeWriter()
		}
	}
	if record == nil {
		return nil, false
	}
	d, err := decodeWhole(k.stored(), record)
	return d, err == nil
}

// Load calls each with the latest decision of every client that is not past ForgetAt, in no
// order and without evidence. The Decision is reused between calls; its strings and Rules may be
// kept but not changed. Writes go on meanwhile, and Load may or may not see them.
func (s *Store) Load(now time.Time, each func(*decision.Decision)) error {
	s.reopening.RLock()
	defer s.reopening.RUnlock()
	s.mu.Lock()
	unsaved, f := maps.Clone(s.writing.records), s.file
	maps.Copy(unsaved, s.pending.records)
	s.mu.Unlock()

	decoder, deliver := newDecoder(), each
	var d decision.Decision
	visit := func(stored, record []byte) error {
		if _, err := decoder.decode(stored, record, &d); err != nil {
			return err
		}
		if d.ForgetAt().After(now) {
			deliver(&d)
		}
		return nil
	}
	for k, record := range unsaved {
		if err := visit(k.stored(), record); err != nil {
			return err
		}
	}
	if f == nil {
		return nil
	}
	deliver = func(d *decision.Decision) { callForeign(each, d) }
	if err := f.scan(unsaved, visit); err != nil {
		s.wakeWriter()
		return fmt.Errorf("%s cannot be read: %w", s.path, err)
	}
	return nil
}

// Meta returns a copy of the values in a bucket.
func (s *Store) Meta(bucket string) map[string][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	values := make(map[string][]byte)
	for name, value := range s.meta {
		if key, ok := strings.CutPrefix(name, bucket+metaSeparator); ok {
			values[key] = bytes.Clone(value)
		}
	}
	return values
}

// Problem says in one sentence what is wrong with the store, or is empty.
func (s *Store) Problem() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var problem string
	switch {
	case s.failure != nil:
		problem = s.failure.Error() + "; decisions are enforced, and wait in memory until it can be"
	case s.busyFor(slowAfter):
		problem = s.path + " is on a slow disk; decisions are enforced, and wait in memory to be saved"
	case s.notice != "" && time.Since(s.noticeTime) < noticeTTL:
		problem = s.notice
	case s.turnedAway > 0:
		problem = s.path + " could not be written for a while"
	}
	if s.turnedAway > 0 {
		problem += fmt.Sprintf("; %d decisions found no room and will not survive a restart", s.turnedAway)
	}
	return problem
}

func (s *Store) busyFor(d time.Duration) bool {
	return !s.busySince.IsZero() && time.Since(s.busySince) > d
}

// Close saves what is pending and releases the file. It gives up on a slow disk within a second.
func (s *Store) Close() error { return s.close() }

func (s *Store) stopWriter() error {
	close(s.closing)
	select {
	case err := <-s.closed:
		return err
	case <-time.After(closeTimeout):
		return fmt.Errorf("%s is on a slow disk; the latest decisions may not be saved", s.path)
	}
}

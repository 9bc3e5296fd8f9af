package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/sys/unix"
)

// attach makes sure that the store has a file that it can write to: the one at its path if that
// is sound, and else a new one. Only Open and the writer call it.
func (s *Store) attach() error {
	if f := s.file; f != nil {
		damage := f.damage.Load()
		switch {
		case damage != nil:
			s.abandon(fmt.Sprintf("is damaged (%v)", damage))
		case !f.isAt(s.path):
			s.abandon("was removed or replaced while in use")
		case !f.db.IsReadOnly():
			return nil
		default:
			if err := unix.Access(s.path, unix.W_OK); err != nil {
				return err
			}
			// bbolt's lock allows no second handle, so readers wait while the file is reopened.
			s.reopening.Lock()
			defer s.reopening.Unlock()
			s.setFile(nil)
			_ = f.db.Close()
		}
	}
	lockErr := s.lock()
	if errors.Is(lockErr, ErrLocked) {
		return lockErr
	}
	if s.unusable == "" {
		if err := s.adopt(); !errors.Is(err, fs.ErrNotExist) && s.unusable == "" {
			return err
		}
	}
	if lockErr != nil {
		return lockErr
	}
	if err := s.setAside(); err != nil {
		return err
	}
	if err := create(s.path); err != nil {
		return err
	}
	return s.adopt()
}

// lock keeps other daemons away while the file is inspected or replaced, which bbolt's own lock
// does not cover.
func (s *Store) lock() error {
	if s.lockFile != nil {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(s.path), 0o750); err != nil {
		return err
	}
	file, err := os.OpenFile(s.path+".lock", os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		_ = file.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return ErrLocked
		}
		return err
	}
	s.lockFile = file
	return nil
}

// adopt opens the file at the store's path, or finds it unusable. A sound file that cannot be
// written is opened for reading, and the error is returned.
func (s *Store) adopt() error {
	source, err := os.OpenFile(s.path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer source.Close()
	info, err := source.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	// The tree's pages are scattered, and a cold disk delivers them far sooner in file order.
	_ = unix.Fadvise(int(source.Fd()), 0, 0, unix.FADV_WILLNEED)
	found := inspect(source, info.Size(), nil)
	if found.version > formatVersion {
		s.unusable = fmt.Sprintf("is from a newer botguard (format %d, and this one reads %d)", found.version, formatVersion)
		return nil
	}
	if found.damage != "" {
		s.unusable = fmt.Sprintf("is damaged (%s)", found.damage)
		s.takeIn(salvage(source, info.Size()))
		return nil
	}
	f, writeErr := openFile(s.path, false)
	if errors.Is(writeErr, bolterrors.ErrTimeout) {
		return ErrLocked
	}
	if writeErr != nil {
		if f, err = openFile(s.path, true); err != nil {
			return writeErr
		}
	}
	f.journaled, f.earliest = found.journaled, found.earliest
	f.size.Store(info.Size())
	s.learnMeta(found.meta)
	s.setFile(f)
	return writeErr
}

// abandon gives up the open file and takes what it still holds into memory.
func (s *Store) abandon(why string) {
	f := s.file
	if info, err := f.handle.Stat(); err == nil {
		s.takeIn(salvage(f.handle, info.Size()))
	}
	s.unusable = why
	s.setFile(nil)
	// After a panic bbolt may hold its locks for good.
	go func() { _ = f.db.Close() }()
}

// takeIn queues what was salvaged, beneath all that has been put since.
func (s *Store) takeIn(saved *batch) {
	s.salvaged = len(saved.records)
	s.learnMeta(saved.meta)
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, value := range s.meta {
		saved.meta[name] = value
	}
	saved.overlay(s.pending)
	s.pending = saved
	s.accepted++
}

// learnMeta takes in the values of a file, except where newer ones wait to be written.
func (s *Store) learnMeta(values map[string][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, value := range values {
		if _, newer := s.pending.meta[name]; !newer && s.meta[name] == nil {
			s.meta[name] = value
		}
	}
}

func (s *Store) setFile(f *file) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.file = f
}

// setAside moves an unusable file to a name that nothing has.
func (s *Store) setAside() error {
	if s.unusable == "" {
		return nil
	}
	stamp := s.path + ".aside-" + time.Now().UTC().Format("20060102T150405Z")
	aside := stamp
	for n := 2; exists(aside); n++ {
		aside = stamp + "-" + strconv.Itoa(n)
	}
	notice := fmt.Sprintf("%s %s", s.path, s.unusable)
	if err := os.Rename(s.path, aside); err == nil {
		notice += "; it is kept as " + aside
	} else if !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("it %s and cannot be set aside: %w", s.unusable, errors.Unwrap(err))
	}
	notice += fmt.Sprintf("; protection goes on in a new file (decisions carried over: %d)", s.salvaged)
	s.unusable, s.salvaged = "", 0
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notice, s.noticeTime = notice, time.Now()
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// create builds an empty store beside path and then renames it, so that a crash or a full disk
// never leaves half of one.
func create(path string) error {
	draft := path + ".new"
	_ = os.Remove(draft)
	defer func() { _ = os.Remove(draft) }()
	f, err := openFile(draft, false)
	if err != nil {
		return err
	}
	err = f.update(func(tx *bolt.Tx) error {
		for _, name := range allBuckets {
			if _, err := tx.CreateBucket([]byte(name)); err != nil {
				return err
			}
		}
		return bucket(tx, formatBucket).Put([]byte(versionKey), []byte(strconv.Itoa(formatVersion)))
	})
	if err = errors.Join(err, f.db.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

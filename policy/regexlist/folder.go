package regexlist

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"syscall"

	"github.com/botguard-project/botguard/internal/atomicfile"
	"github.com/botguard-project/botguard/internal/textfile"
)

// fileVersion tells whether a file has changed, by its decoded text.
type fileVersion struct {
	exists bool
	sum    [sha256.Size]byte
}

func versionOf(text string) fileVersion { return fileVersion{true, sha256.Sum256([]byte(text))} }

type notFoundError string

func (e notFoundError) Error() string { return "there is no list " + string(e) }
func (notFoundError) Unwrap() error   { return fs.ErrNotExist }

// inFolder runs work with the folder as its root, which no name or link can lead out of.
func (s *Store) inFolder(name string, work func(*os.Root) error) error {
	if err := CheckName(name); err != nil {
		return err
	}
	root, err := os.OpenRoot(s.dir)
	if err == nil {
		err = errors.Join(work(root), root.Close())
	}
	if errors.Is(err, fs.ErrNotExist) {
		return notFoundError(name)
	}
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		return &textfile.Error{File: s.path(name), Err: pathErr.Err}
	}
	return err
}

func (s *Store) path(name string) string { return filepath.Join(s.dir, name) }

func (s *Store) readText(name string) (text string, err error) {
	err = s.inFolder(name, func(root *os.Root) error {
		// Without O_NONBLOCK, opening a named pipe would wait for a writer.
		file, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
			return textfile.Errorf(s.path(name), 0, "not a regular file")
		}
		text, err = textfile.ReadFrom(s.path(name), file, MaxListSize)
		return err
	})
	return text, err
}

func (s *Store) read(name string) (list *List, faults []error, err error) {
	text, err := s.readText(name)
	if err != nil {
		return nil, nil, err
	}
	lines, faults, err := parseText(s.path(name), text)
	if err != nil {
		return nil, nil, err
	}
	if list, err = newList(name, lines); err != nil {
		return nil, nil, &textfile.Error{File: s.path(name), Err: err}
	}
	list.stored = versionOf(text)
	return list, faults, nil
}

// Load reads a list from its file again, with the access times that are stored there. A faulty
// rule becomes an #ERROR comment, and is among the faults.
func (s *Store) Load(name string) (faults []error, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	list, faults, err := s.read(name)
	if err != nil {
		return nil, err
	}
	return faults, s.put(list)
}

// Files returns the names of the lists in the folder, in order.
func (s *Store) Files() (names []string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err = fs.WalkDir(os.DirFS(s.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case name == ".":
			return err
		case CheckName(name) != nil && entry.IsDir(), err != nil:
			return fs.SkipDir
		case CheckName(name) == nil && !entry.IsDir():
			names = append(names, name)
		}
		return nil
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, &textfile.Error{File: s.dir, Err: errors.Unwrap(err)}
	}
	return names, nil
}

// Save writes a list to its file. A crash leaves the old file or the new one.
func (s *Store) Save(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	list, err := s.open(name)
	if err != nil {
		return err
	}
	return s.write(list)
}

func (s *Store) write(list *List) error {
	text := list.Text()
	if err := s.writeText(list.name, text); err != nil {
		return err
	}
	saved := *list
	saved.stored, saved.edited = versionOf(text), false
	return s.put(&saved)
}

func (s *Store) writeText(name, text string) error {
	if err := os.MkdirAll(s.dir, 0o755); err != nil {
		return err
	}
	return s.inFolder(name, func(root *os.Root) error {
		if err := root.MkdirAll(filepath.Dir(name), 0o755); err != nil {
			return err
		}
		return atomicfile.WriteIn(root, name, []byte(text), 0o644)
	})
}

// SaveAll saves each changed list that has a file. It never undoes a change that someone made to
// the file meanwhile: that file only gets the newer access times, and edits that were waiting in
// memory go to NAME.unsaved, which the error says.
func (s *Store) SaveAll() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var failures []error
	for _, name := range s.View().Names() {
		if list := s.View().List(name); list.stored.exists {
			failures = append(failures, s.saveIfChanged(list))
		}
	}
	return errors.Join(failures...)
}

func (s *Store) saveIfChanged(list *List) error {
	onDisk, faults, err := s.read(list.name)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !list.edited:
		return nil
	case err == nil && onDisk.stored == list.stored && onDisk.Text() == list.Text():
		return nil
	case err == nil && onDisk.stored == list.stored:
		return s.write(list)
	case err == nil && faults == nil:
		before := onDisk.Text()
		if onDisk.takeTimes(list); onDisk.Text() != before {
			err = s.writeText(list.name, onDisk.Text())
		}
	}
	if !list.edited {
		return err
	}
	aside := list.name + ".unsaved"
	if err := s.writeText(aside, list.Text()); err != nil {
		return err
	}
	return fmt.Errorf("%s was changed both on disk and in memory; the version from memory is in %s", s.path(list.name), aside)
}

// Delete removes a list from memory and from the folder.
func (s *Store) Delete(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.inFolder(name, func(root *os.Root) error { return root.Remove(name) })
	if err != nil && (s.View().List(name) == nil || !errors.Is(err, fs.ErrNotExist)) {
		return err
	}
	lists := maps.Clone(s.View().lists)
	delete(lists, name)
	s.publish(lists)
	return nil
}

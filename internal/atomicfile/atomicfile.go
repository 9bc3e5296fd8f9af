// Package atomicfile replaces a file so that a reader, or a crash, finds the old content or the
// new and never a part. Of two writers at once, the one that finishes last wins.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	draftPrefix = ".botguard-draft-"
	// abandonedAfter is the age at which a draft can only be what a crash left behind.
	abandonedAfter = time.Hour
)

// Write replaces the file at path, or the file that it links to. A new file gets mode, and an
// existing one keeps its own.
func Write(path string, data []byte, mode fs.FileMode) error {
	return Stream(path, mode, writing(data))
}

// Stream is Write for content that fill makes as it goes. If fill fails, the old file stays.
func Stream(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(replace(root, filepath.Base(path), mode, fill), root.Close())
}

// WriteIn is Write for a name within root. It replaces a link, and does not follow it.
func WriteIn(root *os.Root, name string, data []byte, mode fs.FileMode) error {
	return replace(root, name, mode, writing(data))
}

func writing(data []byte) func(io.Writer) error {
	return func(to io.Writer) error {
		_, err := to.Write(data)
		return err
	}
}

func replace(root *os.Root, name string, mode fs.FileMode, fill func(io.Writer) error) error {
	if info, err := root.Stat(name); err == nil {
		mode = info.Mode().Perm()
	}
	removeAbandonedDrafts(root, filepath.Dir(name))
	draft := filepath.Join(filepath.Dir(name), draftPrefix+rand.Text())
	file, err := root.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if err = errors.Join(fill(file), file.Chmod(mode), file.Sync(), file.Close()); err == nil {
		err = root.Rename(draft, name)
	}
	if err != nil {
		_ = root.Remove(draft)
		return err
	}
	folder, err := root.Open(filepath.Dir(name))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// removeAbandonedDrafts only tidies, so no failure of its own stops a write.
func removeAbandonedDrafts(root *os.Root, folder string) {
	entries, _ := fs.ReadDir(root.FS(), folder)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), draftPrefix) {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = root.Remove(filepath.Join(folder, entry.Name()))
		}
	}
}

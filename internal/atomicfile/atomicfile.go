// Package atomicfile replaces a file so that a reader, or a crash, finds the old content or the
// new and never a part.
package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces the file at path, or the file that it links to. A new file gets mode, and an
// existing one keeps its own.
func Write(path string, data []byte, mode fs.FileMode) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(WriteIn(root, filepath.Base(path), data, mode), root.Close())
}

// WriteIn is Write for a name within root. It replaces a link, and does not follow it.
func WriteIn(root *os.Root, name string, data []byte, mode fs.FileMode) error {
	if info, err := root.Stat(name); err == nil {
		mode = info.Mode().Perm()
	}
	// The draft's name is fixed, so that crashes leave at most one behind.
	draft := filepath.Join(filepath.Dir(name), "."+filepath.Base(name)+".draft")
	if err := root.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	file, err := root.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Chmod(mode), file.Sync(), file.Close()); err == nil {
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

// Package ranges reads and downloads the address lists that crawlers, services and CDNs publish.
package ranges

import (
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/botguard-project/botguard/internal/textfile"
)

// MaxSize limits a list. The largest that is published, Amazon's, has a few megabytes.
const MaxSize = 16 << 20

// File is one list.
type File struct {
	Name     string // without its folder
	Prefixes []netip.Prefix
}

// Lists is the content of a ranges folder. It is immutable, and nil is an empty folder.
type Lists struct{ files []File }

// Load reads every list in dir, which need not exist. A bad file is left out, with a warning.
func Load(dir string) (lists *Lists, warnings []error) {
	lists = &Lists{}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		warnings = append(warnings, err)
	}
	for _, entry := range entries {
		if entry.IsDir() || isLeftover(entry.Name()) {
			continue
		}
		prefixes, err := readFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			warnings = append(warnings, err)
			continue
		}
		lists.files = append(lists.files, File{Name: entry.Name(), Prefixes: prefixes})
	}
	return lists, warnings
}

// isLeftover recognises an unfinished download and an editor's backup.
func isLeftover(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasSuffix(name, "~") ||
		slices.Contains([]string{".bak", ".old", ".orig", ".tmp"}, filepath.Ext(name))
}

func readFile(path string) ([]netip.Prefix, error) {
	text, err := textfile.Read(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Files returns the lists, in the order of their names.
func (l *Lists) Files() []File {
	if l == nil {
		return nil
	}
	return l.files
}

// BelongsTo reports whether owner begins the file's name, in any letter case and punctuation.
func (f File) BelongsTo(owner string) bool { return strings.HasPrefix(Fold(f.Name), Fold(owner)) }

// Fold reduces a name to what identifies it: OAI-SearchBot and oai_searchbot are the same.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("-_. ", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

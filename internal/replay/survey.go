package replay

import (
	"bytes"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/textfile"
)

// survey checks every file before any is replayed. A log that is named twice, perhaps through a
// link, is read once, for otherwise every rate in it would double.
func (p *pipeline) survey() (sources []*source, faults error) {
	var seen []fs.FileInfo
	var total int64
	var piped bool
	for at, path := range p.options.Files {
		s := &source{path: path, order: at, next: math.MinInt64}
		if path == Stdin {
			if !slices.Contains(p.options.Files[:at], Stdin) {
				sources, piped = append(sources, s), true
			}
			continue
		}
		info, err := os.Stat(path)
		switch {
		case err != nil:
			err = plainError(err)
		case slices.ContainsFunc(seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) }):
			continue
		case info.IsDir():
			err = errors.New("a folder; name the logs in it, as in " + filepath.Join(path, "*.log"))
		case info.Mode().IsRegular():
			total, err = total+info.Size(), p.inspect(s)
		default:
			piped = true
		}
		if err != nil {
			faults = errors.Join(faults, &textfile.Error{File: path, Err: err})
			continue
		}
		// The daemon knows its logs by their full paths, which may hold the site's name.
		place, _ := filepath.Abs(path)
		s.site = accesslog.SiteFromPath(place)
		seen, sources = append(seen, info), append(sources, s)
	}
	if piped {
		total = -1
	}
	p.options.Progress.Total.Store(total)
	return sources, faults
}

// inspect notes the time of a file's first request, so that a rotated log stays closed until its turn.
func (p *pipeline) inspect(s *source) error {
	in, err := openInput(s.path, nil, new(atomic.Int64))
	if damage := (*damageError)(nil); errors.As(err, &damage) {
		return nil // it is reported in its turn, and the other files are still replayed
	} else if err != nil {
		return err
	}
	defer in.close()
	head, _ := in.next(nil, smallestPiece)
	parser := accesslog.NewParser(p.rules.Format)
	for line := range bytes.SplitSeq(head, []byte("\n")) {
		if record := (accesslog.Record{}); parser.Parse(line, &record) {
			s.next = record.Time
			break
		}
	}
	return nil
}

package replay

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/botguard-project/botguard/internal/report"
)

type page struct {
	*report.Collector
	write func(*report.Report) error
}

// NewPage returns the output that writes the HTML report to path, or to stdout if path is "-". It
// refuses at once a path that would fail, or destroy something, after a long replay.
func NewPage(path string, stdout io.Writer) (Output, error) {
	p := &page{Collector: report.NewCollector(report.Options{KeepClients: true})}
	if path == "-" {
		p.write = func(r *report.Report) error { return report.Write(stdout, r) }
		return p, nil
	}
	p.write = func(r *report.Report) error { return report.WriteFile(path, r) }
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Dir(path), plainError(err))
	}
	switch info, _ := os.Stat(path); {
	case info == nil:
	case info.IsDir():
		return nil, fmt.Errorf("%s is a folder; name a file, as in %s", path, filepath.Join(path, "report.html"))
	case info.Mode().IsRegular() && info.Size() > 0 && !looksLikePage(path):
		// In `--html access.log*` the shell makes the first log the flag's value.
		return nil, fmt.Errorf("%s exists and is not a web page; name another file, as in --html report.html", path)
	}
	return p, nil
}

func looksLikePage(path string) bool {
	if extension := filepath.Ext(path); extension == ".html" || extension == ".htm" {
		return true
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	const opening = "<!doctype html"
	head, _ := io.ReadAll(io.LimitReader(file, int64(len(opening))))
	return bytes.EqualFold(head, []byte(opening))
}

func (p *page) Finish(s *Summary) error {
	r := p.Report()
	r.Sources = s.sources
	return p.write(r)
}

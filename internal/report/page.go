package report

import (
	"bufio"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"os"
	"strconv"
	"time"

	"github.com/botguard-project/botguard/internal/atomicfile"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/ui"
)

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string
	//go:embed page.js
	pageJS string
)

// page is a Report with what the template cannot work out itself.
type page struct {
	*Report
	Policy     string
	Style      template.CSS
	Script     template.JS
	ClientJSON template.JS
	Chart      *chart
	Legend     []legendEntry

	Stopped           uint64
	Banned, Greyed    int
	Verified, Faked   uint64
	UncheckedCrawlers bool
}

type legendEntry struct {
	Verdict, Meaning string
	Requests         uint64
}

var verdictMeanings = [verdictCount]string{
	Served:    "Served",
	Allowed:   "Crawler or allowed",
	Matched:   "Matched a rule",
	Throttled: "From a throttled client",
	Blocked:   "From a banned client",
}

// Write writes the report as an HTML page that loads nothing and runs only its own script.
func Write(out io.Writer, report *Report) error {
	// Marshal spells < as an escape, so no text can end the element that holds this.
	clients, err := json.Marshal(packClients(report.Clients))
	if err != nil {
		return err
	}
	p := page{
		Report: report,
		Policy: fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; img-src data:; base-uri 'none'; form-action 'none'",
			hashSource(pageCSS), hashSource(pageJS)),
		Style: template.CSS(pageCSS), Script: template.JS(pageJS), ClientJSON: template.JS(clients),
		Chart: drawChart(report.Traffic),
	}
	p.sumUp()
	layout, err := template.New("page").Funcs(templateFuncs).Parse(pageHTML)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(out)
	if err := layout.Execute(buffered, p); err != nil {
		return err
	}
	return buffered.Flush()
}

func (p *page) sumUp() {
	p.Stopped = p.Requests[Throttled] + p.Requests[Blocked]
	for verdict, requests := range p.Requests {
		p.Legend = append(p.Legend, legendEntry{verdictNames[verdict], verdictMeanings[verdict], requests})
	}
	for i := range p.Clients {
		if p.Clients[i].State.Blocked() {
			p.Banned++
		} else {
			p.Greyed++
		}
	}
	for _, crawler := range p.Crawlers {
		p.Verified += crawler.Verified.Addresses
		p.Faked += crawler.Faked.Addresses
		p.UncheckedCrawlers = p.UncheckedCrawlers || crawler.Unchecked.Requests > 0
	}
}

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

var templateFuncs = template.FuncMap{
	"text":    safetext.Line,
	"count":   ui.Count[uint64],
	"number":  ui.Count[int],
	"plural":  ui.Plural[uint64],
	"percent": ui.Percent[uint64],
	"about":   Estimate.of,
	"moment":  func(t time.Time) string { return t.UTC().Format("2 Jan 2006 15:04") },
	"unit":    func(f float64) string { return strconv.FormatFloat(f, 'f', 1, 64) },
}

// of writes the estimate with a noun, and with no more digits than a sample supports.
func (e Estimate) of(noun string) string {
	if !e.Sampled {
		return ui.Plural(e.Count, noun)
	}
	unit := uint64(1)
	for e.Count/unit >= 100 {
		unit *= 10
	}
	return "about " + ui.Plural((e.Count+unit/2)/unit*unit, noun)
}

// WriteFile writes the page to path. It replaces a regular file only once the new one is whole,
// and a new file is for its owner alone, for it holds visitors' addresses.
func WriteFile(path string, report *Report) error {
	err := replaceFile(path, report)
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // it may name the temporary file
	}
	return fmt.Errorf("cannot write the report to %s: %w", path, err)
}

func replaceFile(path string, report *Report) error {
	if old, err := os.Lstat(path); err == nil && !old.Mode().IsRegular() { // such as /dev/stdout
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return err
		}
		return errors.Join(Write(file, report), file.Close())
	}
	return atomicfile.Stream(path, 0o600, func(to io.Writer) error { return Write(to, report) })
}

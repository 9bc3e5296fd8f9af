package main

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/neverblock"
	"github.com/botguard-project/botguard/internal/ranges"
	"github.com/botguard-project/botguard/internal/replay"
)

// source returns traffic for a log of the given length.
type source func(lines int) iter.Seq[loggen.Request]

// siteRate is the lines a second of the invented site.
const siteRate = 100

// invented ends its log about now, so that the daemon's bans are still in force.
func invented(lines int) iter.Seq[loggen.Request] {
	return loggen.Site{Seed: 1, Start: time.Now().Unix() - int64(lines/siteRate), LinesPerSecond: siteRate}.Requests()
}

// chooseSource reads the given logs, if any. Without -repeat, their length is the benchmark's.
func (b *bench) chooseSource() error {
	if len(b.files) == 0 {
		b.source = invented
		return nil
	}
	var logs [][]loggen.Request
	lines := 0
	for _, path := range b.files {
		text, err := replay.ReadAll(path)
		if err != nil {
			return err
		}
		requests, err := loggen.Parse(text)
		if err != nil {
			return err
		} else if len(requests) == 0 {
			return fmt.Errorf("%s: no line is in a known format", path)
		}
		logs, lines = append(logs, requests), lines+len(requests)
		if info, err := os.Stat(path); err == nil && info.Size() == int64(len(text)) && len(b.files) == 1 && !b.repeat {
			b.log, lines = path, bytes.Count(text, []byte("\n"))
		}
	}
	if !b.repeat {
		b.lines = lines
	}
	lists, _ := ranges.Load(b.ranges) // botguard itself reports a bad list
	edges := neverblock.New(lists, nil, nil, nil)
	keep := func(r *loggen.Request) bool {
		return edges.Contains(r.Client) || strings.Contains(r.Agent, "Googlebot") || strings.Contains(r.Agent, "bingbot")
	}
	b.source = func(int) iter.Seq[loggen.Request] { return loggen.Repeat(logs, logs[0][0].Time, keep) }
	return nil
}

// prepareLog writes the log, unless a plain file was given to be read as it is.
func (b *bench) prepareLog() (err error) {
	if b.log == "" {
		b.log, err = b.newLog("access", loggen.Combined, b.source(b.lines), b.lines)
	}
	return err
}

func (b *bench) newLog(name string, format loggen.Format, requests iter.Seq[loggen.Request], lines int) (string, error) {
	path := filepath.Join(b.dir, name+".log")
	return path, writeLog(path, format, requests, lines)
}

func writeLog(path string, format loggen.Format, requests iter.Seq[loggen.Request], lines int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	// Syncing now keeps the disk quiet while programs are timed.
	return errors.Join(loggen.Write(file, format, requests, lines), file.Sync(), file.Close())
}

// Package settings turns the chain of settings files into checked values, and remembers where each
// came from. A feature keeps its values and keys in a file of its own.
package settings

import (
	"errors"
	"io/fs"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"github.com/botguard-project/botguard/conf"
	"github.com/botguard-project/botguard/internal/score"
	"github.com/botguard-project/botguard/internal/textfile"
)

// Settings is every value in force. It does not change once loaded.
type Settings struct {
	Config
	Places Places

	Observe          bool
	Ports            []uint16
	NeverBlock       []netip.Prefix
	TrustedProxies   []netip.Prefix
	MemoryLimitMB    int
	AccessLogs       []string // globs, or "auto"
	LogFormat        string
	GateListen       string
	MaxPenaltyFactor int
	UnbanGrace       time.Duration
	SuspectMeter     string
	GreyRate         int
	CrawlerWait      time.Duration
	RangesMirror     string
	BatchMaxAge      time.Duration

	Score      score.Config
	Monitoring Monitoring
	Lists      Lists
	Fleet      Fleet

	// Warnings are faults that do not stop the start.
	Warnings []error

	origins map[string]origin
}

// Defaults returns the settings that hold where no file sets a value.
func Defaults(places Places) *Settings {
	return &Settings{
		Config:           *defaultConfigAt(places),
		Places:           places,
		Ports:            []uint16{80, 443},
		MemoryLimitMB:    256,
		AccessLogs:       []string{"auto"},
		LogFormat:        "auto",
		MaxPenaltyFactor: 8,
		UnbanGrace:       10 * time.Minute,
		SuspectMeter:     "http_bot_meter",
		GreyRate:         10,
		CrawlerWait:      10 * time.Second,
		BatchMaxAge:      24 * time.Hour,
		Score:            defaultScore(places),
		Lists:            defaultLists(),
		Fleet:            defaultFleet(),
		origins:          map[string]origin{},
	}
}

func (s *Settings) keys() []key {
	return slices.Concat(s.guardKeys(), s.scoringKeys(), s.monitoringKeys(), s.listKeys(), s.fleetKeys())
}

// Load reads main.conf, or the shipped one if it is missing, and then its overrides. The error
// lists every fault that it found.
func Load(places Places) (*Settings, error) {
	s := Defaults(places)
	keys := s.keys()

	name := places.ConfigFile
	text, err := textfile.Read(name, textfile.MaxSize)
	if errors.Is(err, fs.ErrNotExist) {
		name, text, err = "shipped main.conf", conf.Main(), nil
	}
	faults := []error{err, s.apply(keys, name, text, false)}
	for _, name := range places.overrides() {
		if text, err := textfile.Read(name, textfile.MaxSize); !errors.Is(err, fs.ErrNotExist) {
			faults = append(faults, err, s.apply(keys, name, text, true))
		}
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	if err := errors.Join(s.tuneConnections(thisMachine()), s.checkMeter(), s.finishScoring(), s.finishFleet()); err != nil {
		return nil, err
	}
	s.Warnings = append(s.Warnings, s.likelyMistakes()...)
	return s, nil
}

func (s *Settings) apply(keys []key, file, text string, local bool) error {
	assignments, err := conf.Parse(file, text, filepath.Base(file) == centralFile)
	faults, doubts := textfile.Faults{File: file}, textfile.Faults{File: file}
	for _, a := range assignments {
		at := slices.IndexFunc(keys, func(k key) bool { return k.name == a.Key })
		if at < 0 {
			if !doubts.Full() {
				doubts.Addf(a.Line, "%s is not a known key and is ignored; the nearest is %s", a.Key, nearest(a.Key, keys))
			}
			continue
		}
		earlier, spared := s.origins[a.Key], s.sparedBy(a.Key)
		if err := keys[at].set(a.Value); err != nil {
			faults.Addf(a.Line, "%s: %w", a.Key, err)
		} else if lost, found := firstUncovered(spared, s.sparedBy(a.Key)); found && earlier.file == file && !doubts.Full() {
			doubts.Addf(a.Line, "%s: this replaces line %d, so %s is not listed; put all entries on one line", a.Key, earlier.line, lost)
		}
		s.origins[a.Key] = origin{file: file, line: a.Line, local: local}
	}
	s.Warnings = append(s.Warnings, doubts.List...)
	return errors.Join(err, faults.Err())
}

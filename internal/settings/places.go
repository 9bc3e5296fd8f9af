package settings

import (
	"os"
	"path/filepath"
)

// Places says where botguard's files are.
type Places struct {
	ConfigFile string // main.conf; the other settings are beside it
	StateDir   string
	LogDir     string
	RunDir     string
	SignalFile string // batch signals, unless a setting names another file
}

// Locate returns the system's places, or places in dir if that or BOTGUARD_DIR is set. A
// configFile moves the settings alone.
func Locate(dir, configFile string) Places {
	if dir == "" {
		dir = os.Getenv("BOTGUARD_DIR")
	}
	places := systemPlaces
	if dir != "" {
		dir = absolute(dir)
		places = Places{filepath.Join(dir, "main.conf"), dir, dir, dir, filepath.Join(dir, "batch_signals.jsonl")}
	}
	if configFile != "" {
		places.ConfigFile = absolute(configFile)
	}
	return places
}

var systemPlaces = Places{
	ConfigFile: "/etc/botguard/main.conf",
	StateDir:   "/var/lib/botguard",
	LogDir:     "/var/log/botguard",
	RunDir:     "/run/botguard",
	SignalFile: "/var/lib/nftban/botguard/batch_signals.jsonl",
}

// IsSystem reports whether these are the places that apply when none is named.
func (p Places) IsSystem() bool { return p == systemPlaces }

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}

// ConfigDir holds the settings, crawler lists, profiles and policy.
func (p Places) ConfigDir() string { return filepath.Dir(p.ConfigFile) }

// RangesDir holds the published address lists.
func (p Places) RangesDir() string { return filepath.Join(p.StateDir, "ranges") }

// StateFile is the store.
func (p Places) StateFile() string { return filepath.Join(p.StateDir, "state.db") }

// ObservedStateFile is the store of a daemon that only observes.
func (p Places) ObservedStateFile() string { return filepath.Join(p.StateDir, "observe.db") }

// Socket is where commands reach the daemon.
func (p Places) Socket() string { return filepath.Join(p.RunDir, "botguard.sock") }

// overrides lists the files that are read after main.conf, weakest first.
func (p Places) overrides() []string {
	files := []string{p.ConfigFile + ".local", filepath.Join(p.ConfigDir(), centralFile)}
	for dir := p.ConfigDir(); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if filepath.Base(dir) == "conf.d" {
			return append(files, filepath.Join(filepath.Dir(dir), centralFile))
		}
	}
	return files
}

// centralFile is shared with the rest of an NFTBan installation.
const centralFile = "nftban.conf.local"

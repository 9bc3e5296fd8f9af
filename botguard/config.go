package botguard

import "github.com/botguard-project/botguard/internal/settings"

// Config holds the settings of the connection ladder, crawler checks, batch signals and logs.
type Config = settings.Config

// DefaultConfig returns the values that hold where no file sets one. It is not Enabled.
func DefaultConfig() *Config { return settings.DefaultConfig() }

// LoadConfig reads the main.conf at path, then path.local, then nftban.conf.local beside it and
// above conf.d. Later files win, and the shipped main.conf stands in for a missing one. The error
// names the file, line and cause of each fault.
func LoadConfig(path string) (*Config, error) {
	s, err := settings.Load(settings.Locate("", path))
	if err != nil {
		return nil, err
	}
	return &s.Config, nil
}

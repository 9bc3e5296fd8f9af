package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/nft"
)

// mayRun finds the reasons not to start that must be found before any file is made.
func mayRun(s *settings.Settings) error {
	if !s.Enabled {
		return &control.SettingsError{Err: fmt.Errorf("botguard is switched off; set HTTP_BOTGUARD_ENABLED=\"true\" in %s.local", s.Places.ConfigFile)}
	}
	table, err := nft.Open()
	if err != nil {
		return err
	}
	return errors.Join(table.Claim(), table.Close())
}

// lock keeps a second daemon away from these places for as long as the file is open.
func lock(places settings.Places) (*os.File, error) {
	if err := os.MkdirAll(places.RunDir, 0o750); err != nil {
		return nil, fmt.Errorf("%w; run as root, or name a folder of your own with --dir", err)
	}
	file, err := os.OpenFile(filepath.Join(places.RunDir, "botguard.lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		_ = file.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, fmt.Errorf("another botguard is already running on %s; stop it first, or ask it with `botguard status`", places.Socket())
		}
		return nil, fmt.Errorf("cannot lock %s: %w", file.Name(), err)
	}
	return file, nil
}

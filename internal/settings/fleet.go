package settings

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
	"github.com/botguard-project/botguard/internal/ratespec"
)

// Fleet holds the settings for sharing decisions between hosts.
type Fleet = fleetconf.Config

func defaultFleet() Fleet {
	return Fleet{BanRate: ratespec.Rate{Count: 100, Per: time.Second}, BanBurst: 100_000}
}

func (s *Settings) fleetKeys() []key {
	fleet := &s.Fleet
	url := textKey("HTTP_BOTGUARD_FLEET_URL", &fleet.URL, func(text string) (string, error) {
		servers, err := fleetconf.ParseURLs(text)
		if len(servers) == 0 {
			return "", err
		}
		return text, nil
	})
	url.redact = fleetconf.RedactURL
	keys := []key{
		url,
		textKey("HTTP_BOTGUARD_FLEET_NAME", &fleet.Name, func(text string) (string, error) {
			if text == "" {
				return "", nil
			}
			return text, fleetconf.CheckName(text)
		}),
		s.pathKey("HTTP_BOTGUARD_FLEET_CREDENTIALS_FILE", &fleet.CredentialsFile),
		s.pathKey("HTTP_BOTGUARD_FLEET_CA_FILE", &fleet.CAFile),
		s.pathKey("HTTP_BOTGUARD_FLEET_CERT_FILE", &fleet.CertFile),
		s.pathKey("HTTP_BOTGUARD_FLEET_KEY_FILE", &fleet.KeyFile),
		intKey("HTTP_BOTGUARD_FLEET_REPLICAS", &fleet.Replicas, 0, 5),
		newKey("HTTP_BOTGUARD_FLEET_BAN_RATE", &fleet.BanRate, ratespec.Parse, ratespec.Rate.String),
		intKey("HTTP_BOTGUARD_FLEET_BAN_BURST", &fleet.BanBurst, 1, 100_000_000),
	}
	for at := range keys {
		keys[at] = keys[at].atStart()
	}
	return keys
}

// finishFleet checks the fleet's values against each other, and names the host.
func (s *Settings) finishFleet() error {
	fleet := &s.Fleet
	if fleet.URL == "" {
		return nil
	}
	if (fleet.CertFile == "") != (fleet.KeyFile == "") {
		return errors.New("HTTP_BOTGUARD_FLEET_CERT_FILE and HTTP_BOTGUARD_FLEET_KEY_FILE go together; set both or neither")
	}
	// Only a warning: the host must protect itself even if it cannot join the fleet.
	for _, path := range []string{fleet.CredentialsFile, fleet.CAFile, fleet.CertFile, fleet.KeyFile} {
		if _, err := os.Stat(path); path != "" && os.IsNotExist(err) {
			s.Warnings = append(s.Warnings, fmt.Errorf("%s does not exist, so this host cannot join the fleet", path))
		}
	}
	if fleet.Name == "" {
		fleet.Name, _ = os.Hostname()
		if err := fleetconf.CheckName(fleet.Name); err != nil {
			return fmt.Errorf("set HTTP_BOTGUARD_FLEET_NAME: %w", err)
		}
	}
	return nil
}

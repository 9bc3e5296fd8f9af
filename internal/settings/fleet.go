package settings

// Fleet holds the settings for sharing decisions between hosts.
type Fleet struct {
	URL string
}

func defaultFleet() Fleet { return Fleet{} }

func (s *Settings) fleetKeys() []key {
	url := textKey("HTTP_BOTGUARD_FLEET_URL", &s.Fleet.URL, func(text string) (string, error) { return text, nil }).atStart()
	url.redact = func(string) string { return "(hidden)" }
	return []key{url}
}

// finishFleet checks the fleet's values against each other.
func (s *Settings) finishFleet() error { return nil }

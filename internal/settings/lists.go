package settings

// Lists holds the settings of the list protocol.
type Lists struct {
	Listen string
}

func defaultLists() Lists { return Lists{} }

func (s *Settings) listKeys() []key {
	return []key{s.listenKey("HTTP_BOTGUARD_LISTS_LISTEN", &s.Lists.Listen)}
}

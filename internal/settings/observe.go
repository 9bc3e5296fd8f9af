package settings

// Monitoring holds the settings of metrics and the webhook.
type Monitoring struct {
	MetricsListen string
}

func defaultMonitoring() Monitoring { return Monitoring{} }

func (s *Settings) monitoringKeys() []key {
	return []key{s.listenKey("HTTP_BOTGUARD_METRICS_LISTEN", &s.Monitoring.MetricsListen)}
}

package settings

import (
	"errors"
	"net/url"

	"github.com/botguard-project/botguard/botguard/scoring"
)

// Monitoring holds the settings of metrics and the webhook.
type Monitoring struct {
	MetricsListen string
	WebhookURL    string
	WebhookStates []scoring.IPState // all, if empty
}

func (s *Settings) monitoringKeys() []key {
	webhook := textKey("HTTP_BOTGUARD_WEBHOOK_URL", &s.Monitoring.WebhookURL, parseWebhookURL).atStart()
	webhook.redact = func(string) string { return "(hidden)" }
	return []key{
		s.listenKey("HTTP_BOTGUARD_METRICS_LISTEN", &s.Monitoring.MetricsListen),
		webhook,
		listKey("HTTP_BOTGUARD_WEBHOOK_STATES", &s.Monitoring.WebhookStates, func(name string) (state scoring.IPState, err error) {
			err = state.UnmarshalText([]byte(name))
			return state, err
		}),
	}
}

// parseWebhookURL does not quote a bad value, for it may hold a secret.
func parseWebhookURL(text string) (string, error) {
	parsed, err := url.Parse(text)
	if text != "" && (err != nil || parsed.Hostname() == "" || parsed.Scheme != "http" && parsed.Scheme != "https") {
		return "", errors.New("the value is not a web address; write it as https://hooks.example.com/botguard")
	}
	return text, nil
}

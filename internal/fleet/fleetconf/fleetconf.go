// Package fleetconf holds the fleet's settings, so that reading them links no NATS client.
package fleetconf

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/botguard-project/botguard/internal/ratespec"
	"github.com/botguard-project/botguard/internal/safetext"
)

// Config is the operator's settings.
type Config struct {
	URL  string // one or more, separated by commas; may hold a password or a token
	Name string // of this host

	CredentialsFile   string
	CAFile            string
	CertFile, KeyFile string

	Replicas int           // of a stream that this host creates; 0 for three in a cluster, else one
	BanRate  ratespec.Rate // of the restrictions that are taken from one origin
	BanBurst int
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// CheckName reports whether name can name a host.
func CheckName(name string) error {
	if !hostName.MatchString(name) {
		return fmt.Errorf("%q is not a host's name; write up to 64 letters, digits, dots and hyphens", safetext.Clip(name, 70))
	}
	return nil
}

const hidden = "xxxxx"

var errNotURL = errors.New("not a NATS URL; write nats://HOST:4222 or tls://HOST:4222, and percent-encode a password's punctuation")

// ParseURLs reads a list of NATS URLs. Its error does not repeat the text.
func ParseURLs(list string) (servers []*url.URL, err error) {
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		if !strings.Contains(text, "://") {
			if strings.Contains(text, "@") { // perhaps the rest of a password with a comma in it
				return nil, errNotURL
			}
			text = "nats://" + text
		}
		server, err := url.Parse(text)
		if err != nil || server.Hostname() == "" || len(server.Path) > 1 || server.RawQuery+server.Fragment != "" ||
			!slices.Contains([]string{"nats", "tls"}, server.Scheme) {
			return nil, errNotURL
		}
		servers = append(servers, server)
	}
	return servers, nil
}

// RedactURL returns a list of NATS URLs without their users, passwords and tokens.
func RedactURL(list string) string {
	servers, err := ParseURLs(list)
	if err != nil {
		return hidden
	}
	shown := make([]string, len(servers))
	for i, server := range servers {
		if server.User != nil {
			server.User = url.User(hidden)
		}
		shown[i] = server.String()
	}
	return strings.Join(shown, ",")
}

// HideSecrets returns a message without the secrets of any URL that it quotes.
func (c Config) HideSecrets(message string) string {
	servers, _ := ParseURLs(c.URL)
	for _, server := range servers {
		if server.User != nil {
			message = strings.ReplaceAll(message, server.User.String()+"@", hidden+"@")
		}
	}
	return message
}

// Package policytrial puts an operator's question to the policy, and says what the answer would mean.
package policytrial

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/botguard-project/botguard/policy"
)

// Question is a client or a request as the operator has typed it. What is empty is not known.
type Question struct {
	Address, Hostname string
	Request           string // [METHOD ]path or URL
	Site, Port        string
	Server            string
	Agent             string
	HasAgent, UDP     bool
}

var (
	looksLikePort    = regexp.MustCompile(`^:?\d+$`)
	looksLikeAddress = regexp.MustCompile(`^([\d.]+|[[:xdigit:].]*:[[:xdigit:]:.]*)(/\d+)?$`)
	looksLikeRequest = regexp.MustCompile(`(?s)^(?:([A-Za-z-]+) +)?((?:/|(?i:https?)://).*?)(?: HTTP/[\d.]+)?$`)
	looksLikeName    = regexp.MustCompile(`^[\w-]+(\.[\w-]+)+\.?$`)
	// looksLikeSlip is a method alone, or a site without its scheme. Anything else is an agent.
	looksLikeSlip = regexp.MustCompile(`^([A-Z]*|[\w-]+(\.[\w-]+)+[:/]\S*)$`)
)

// Add takes facts whose form shows what they are.
func (q *Question) Add(facts ...string) error {
	for _, fact := range facts {
		var field *string
		switch {
		case looksLikePort.MatchString(fact):
			field, fact = &q.Port, strings.TrimPrefix(fact, ":")
		case looksLikeAddress.MatchString(fact):
			field = &q.Address
		case looksLikeRequest.MatchString(fact):
			field = &q.Request
		case looksLikeName.MatchString(fact):
			field = &q.Hostname
		case looksLikeSlip.MatchString(fact):
			return fmt.Errorf("%q is not a whole request; write 'GET /path' in quotes, or https://example.com/path, or an agent after --agent", fact)
		default:
			field, q.HasAgent = &q.Agent, true
		}
		if *field != "" {
			return fmt.Errorf("%q and %q are of one kind; test one at a time", *field, fact)
		}
		*field = fact
	}
	return nil
}

func (q Question) request() (r *policy.Request, err error) {
	r = &policy.Request{Agent: []byte(q.Agent), AgentKnown: q.HasAgent, UDP: q.UDP}
	if q.Request != "" {
		if err := q.readRequestLine(r); err != nil {
			return nil, err
		}
	}
	r.Host = []byte(strings.ToLower(q.Site))
	if q.Port != "" {
		port, err := strconv.ParseUint(q.Port, 10, 16)
		if err != nil || port == 0 {
			return nil, fmt.Errorf("%q is not a port; write a number from 1 to 65535", q.Port)
		}
		r.Port = uint16(port)
	}
	if r.Addr, err = optionalAddress(q.Address); err != nil {
		return nil, err
	}
	r.Server, err = optionalAddress(q.Server)
	return r, err
}

// readRequestLine also takes the site and the port from a URL, unless they are given.
func (q *Question) readRequestLine(r *policy.Request) error {
	parts := looksLikeRequest.FindStringSubmatch(q.Request)
	if parts == nil {
		return fmt.Errorf("%q is not a request; write it as /path, 'POST /path' or https://example.com/path", q.Request)
	}
	r.Method, r.Target = []byte(strings.ToUpper(cmp.Or(parts[1], "GET"))), []byte(parts[2])
	if parts[2][0] == '/' {
		return nil
	}
	// Only the start is parsed, for the target of an attack is seldom a valid URL.
	scheme, rest, _ := strings.Cut(parts[2], "://")
	end := strings.IndexAny(rest+"/", "/?")
	site, err := url.Parse("//" + rest[:end])
	if err != nil {
		return fmt.Errorf("%q is not a site; write it as example.com or example.com:8443", rest[:end])
	}
	r.Target = []byte("/" + strings.TrimPrefix(rest[end:], "/"))
	q.Site = cmp.Or(q.Site, site.Hostname())
	q.Port = cmp.Or(q.Port, site.Port(), map[string]string{"http": "80", "https": "443"}[strings.ToLower(scheme)])
	return nil
}

func optionalAddress(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil && text != "" {
		return addr, fmt.Errorf("%q is not an address; write one, as 203.0.113.10 or 2001:db8::1", text)
	}
	return addr.Unmap().WithZone(""), nil
}

package report

import (
	"fmt"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// literal returns a regular expression for text that means the same in nginx, Apache, Caddy and
// botguard's lists, and has no character that would end a string or start a variable there.
func literal(text string) string {
	const nonASCII = `[^ -~]+` // the servers disagree on whether \xe9 is a byte or a character
	var pattern strings.Builder
	for i := range len(text) {
		switch c := text[i]; {
		case c < ' ' || c > '~':
			if !strings.HasSuffix(pattern.String(), nonASCII) {
				pattern.WriteString(nonASCII)
			}
		case strings.IndexByte(`.()[]+*?|^`, c) >= 0:
			pattern.WriteString(`\` + string(c))
		case strings.IndexByte("\"'`\\$%{}<>#", c) >= 0:
			fmt.Fprintf(&pattern, `\x%02x`, c)
		default:
			pattern.WriteByte(c)
		}
	}
	return pattern.String()
}

func agentPattern(agent string) string {
	switch {
	case agent == "":
		return `^-?$`
	case len(agent) >= maxText:
		return "^" + literal(agent)
	default:
		return "^" + literal(agent) + "$"
	}
}

// pagePattern matches the targets of a page as pageOf returns it.
func pagePattern(page string) string {
	if strings.HasSuffix(page, "?") || len(page) >= maxText {
		return "^" + literal(page)
	}
	return "^" + literal(page) + `(\?|$)`
}

// ruleName keeps the rules for several swarms from clashing in one file.
func ruleName(pattern string) string {
	return fmt.Sprintf("swarm_%06x", xxhash.Sum64String(pattern)>>40)
}

// agentRemedies refuse an agent. others is how many addresses sent it and were no part of the swarm.
func agentRemedies(agent string, browser bool, others Estimate) []Remedy {
	var warning string
	switch {
	case browser:
		warning = "This agent is an ordinary browser's. The rule also shuts out every person who uses that exact version."
	case agent == "":
		warning = "The rule also shuts out any monitor, webhook or script of your own that sends no agent."
	}
	if others.Count > 0 {
		warning = strings.TrimSpace(fmt.Sprintf(
			"%s Outside the swarm, %s sent this agent and stayed longer or loaded assets; they would be refused too.",
			warning, others.of("address")))
	}
	const effect = "refuse this agent"
	pattern := agentPattern(agent)
	return []Remedy{{
		For: "botguard's gate", Effect: effect, Warning: warning,
		Where: "Add to lists/agents in the settings folder, then run botguard reload. It stops a first request only where the web server asks the gate. Each address that sends the agent is also banned.",
		Rule:  ":deny:" + pattern,
	}, {
		For: "nginx", Effect: effect, Warning: warning, Where: "Add to the site's server block.",
		Rule: fmt.Sprintf(`if ($http_user_agent ~ "%s") { return 403; }`, pattern),
	}, {
		For: "Apache", Effect: effect, Warning: warning, Where: "Add to the site's VirtualHost.",
		Rule: fmt.Sprintf("<If \"%%{HTTP_USER_AGENT} =~ m#%s#\">\n    Require all denied\n</If>", pattern),
	}, {
		For: "Caddy", Effect: effect, Warning: warning, Where: "Add to the site's block.",
		Rule: fmt.Sprintf("@%[1]s vars_regexp {header.User-Agent} `%[2]s`\nrespond @%[1]s 403", ruleName(pattern), pattern),
	}}
}

// pathRemedies protect a page from requests without a cookie: a swarm keeps none, whatever
// agent and referrer it sends.
func pathRemedies(page string) []Remedy {
	const (
		refuse  = "refuse this path without a cookie"
		refused = "The rule also shuts out search crawlers, and people who have no cookie from your site. If your site sets none, that is everyone."
	)
	pattern := pagePattern(page)
	name := ruleName(pattern)
	return []Remedy{{
		For: "nginx", Effect: "share one rate among all who ask for this path without a cookie",
		Where:   "Add the first part to the http block, and the last line to the site's server block.",
		Warning: "While the swarm lasts, people who have no cookie from your site share the limit with it and may be refused too.",
		Rule: fmt.Sprintf(`map $http_cookie$request_uri $%[1]s {
    "~%[2]s" all;
}
limit_req_zone $%[1]s zone=%[1]s:1m rate=2r/s;

limit_req zone=%[1]s burst=20 nodelay;`, name, pattern),
	}, {
		For: "Apache", Effect: refuse, Warning: refused, Where: "Add to the site's VirtualHost.",
		Rule: fmt.Sprintf("<If \"-z %%{HTTP_COOKIE} && %%{THE_REQUEST} =~ m#%s#\">\n    Require all denied\n</If>", requestLinePattern(pattern)),
	}, {
		For: "Caddy", Effect: refuse, Warning: refused, Where: "Add to the site's block.",
		Rule: fmt.Sprintf("@%[1]s {\n    header !Cookie\n    vars_regexp {http.request.orig_uri} `%[2]s`\n}\nrespond @%[1]s 403", name, pattern),
	}}
}

// requestLinePattern adapts a pattern for a target to the request line, which is the only place
// where Apache keeps the target as it was sent.
func requestLinePattern(pattern string) string {
	return "^[A-Z]+ " + strings.Replace(pattern[1:], `(\?|$)`, `[? ]`, 1)
}

package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/botguard-project/botguard/internal/follow"
	"github.com/botguard-project/botguard/internal/ui"
)

const (
	// A sample says nothing with fewer lines than these.
	enoughToParse = 3
	enoughToJudge = 10
	// enoughLeaks tells a hole from a slow request that began before its client's ban.
	enoughLeaks = 3

	revealClients = "log X-Forwarded-For after the user agent, or have the server restore the client's address " +
		"(nginx: real_ip_header; Apache: mod_remoteip)"
)

func mostly(part, whole int) bool { return whole >= enoughToJudge && 5*part >= 4*whole }

func checkLogs(f *facts) (findings []Finding) {
	const fix = "name the logs in HTTP_BOTGUARD_ACCESS_LOGS, and let the daemon's user read them"
	status := f.inside.Status
	troubled := map[string]bool{}
	for _, problem := range status.LogProblems {
		if strings.Contains(problem, "X-Forwarded-For") {
			continue // checkProxies says more
		}
		level := Warn
		at := slices.IndexFunc(status.Logs, func(log follow.FileStatus) bool { return slices.Contains(log.Problems, problem) })
		if at >= 0 {
			troubled[status.Logs[at].Path] = true
		}
		if at >= 0 || len(status.Logs) == 0 {
			level = Fail
		}
		findings = append(findings, fromSentence(level, problem, fix))
	}
	if len(status.Logs) == 0 && len(findings) == 0 {
		findings = append(findings, Finding{Level: Fail, Detail: "no access log is followed", Fix: fix})
	}
	lines, parsed := 0, 0
	for _, sample := range f.inside.Samples {
		lines, parsed = lines+sample.Lines, parsed+sample.Parsed
		if sample.Lines >= enoughToParse && 2*sample.Parsed < sample.Lines && !troubled[sample.Path] {
			findings = append(findings, Finding{Level: Fail,
				Detail: fmt.Sprintf("%s: %d of its last %d lines are unparsed", sample.Path, sample.Lines-sample.Parsed, sample.Lines),
				Fix:    "put the server's log format in HTTP_BOTGUARD_LOG_FORMAT, or leave the file out of HTTP_BOTGUARD_ACCESS_LOGS"})
		}
	}
	if lines == 0 {
		return orOK(findings, "%s followed, with no line yet", ui.Plural(len(status.Logs), "file"))
	}
	return orOK(findings, "%s followed; %s of the latest lines parsed", ui.Plural(len(status.Logs), "file"), ui.Percent(parsed, lines))
}

func checkProxies(f *facts) (findings []Finding) {
	requests := 0
	for _, s := range f.inside.Samples {
		requests += s.Parsed
		share := func(part int) string { return fmt.Sprintf("%s: %d of its last %d requests", s.Path, part, s.Parsed) }
		switch {
		case mostly(s.Untrusted.Count, s.Parsed):
			findings = append(findings, Finding{Level: Fail,
				Detail: fmt.Sprintf("%s were forwarded by a proxy that is not trusted, such as %s, and are held against the proxy", share(s.Untrusted.Count), s.Untrusted.Peer),
				Fix:    "if the proxy is yours, add it to HTTP_BOTGUARD_TRUSTED_PROXIES and run `botguard reload`"})
		case mostly(s.Hidden.Count, s.Parsed):
			findings = append(findings, Finding{Level: Fail,
				Detail: fmt.Sprintf("%s show only a proxy or CDN edge, such as %s, so their clients cannot be judged", share(s.Hidden.Count), s.Hidden.Peer),
				Fix:    revealClients})
		case mostly(s.Hidden.Count+s.Exempt.Count, s.Parsed):
			findings = append(findings, Finding{Level: Warn,
				Detail: fmt.Sprintf("%s come from addresses that are never blocked, such as %s", share(s.Hidden.Count+s.Exempt.Count), s.Exempt.Peer),
				Fix:    "if that is a proxy, add it to HTTP_BOTGUARD_TRUSTED_PROXIES, and " + revealClients})
		}
	}
	if requests == 0 && len(findings) == 0 {
		return []Finding{{Level: Skipped, Detail: "needs some requests in a log"}}
	}
	return orOK(findings, "the logs show clients' own addresses")
}

func checkBans(f *facts) (findings []Finding) {
	if f.inside.Status.Observe {
		return []Finding{{Level: Skipped, Detail: "nobody is banned while the daemon observes"}}
	}
	for _, kind := range []struct {
		leak     Leak
		how, fix string
	}{
		{f.inside.Leaks.Forwarded, "through a proxy, where the kernel cannot drop them",
			"set HTTP_BOTGUARD_GATE_LISTEN and have the web server ask the gate, or give the proxy the output of `botguard export`"},
		{f.inside.Leaks.Direct, "past the kernel",
			"add the site's port to HTTP_BOTGUARD_PORTS; if the web server takes addresses from a proxy's header, " +
				"set HTTP_BOTGUARD_GATE_LISTEN and have it ask the gate"},
	} {
		finding := Finding{Level: Warn, Fix: kind.fix, Detail: fmt.Sprintf("banned clients still get %s: at least %s, the latest from %s %s",
			kind.how, ui.Plural(kind.leak.Requests, "request"), kind.leak.Client, ui.Relative(kind.leak.Latest, f.now))}
		if kind.leak.Requests >= enoughLeaks {
			finding.Level = Fail
		}
		if kind.leak.Requests > 0 {
			findings = append(findings, finding)
		}
	}
	return orOK(findings, "no request from a banned client in the last %s", ui.Duration(leakMemory))
}

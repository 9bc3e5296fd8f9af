package doctor

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/ui"
)

var checks = []struct {
	name                       string
	run                        func(*facts) []Finding
	needsDaemon, needsSettings bool
}{
	{name: "settings", run: checkSettings},
	{name: "daemon", run: checkDaemon},
	{name: "privileges", run: checkPrivileges},
	{name: "ruleset", run: checkRuleset, needsDaemon: true},
	{name: "ports", run: checkPorts},
	{name: "logs", run: checkLogs, needsDaemon: true},
	{name: "proxies", run: checkProxies, needsDaemon: true},
	{name: "bans", run: checkBans, needsDaemon: true},
	{name: "resolver", run: checkResolver, needsSettings: true},
	{name: "ranges", run: checkRanges, needsSettings: true},
	{name: "sets", run: checkSets, needsDaemon: true},
}

const (
	seeLog = "see botguard.log"
	// Publishers change their lists every few weeks.
	maxRangeAge = 30 * 24 * time.Hour
	warnFill    = 0.7
	failFill    = 0.9
)

func checkSettings(f *facts) (findings []Finding) {
	const fix = "correct it, then run `botguard check` and `botguard reload`"
	if f.settingsErr != nil {
		for fault := range strings.SplitSeq(f.settingsErr.Error(), "\n") {
			findings = append(findings, fromSentence(Fail, fault, fix))
		}
	}
	for _, warning := range f.settingsWarnings {
		findings = append(findings, fromSentence(Warn, warning, fix))
	}
	return orOK(findings, "valid")
}

func orOK(findings []Finding, format string, args ...any) []Finding {
	if len(findings) == 0 {
		return ok(format, args...)
	}
	return findings
}

func checkDaemon(f *facts) (findings []Finding) {
	if f.daemonErr != nil {
		return []Finding{fromSentence(Fail, f.daemonErr.Error(), "restart it with `systemctl restart botguard`, and "+seeLog)}
	}
	status := f.inside.Status
	if status.Observe {
		findings = append(findings, Finding{Level: Warn, Detail: "it only observes, so nobody is restricted",
			Fix: "when its decisions look right, restart it without --observe and HTTP_BOTGUARD_OBSERVE"})
	}
	checkedElsewhere := append([]string{status.Kernel.Problem, status.Resolver.Problem}, status.LogProblems...)
	for _, problem := range status.Problems {
		if !slices.Contains(checkedElsewhere, problem) {
			findings = append(findings, fromSentence(Warn, problem, seeLog))
		}
	}
	return orOK(findings, "version %s, started %s", status.Version, ui.Relative(status.StartedAt, f.now))
}

func checkPrivileges(f *facts) []Finding {
	const fix = "run it as root, or through its systemd unit, which grants CAP_NET_ADMIN"
	switch {
	case f.inside != nil && f.inside.PrivilegeProblem != "":
		return []Finding{fromSentence(Fail, f.inside.PrivilegeProblem, fix)}
	case f.inside != nil:
		return ok("the daemon may change nftables")
	case !notRunning(f.daemonErr):
		return []Finding{{Level: Skipped, Detail: "needs the daemon"}}
	case f.privilegeErr != nil:
		return []Finding{fromSentence(Fail, f.privilegeErr.Error(), fix)}
	default:
		return ok("this user may change nftables")
	}
}

func checkRuleset(f *facts) []Finding {
	switch kernel := f.inside.Status.Kernel; {
	case kernel.Problem != "":
		return []Finding{fromSentence(Fail, kernel.Problem, "the daemon keeps trying to repair it; if this lasts, "+seeLog)}
	case kernel.Repairs > 0:
		return []Finding{{Level: Warn,
			Detail: "in place, but another program has removed or changed it " + ui.Plural(kernel.Repairs, "time"),
			Fix:    "bans lapse until each repair; in /etc/nftables.conf, replace `flush ruleset` by flushing only your own tables"}}
	default:
		return ok("in place and intact")
	}
}

func checkPorts(f *facts) (findings []Finding) {
	covered := f.settings.Ports
	switch {
	case f.inside != nil:
		covered = f.inside.Status.Ports
	case f.settingsErr != nil:
		return []Finding{{Level: Skipped, Detail: "needs valid settings"}}
	}
	if f.listenersErr != nil {
		return []Finding{{Level: Warn, Detail: "cannot list the listening ports: " + f.listenersErr.Error(), Fix: "mount /proc"}}
	}
	served := slices.ContainsFunc(f.listeners, func(l Listener) bool { return slices.Contains(covered, l.Port) })
	for _, l := range f.listeners {
		level, who := Warn, l.Program
		usualPort := slices.Contains([]uint16{80, 443, 8000, 8080, 8443}, l.Port)
		switch {
		case slices.Contains(covered, l.Port), l.Program == "" && !usualPort:
			continue
		case isWebServer(l.Program), usualPort && !served:
			level = Fail
		}
		if who == "" {
			who = "something"
		}
		findings = append(findings, Finding{Level: level,
			Detail: fmt.Sprintf("%s listens on port %d, where bans do not apply", who, l.Port),
			Fix: fmt.Sprintf("if it serves the web, add it as in HTTP_BOTGUARD_PORTS=\"%s\" and run `botguard reload`; if it is a back end, bind it to 127.0.0.1",
				ui.Ports(append(slices.Clone(covered), l.Port))),
		})
	}
	if !served && len(findings) == 0 {
		return []Finding{{Level: Warn, Detail: "nothing listens on ports " + ui.Ports(covered),
			Fix: "start the web server, or name its ports in HTTP_BOTGUARD_PORTS; a container's published port is covered without a listener"}}
	}
	return orOK(findings, "%s cover every web server that listens", ui.Ports(covered))
}

func checkResolver(f *facts) []Finding {
	const fix = "repair /etc/resolv.conf, or name a resolver that works in HTTP_BOTGUARD_DNS_SERVERS and restart"
	// An error code for one name may be the fault of that name's own servers.
	_, refused := errors.AsType[crawlers.Refusal](f.probe.Trouble)
	switch {
	case f.probe.Status == crawler.VerifyTimeout && !refused:
		return []Finding{{Level: Fail, Detail: fmt.Sprintf("DNS does not answer, so no crawler can be verified: %v", f.probe.Trouble), Fix: fix}}
	case f.inside != nil && f.inside.Status.Resolver.Problem != "":
		return []Finding{fromSentence(Warn, f.inside.Status.Resolver.Problem, fix)}
	case f.probe.Status != crawler.VerifyVerified:
		return []Finding{{Level: Warn,
			Detail: fmt.Sprintf("DNS answers, but does not confirm Googlebot's address %s, so real crawlers may go unverified", probeAddress),
			Fix:    fmt.Sprintf("see `botguard verify %s`; use a resolver that answers reverse lookups", probeAddress)}}
	default:
		return ok("it confirms Googlebot's address %s", probeAddress)
	}
}

func checkRanges(f *facts) []Finding {
	const fix = "run `botguard ranges update`; `systemctl enable --now botguard-ranges.timer` repeats it daily"
	if len(f.rangeDates) == 0 {
		return []Finding{{Level: Warn, Detail: "no address list of crawlers, services or CDNs yet", Fix: fix}}
	}
	oldest := slices.MinFunc(f.rangeDates, time.Time.Compare)
	detail := fmt.Sprintf("%s, the oldest updated %s", ui.Plural(len(f.rangeDates), "list"), ui.Relative(oldest, f.now))
	if f.now.Sub(oldest) > maxRangeAge {
		return []Finding{{Level: Warn, Detail: detail, Fix: fix}}
	}
	return ok("%s", detail)
}

func checkSets(f *facts) (findings []Finding) {
	status := f.inside.Status
	for _, table := range []struct {
		fill      float64
		name, fix string
	}{
		{status.Kernel.SuspectFill, "the suspect set", "when it is full, new floods are noticed late: " +
			"shorten HTTP_BOT_SUSPECT_TIMEOUT, or raise HTTP_BOT_SUSPECT_RATE if ordinary visitors exceed it"},
		{status.Kernel.ConntrackFill, "the connection table", "when it is full, the kernel drops everyone's new connections: " +
			"raise the sysctl net.netfilter.nf_conntrack_max"},
	} {
		finding := Finding{Level: Warn, Detail: fmt.Sprintf("%s is %.0f%% full", table.name, 100*table.fill), Fix: table.fix}
		if table.fill >= failFill {
			finding.Level = Fail
		}
		if table.fill >= warnFill {
			findings = append(findings, finding)
		}
	}
	if status.TurnedAway > 0 {
		findings = append(findings, Finding{Level: Warn,
			Detail: ui.Plural(status.TurnedAway, "decision") + " found no room in memory", Fix: "raise HTTP_BOTGUARD_MEMORY_LIMIT"})
	}
	blocked := status.Clients[scoring.StateBan] + status.Clients[scoring.StateEmergency]
	return orOK(findings, "%s blocked, %s throttled; suspect set %.0f%% full, connection table %.0f%%",
		ui.Count(blocked), ui.Count(status.Clients[scoring.StateGrey]), 100*status.Kernel.SuspectFill, 100*status.Kernel.ConntrackFill)
}

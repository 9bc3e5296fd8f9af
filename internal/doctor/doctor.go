// Package doctor answers whether a host is really protected, and says how to fix what is not.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/nft"
)

// Route is where the daemon answers with its Inside.
const Route = "/doctor"

// Level is how a check ended.
type Level string

// The levels. Only Fail makes a host unprotected.
const (
	OK      Level = "ok"
	Warn    Level = "warning"
	Fail    Level = "fail"
	Skipped Level = "skipped"
)

// Finding is one result of a check. A check that finds several faults has a Finding for each.
type Finding struct {
	Check  string `json:"check"`
	Level  Level  `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}

// Diagnosis is the result of all checks.
type Diagnosis struct {
	OK       bool      `json:"ok"`
	Findings []Finding `json:"checks"`
}

// Count returns how many findings are at a level.
func (d *Diagnosis) Count(level Level) (count int) {
	for _, finding := range d.Findings {
		if finding.Level == level {
			count++
		}
	}
	return count
}

// facts is all that the checks look at.
type facts struct {
	now time.Time
	// settings are the defaults while settingsErr is set.
	settings         *settings.Settings
	settingsErr      error
	settingsWarnings []string

	// inside is nil while daemonErr is set.
	inside       *Inside
	daemonErr    error
	privilegeErr error // this process's, if there is no daemon to ask

	listeners    []Listener
	listenersErr error
	probe        crawlers.Report
	rangeDates   []time.Time
}

// probeAddress is one of Googlebot's, so its name is known to exist.
var probeAddress = netip.AddrFrom4([4]byte{66, 249, 66, 1})

// Examine looks at the settings, the daemon, the listening ports and the resolver. It changes nothing.
func Examine(ctx context.Context, places settings.Places) *Diagnosis {
	const patience = 10 * time.Second
	f := &facts{now: time.Now(), settings: settings.Defaults(places)}
	rules, err := core.Load(places)
	if f.settingsErr = err; err == nil {
		f.settings, f.settingsWarnings = rules.Settings, core.Sentences(rules.Warnings)
		options := crawlers.Options{Timeout: f.settings.VerifyTimeout, Servers: f.settings.DNSServers}
		f.probe = crawlers.NewVerifier(options, rules.Crawlers.Allowed()).Check(ctx, probeAddress)
		for _, file := range rules.Ranges.Files() {
			if info, err := os.Stat(filepath.Join(places.RangesDir(), file.Name)); err == nil {
				f.rangeDates = append(f.rangeDates, info.ModTime())
			}
		}
	}

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if f.daemonErr = control.NewClient(places.Socket()).Call(ctx, http.MethodGet, Route, nil, &f.inside); f.daemonErr != nil {
		f.inside, f.privilegeErr = nil, tryKernel()
	}
	f.listeners, f.listenersErr = findListeners(daemonProcess(f.inside))
	return diagnose(f)
}

// tryKernel reports whether this process may use nftables.
func tryKernel() error {
	table, err := nft.Open()
	if err != nil {
		return err
	}
	return table.Close()
}

// daemonProcess names the process whose network counts: the daemon's, if it can be seen from here.
func daemonProcess(inside *Inside) string {
	if inside != nil {
		pid := strconv.Itoa(inside.Status.PID)
		if name, _ := os.ReadFile("/proc/" + pid + "/comm"); strings.HasPrefix(string(name), "botguard") {
			return pid
		}
	}
	return "self"
}

func diagnose(f *facts) *Diagnosis {
	d := &Diagnosis{}
	for _, check := range checks {
		var findings []Finding
		switch {
		case check.needsDaemon && f.inside == nil:
			findings = []Finding{{Level: Skipped, Detail: "needs the daemon"}}
		case check.needsSettings && f.settingsErr != nil:
			findings = []Finding{{Level: Skipped, Detail: "needs valid settings"}}
		default:
			findings = shorten(check.run(f))
		}
		for _, finding := range findings {
			finding.Check = check.name
			d.Findings = append(d.Findings, finding)
		}
	}
	d.OK = d.Count(Fail) == 0
	return d
}

// shorten keeps a host with a thousand bad logs readable. Failures come first, so none is hidden
// behind warnings.
func shorten(findings []Finding) []Finding {
	const most = 5
	slices.SortStableFunc(findings, func(a, b Finding) int { return strings.Compare(string(a.Level), string(b.Level)) })
	if len(findings) > most+1 {
		findings = append(findings[:most], Finding{
			Level: findings[most].Level, Detail: fmt.Sprintf("and %d more", len(findings)-most), Fix: "fix those above, and run this again",
		})
	}
	return findings
}

func ok(format string, args ...any) []Finding {
	return []Finding{{Level: OK, Detail: fmt.Sprintf(format, args...)}}
}

// fromSentence splits one of botguard's messages, which give the way out after a semicolon.
func fromSentence(level Level, sentence, otherwise string) Finding {
	if detail, fix, found := strings.Cut(sentence, "; "); found {
		return Finding{Level: level, Detail: detail, Fix: fix}
	}
	return Finding{Level: level, Detail: sentence, Fix: otherwise}
}

func notRunning(err error) bool { return errors.Is(err, control.ErrNotRunning) }

package follow

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/safetext"
)

const (
	// recentLines is about how many lines a judgement of a log rests on.
	recentLines = 200
	// enoughLines keeps one odd line from causing a warning.
	enoughLines   = 5
	enoughProxied = 20
	maxAhead      = 2 * time.Minute
	// maxBehind is wide, as servers buffer their logs and Apache logs when a request began.
	maxBehind   = 15 * time.Minute
	maxProblems = 20
)

// Tally is what became of a batch's lines.
type Tally struct {
	Lines, Unparsed int
	// Proxied counts the lines that name only a CDN edge or another trusted proxy.
	Proxied int
	// Untrusted counts the lines that a peer forwarded without being a trusted proxy.
	Untrusted     int
	UntrustedPeer netip.Addr
	// Newest is the latest time of a line, in Unix seconds, or 0.
	Newest int64
}

// FileStatus describes one log.
type FileStatus struct {
	Path     string   `json:"path"`
	Site     string   `json:"site,omitempty"`
	Lines    int64    `json:"lines"`
	Unparsed int64    `json:"unparsed"`
	Problems []string `json:"problems,omitempty"`
}

// health is what is known about the quality of one log.
type health struct {
	mu      sync.Mutex
	status  FileStatus // Path is empty while no pattern matches the log
	trouble string     // with reading it

	lines, unparsed, proxied, untrusted float64 // recent ones
	untrustedPeer                       netip.Addr
	skew                                time.Duration
	skewedLines                         int
}

// Report tells the follower what became of the lines, for Files and Problems. Any goroutine may
// call it.
func (b *Batch) Report(tally Tally) {
	if b.health != nil && tally.Lines > 0 {
		b.health.add(tally, b.written, time.Now())
	}
}

func (h *health) add(tally Tally, written, now time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.status.Lines += int64(tally.Lines)
	h.status.Unparsed += int64(tally.Unparsed)
	kept := 1.0
	if room := float64(max(0, recentLines-tally.Lines)); h.lines > room {
		kept = room / h.lines
	}
	h.lines = h.lines*kept + float64(tally.Lines)
	h.unparsed = h.unparsed*kept + float64(tally.Unparsed)
	h.proxied = h.proxied*kept + float64(tally.Proxied)
	h.untrusted = h.untrusted*kept + float64(tally.Untrusted)
	if tally.Untrusted > 0 {
		h.untrustedPeer = tally.UntrustedPeer
	}

	// An old line in a backlog says nothing about the clock: only one that was just written does.
	switch newest := time.Unix(tally.Newest, 0); {
	case tally.Newest == 0:
	case newest.Sub(now) > maxAhead:
		h.skew, h.skewedLines = newest.Sub(now), enoughLines
	case written.IsZero():
	case written.Sub(newest) > maxBehind:
		h.skew, h.skewedLines = newest.Sub(written), h.skewedLines+tally.Lines
	default:
		h.skewedLines = 0
	}
}

func (h *health) setFile(path, site string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.status.Path, h.status.Site = path, site
}

func (h *health) setTrouble(trouble string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.trouble = trouble
}

func (h *health) report() FileStatus {
	h.mu.Lock()
	defer h.mu.Unlock()
	status := h.status
	say := func(format string, args ...any) {
		status.Problems = append(status.Problems, safetext.Line(status.Path)+": "+fmt.Sprintf(format, args...))
	}
	if h.trouble != "" {
		status.Problems = append(status.Problems, h.trouble)
	}
	if h.lines >= enoughLines && h.unparsed > h.lines/2 {
		say("%.0f%% of recent lines are unparsed; put the server's log format in HTTP_BOTGUARD_LOG_FORMAT, "+
			"or leave the file out of HTTP_BOTGUARD_ACCESS_LOGS", 100*h.unparsed/h.lines)
	}
	parsed := h.lines - h.unparsed
	if parsed >= enoughProxied && h.untrusted > parsed/2 {
		say("%.0f%% of recent requests were forwarded by a peer that is not trusted, such as %s, and count as that peer's own; "+
			"if it is your load balancer or CDN, add its addresses to HTTP_BOTGUARD_TRUSTED_PROXIES", 100*h.untrusted/parsed, h.untrustedPeer)
	}
	if parsed >= enoughProxied && h.proxied >= 0.8*parsed {
		say("%.0f%% of recent requests show only the address of a CDN edge or proxy, so their clients cannot be judged; "+
			"log X-Forwarded-For after the user agent, or have the server restore the client's address "+
			"(nginx: real_ip_header; Apache: mod_remoteip; HAProxy: set-src)", 100*h.proxied/parsed)
	}
	if h.skewedLines >= enoughLines {
		direction := "ahead of"
		if h.skew < 0 {
			direction = "behind"
		}
		say("clock skew: its times are %s %s this host's; check the clock and the time zone of the server that writes it",
			strings.TrimSuffix(h.skew.Abs().Round(time.Minute).String(), "0s"), direction)
	}
	return status
}

// Files describes the logs that are being followed, in order of path.
func (f *Follower) Files() []FileStatus {
	f.mu.Lock()
	healths := slices.Collect(maps.Values(f.healths))
	f.mu.Unlock()
	files := make([]FileStatus, 0, len(healths))
	for _, h := range healths {
		if status := h.report(); status.Path != "" {
			files = append(files, status)
		}
	}
	slices.SortFunc(files, func(a, b FileStatus) int { return strings.Compare(a.Path, b.Path) })
	return files
}

// Problems says what an operator should fix and how, in sentences that are safe to print.
func (f *Follower) Problems() []string {
	f.mu.Lock()
	problems := slices.Clone(f.complaints)
	f.mu.Unlock()
	for _, file := range f.Files() {
		problems = append(problems, file.Problems...)
	}
	if more := len(problems) - maxProblems; more > 1 {
		problems = append(problems[:maxProblems], fmt.Sprintf("and %d more problems with access logs", more))
	}
	return problems
}

// publishComplaints makes known what the last scan, and the events since, found wrong.
func (f *Follower) publishComplaints() {
	var complaints []string
	found := false
	for _, p := range f.patterns {
		found = found || p.found
		if !p.found && !p.usual && f.scan.refusals[p.glob] == "" {
			complaints = append(complaints, safetext.Line(p.glob)+": matches no log yet; check HTTP_BOTGUARD_ACCESS_LOGS")
		}
	}
	slices.Sort(complaints)
	if !found && len(complaints) == 0 && len(f.patterns) > 0 && len(f.scan.refusals) == 0 {
		complaints = append(complaints, "no access log is in any of the usual places; name yours in HTTP_BOTGUARD_ACCESS_LOGS")
	}
	if f.scan.turnedAway > 0 {
		complaints = append(complaints, fmt.Sprintf("%d files are not followed, as the limit is %d logs; narrow HTTP_BOTGUARD_ACCESS_LOGS",
			f.scan.turnedAway, f.maxLogs))
	}
	if f.watcher.failure != nil {
		complaints = append(complaints, fmt.Sprintf("access logs are polled, which is slower, as inotify failed (%v); "+
			"raise fs.inotify.max_user_watches and max_user_instances", f.watcher.failure))
	}
	complaints = append(complaints, slices.Sorted(maps.Values(f.scan.refusals))...)
	f.mu.Lock()
	f.complaints = complaints
	f.mu.Unlock()
}

// describe says why a path cannot be read, and the way out.
func describe(path string, err error) string {
	var wrapped *fs.PathError
	if errors.As(err, &wrapped) {
		err = wrapped.Err
	}
	cause := "cannot be read: " + err.Error()
	switch {
	case errors.Is(err, fs.ErrPermission):
		cause += "; let the daemon's user read it, or give the daemon CAP_DAC_READ_SEARCH"
	case errors.Is(err, errNotRegular):
		cause = err.Error() + ", so it is not read; have the server log to a file"
	case errors.Is(err, errFolder):
		cause = err.Error() + "; add /*.log to it in HTTP_BOTGUARD_ACCESS_LOGS"
	case errors.Is(err, errForeignLink):
		cause = err.Error() + ", so it is not read; name the file itself, or make root the link's owner"
	case errors.Is(err, errCrowded):
		cause = err.Error() + ", and the rest are passed over; delete old ones"
	}
	return safetext.Line(path + ": " + cause)
}

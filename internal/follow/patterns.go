package follow

import (
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

// usualPlaces is what "auto" stands for. None is in a tenant's home, where the tenant could write
// lines in another's name.
var usualPlaces = []string{
	"/var/log/nginx/*.log", "/var/log/nginx/*access*", "/var/log/nginx/*/*access*",
	"/var/log/apache2/*.log", "/var/log/apache2/*access*", "/var/log/apache2/*/*access*",
	"/var/log/httpd/*access*", "/var/log/httpd/*/*access*",
	"/usr/local/nginx/logs/*access*", "/usr/local/openresty/nginx/logs/*access*", "/usr/local/apache2/logs/*access*",
	"/var/log/caddy/*.log", "/var/log/caddy/*.json",
	"/var/log/traefik/*access*",
	"/var/log/haproxy.log", "/var/log/haproxy/*.log",
	"/usr/local/lsws/logs/*access*", "/usr/local/lsws/*/logs/*access*",
	// cPanel
	"/var/log/apache2/domlogs/*", "/usr/local/apache/domlogs/*", "/var/log/nginx/domains/*",
	// DirectAdmin
	"/var/log/httpd/domains/*.log", "/var/log/apache2/domains/*.log",
	// Plesk
	"/var/www/vhosts/system/*/logs/*access*log",
	// ISPConfig
	"/var/log/ispconfig/httpd/*/access.log",
}

var (
	// sideFile matches the other files that the usual places hold. A site's name may have any word in it.
	sideFile = regexp.MustCompile(`(^|[._-])(errors?|audit|debug|suexec|ftp|bytes)[._-]log($|[^a-z])|ftpxferlog|` +
		`^(error|modsec_).*\.log$|\.(\d{1,3}|bytes|offset\w*|lock|old|bak|bkup2?|processed|webstat|localhost)$`)
	accessLogName = regexp.MustCompile(`[._-]access(_ssl)?[._-]log$`)
	// unreadable matches compressed files, which no pattern follows. A domain can end in .zip too.
	unreadable = regexp.MustCompile(`\.(gz|zst|bz2|xz|lz4)$|[._-](log|\d+)\.zip$`)
)

func isSideFile(name string) bool {
	return sideFile.MatchString(name) && !accessLogName.MatchString(name)
}

// pattern is one glob.
type pattern struct {
	glob  string
	parts []string
	usual bool  // it comes from "auto"
	since int64 // when it was first used, in Unix nanoseconds
	fresh bool  // what it finds now is history
	found bool  // by the last scan, or since
}

const patternKeyPrefix = "pattern:"

func globOfKey(key string) (string, bool) { return strings.CutPrefix(key, patternKeyPrefix) }

// applyPatterns starts on the wanted patterns and drops the others.
func (f *Follower) applyPatterns() {
	f.mu.Lock()
	wanted := f.wanted
	f.mu.Unlock()
	before := f.patterns
	f.patterns = map[string]*pattern{}
	add := func(glob string, usual bool) {
		p := &pattern{glob: glob, parts: strings.Split(glob, "/")[1:], usual: usual, since: time.Now().UnixNano(), fresh: true}
		if known := before[glob]; known != nil {
			p.since, p.fresh = known.since, false
		}
		if !usual || f.patterns[glob] == nil {
			f.patterns[glob] = p
		}
	}
	for _, glob := range wanted {
		if strings.EqualFold(glob, "auto") {
			for _, place := range usualPlaces {
				add(f.root+place, true)
			}
		} else if absolute, err := filepath.Abs(glob); err == nil {
			add(absolute, false)
		}
	}

	f.scanAll()
	for _, l := range f.logs {
		if f.patterns[l.position.Pattern] == nil {
			f.forget(l)
		} else if l.position.AtEnd && f.ctx.Err() == nil {
			f.serve(l)
		}
	}
	clear(f.listings)
	if f.ctx.Err() != nil {
		return
	}
	// A pattern is stored after its logs, or a crash in between would make their history new.
	for glob, p := range f.patterns {
		if p.fresh {
			p.fresh = false
			f.deliver(&Batch{Key: patternKeyPrefix + glob, Position: Position{Since: p.since}})
		}
	}
	for glob := range before {
		if f.patterns[glob] == nil {
			f.deliver(&Batch{Key: patternKeyPrefix + glob, Gone: true})
		}
	}
}

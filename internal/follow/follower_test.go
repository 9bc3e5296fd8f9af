package follow

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/nstest"
)

func TestFirstStartBeginsAtTheLastWholeLine(t *testing.T) {
	t.Parallel()
	r := newRig(t, "*.log")
	line := r.next(1)
	r.append(live, strings.Repeat("history\n", 1000)+line[:10])
	r.append("endless.log", strings.Repeat("x", accesslog.MaxLine+10))
	r.start()
	r.stop()
	r.start()
	r.append(live, line[10:])
	r.append("endless.log", "its end\n"+r.next(1))
	r.finish(live)
}

func TestHalfWrittenLineWaitsForItsEnd(t *testing.T) {
	t.Parallel()
	r := newRig(t, live)
	r.start()
	for _, c := range []byte(r.next(2)) {
		r.append(live, string(c))
		time.Sleep(300 * time.Microsecond)
	}
	r.finish(live)
}

func TestOverlongLineIsSkippedAndCounted(t *testing.T) {
	t.Parallel()
	r := newRig(t, live)
	r.start()
	r.append(live, r.next(2)+strings.Repeat("x", 3*largeBuffer))
	r.expect()
	r.stop()
	r.start()
	r.append(live, "still the same line\n"+r.next(2))
	r.finish(live)
	if r.stop(); r.overlong != 1 {
		t.Errorf("%d overlong lines, want 1", r.overlong)
	}
}

func TestInotifyAloneFindsNewFoldersAndLines(t *testing.T) {
	t.Parallel()
	r := newRig(t, "sites/*/logs/access.log")
	r.prepare = func(f *Follower) { f.tick = time.Hour }
	r.start()
	for _, site := range []string{"a.example", "b.example", "a.example"} {
		r.write("sites/"+site+"/logs/access.log", 2)
		r.expect()
	}
}

func TestComplaintEndsBeforeTheLogsFirstLine(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ pattern, name, complaint string }{
		{"sites/*/access.log", "sites/a.example/access.log", "matches no log yet"},
		{"auto", "var/log/nginx/access.log", "no access log is in any of the usual places"},
		{"*.log", "pipe.log", "is not a regular file"},
	} {
		r := newRig(t, c.pattern)
		must(t, unix.Mkfifo(r.path("pipe.log"), 0o644))
		r.prepare = func(f *Follower) { f.tick = time.Hour }
		r.start()
		r.expectProblem(c.complaint)
		must(t, os.Remove(r.path("pipe.log")))
		r.write(c.name, 1)
		r.expect()
		if problems := r.follower.Problems(); len(problems) > 0 {
			t.Errorf("%s is being read, yet the problems are %q", c.name, problems)
		}
	}
}

func TestAutoFindsServersAndPanels(t *testing.T) {
	t.Parallel()
	r := newRig(t, "auto")
	r.start()
	r.expectProblem("usual places")
	for _, other := range []string{
		"var/log/nginx/error.log", "var/log/nginx/shop.example.error.log", "var/log/apache2/modsec_audit.log",
		"var/log/apache2/domlogs/shop.example-bytes_log", "var/log/apache2/domlogs/ftpxferlog",
		"var/log/apache2/domlogs/ftp.shop.example-ftp_log.offsetftpbytes", "var/log/httpd/domains/shop.example.bytes",
		"var/www/vhosts/system/plesk.example/logs/error_log", "var/log/nginx/old-access.log.2.gz",
		"var/log/nginx/access.log-20260310.zip", "var/log/nginx/error_shop.example.log",
	} {
		r.append(other, "not an access log\n")
	}
	want := map[string]string{}
	for name, site := range map[string]string{
		"var/log/nginx/access.log":                                      "",
		"var/log/nginx/terror.example.log":                              "terror.example",
		"var/log/nginx/error-pages.example.access.log":                  "error-pages.example",
		"var/log/apache2/domlogs/shop.zip":                              "shop.zip",
		"var/log/apache2/domlogs/audit.logistics.example":               "audit.logistics.example",
		"var/log/apache2/other_vhosts_access.log":                       "",
		"var/log/httpd/ssl_access_log":                                  "",
		"var/log/caddy/caddy.example.log":                               "caddy.example",
		"var/log/traefik/access.json":                                   "",
		"var/log/haproxy.log":                                           "",
		"usr/local/lsws/logs/access.log":                                "",
		"var/log/apache2/domlogs/cpanel.example-ssl_log":                "cpanel.example",
		"var/log/httpd/domains/directadmin.example.log":                 "directadmin.example",
		"var/www/vhosts/system/plesk.example/logs/proxy_access_ssl_log": "plesk.example",
		"var/log/ispconfig/httpd/isp.example/20260310-access.log":       "isp.example",
	} {
		r.write(name, 1)
		want[r.path(name)] = site
	}
	must(t, os.Symlink("20260310-access.log", r.path("var/log/ispconfig/httpd/isp.example/access.log")))
	// cPanel shows each log under a second folder and a second name.
	must(t, os.MkdirAll(r.path("usr/local/apache"), 0o755))
	must(t, os.Symlink("../../../var/log/apache2/domlogs", r.path("usr/local/apache/domlogs")))
	r.finish("var/log/nginx/access.log")
	if r.stop(); !maps.Equal(r.sites, want) {
		t.Error(cmp.Diff(want, r.sites))
	}
}

func TestOneFileUnderManyNamesIsReadOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, "*.log", live)
	r.append(live, "history\n")
	must(t, os.Link(r.path(live), r.path("hard.log")))
	must(t, os.Symlink(live, r.path("soft.log")))
	r.start()
	r.write(live, 3)
	r.expect()
	must(t, os.Remove(r.path(live)))
	r.finish("hard.log")
}

func TestChangedPatterns(t *testing.T) {
	t.Parallel()
	r := newRig(t, "a.log")
	for _, name := range []string{"a.log", "a.log.1", "b.log"} {
		r.append(name, "history of "+name+"\n")
	}
	r.start()
	stored := func(key string) bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.stored[key] != nil
	}
	use := func(pattern string) {
		r.patterns = []string{r.path(pattern)}
		r.follower.SetPatterns(r.patterns)
		if !eventually(func() bool { return stored(patternKeyPrefix + r.path(pattern)) }) {
			t.Fatal("the pattern was not stored")
		}
	}
	r.write("a.log", 2)
	use("*")
	r.write("b.log", 2)
	r.expect()
	use("b.log")
	if stored(r.path("a.log")) {
		t.Error("the position of a dropped log was kept")
	}
	r.append("a.log", "no longer followed\n")
	r.finish("b.log")
}

func TestOnlyRegularFilesAreRead(t *testing.T) {
	t.Parallel()
	r := newRig(t, "*.log", "folder", "missing")
	r.start()
	must(t, unix.Mkfifo(r.path("fifo.log"), 0o644))
	must(t, os.Symlink("fifo.log", r.path("link\x1b.log")))
	must(t, os.Symlink("/dev/zero", r.path("device.log")))
	must(t, os.Symlink("loop.log", r.path("loop.log")))
	must(t, os.Mkdir(r.path("folder"), 0o755))
	r.expectProblem("fifo.log: is not a regular file")
	r.expectProblem(`link\x1b.log: is not a regular file`)
	r.expectProblem("device.log: is not a regular file")
	r.expectProblem("loop.log: cannot be read")
	r.expectProblem("folder: is a folder")
	r.expectProblem("missing: matches no log")
	r.write(live, 1)
	r.finish(live)

	info, err := lstat(r.path("fifo.log"))
	must(t, err)
	if _, err := openRegular(r.path("fifo.log"), info.id); !errors.Is(err, errMoved) {
		t.Errorf("opening a FIFO that was swapped in: %v", err)
	}
}

const tenant = 4242

func TestTenantsLinkReachesOnlyTheTenantsFiles(t *testing.T) {
	if os.Geteuid() != 0 {
		nstest.Unavailable(t, "needs root, to give files to another user")
	}
	t.Parallel()
	r := newRig(t, "home/*/access.log")
	r.start()
	r.append("private/access.log", "secret\n")
	r.append("own", "")
	if err := os.Chown(r.path("own"), tenant, tenant); err != nil {
		nstest.Unavailable(t, "cannot give a file to another user: "+err.Error())
	}
	must(t, os.MkdirAll(r.path("home/a"), 0o755))
	must(t, os.MkdirAll(r.path("home/b"), 0o755))
	for link, target := range map[string]string{"home/a/access.log": "private/access.log", "home/b/access.log": "own", "home/c": "private"} {
		must(t, os.Symlink(r.path(target), r.path("link")))
		must(t, os.Lchown(r.path("link"), tenant, tenant))
		r.rename("link", link)
	}
	r.expectProblem("home/a/access.log: is a symbolic link")
	r.expectProblem("home/c: is a symbolic link")
	r.write("own", 2)
	r.finish("own")
}

func TestUnreadableFileIsNamedAndLaterReadFromItsEnd(t *testing.T) {
	t.Parallel()
	r := newRig(t, live)
	r.append(live, "history\n")
	must(t, os.Chmod(r.path(live), 0))
	r.onThread = func() {
		// Capabilities belong to a thread, and this one ends with the follower.
		runtime.LockOSThread()
		if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]); err != nil {
			t.Error(err)
		}
	}
	r.start()
	r.expectProblem("access.log: cannot be read: permission denied", "CAP_DAC_READ_SEARCH")
	must(t, os.Chmod(r.path(live), 0o644))
	if !eventually(func() bool { return len(r.follower.Problems()) == 0 }) {
		t.Fatal(r.follower.Problems())
	}
	r.write(live, 1)
	r.finish(live)
}

func TestManyLogsShareFewDescriptors(t *testing.T) {
	t.Parallel()
	const logs = maxOpen + 50
	r := newRig(t, "*.log")
	r.prepare = func(f *Follower) { f.maxLogs, f.tick = logs, 20*time.Millisecond }
	r.start()
	for round := range 2 {
		r.hold.Lock()
		for i := range logs {
			name := fmt.Sprintf("site%d.log", i)
			r.write(name, 1)
			if round == 1 {
				r.rename(name, name+".1")
				r.write(name, 1)
			}
		}
		r.hold.Unlock()
		r.expect()
	}
	if open := openUnder(t, r.dir); open > maxOpen+2 {
		t.Errorf("%d descriptors are open", open)
	}
	r.append("surplus.log", "over the limit\n")
	r.follower.SetPatterns(r.patterns)
	r.expectProblem("1 files are not followed")
	r.expect()
}

func openUnder(t testing.TB, dir string) (count int) {
	entries, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	for _, entry := range entries {
		if target, _ := os.Readlink("/proc/self/fd/" + entry.Name()); strings.HasPrefix(target, dir+"/") {
			count++
		}
	}
	return count
}

func TestScansGrowRarerAsNamesMultiply(t *testing.T) {
	for names, want := range map[int]time.Duration{10: time.Second / 2, 5000: 15 * time.Second, 20_000: time.Minute, 1_000_000: 50 * time.Minute} {
		if got := scanPause(names, time.Second); got != want {
			t.Errorf("%d names: the pause is %v, want %v", names, got, want)
		}
	}
}

func TestBacklogShowsAsLag(t *testing.T) {
	t.Parallel()
	r := newRig(t, live)
	r.append(live, "")
	r.start()
	r.append(".tmp", r.next(3*largeBuffer/70))
	r.hold.Lock()
	r.rename(".tmp", live)
	lagged := eventually(func() bool { return r.follower.Lag() > largeBuffer })
	r.hold.Unlock()
	r.expect()
	if !lagged || !eventually(func() bool { return r.follower.Lag() == 0 }) {
		t.Errorf("lag was seen: %v; it is now %d", lagged, r.follower.Lag())
	}
}

func TestHealth(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	hoursAgo := func(hours int64) int64 { return now.Unix() - hours*3600 }
	for name, c := range map[string]struct {
		tally   Tally
		written time.Time
		want    string
	}{
		"sound":         {Tally{Lines: 100, Unparsed: 10, Proxied: 30, Newest: now.Unix()}, now, ""},
		"one odd line":  {Tally{Lines: 1, Unparsed: 1}, now, ""},
		"long download": {Tally{Lines: 1, Newest: hoursAgo(1)}, now, ""},
		"backlog":       {Tally{Lines: 100, Newest: hoursAgo(9)}, time.Time{}, ""},
		"quiet log":     {Tally{Lines: 100, Newest: hoursAgo(9)}, now.Add(-9 * time.Hour), ""},
		"unparsed":      {Tally{Lines: 10, Unparsed: 9}, now, "90% of recent lines are unparsed"},
		"edges":         {Tally{Lines: 50, Proxied: 50}, now, "real_ip_header"},
		"behind":        {Tally{Lines: 10, Newest: hoursAgo(2)}, now, "2h0m behind"},
		"ahead":         {Tally{Lines: 1, Newest: hoursAgo(-1)}, time.Time{}, "1h0m ahead"},
	} {
		var h health
		h.add(c.tally, c.written, now)
		if got := strings.Join(h.report().Problems, "\n"); (got == "") != (c.want == "") || !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
		h.add(Tally{Lines: recentLines, Newest: now.Unix()}, now, now)
		if got := h.report().Problems; got != nil {
			t.Errorf("%s: after sound lines: %q", name, got)
		}
	}
}

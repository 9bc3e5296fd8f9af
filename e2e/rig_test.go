package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/nstest"
)

// Addresses that tests share. Any other outside 192.0.2.0/24 works too.
const (
	scanner, person   = "203.0.113.10", "203.0.113.11"
	scanner6, person6 = "2001:db8:1:2::10", "2001:db8:1:3::10"
	googlebotAgent    = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"
)

// probes are enough for a ban.
var probes = []string{
	"/.env", "/.git/config", "/wp-config.php.bak", "/.aws/credentials",
	"/vendor/phpunit/phpunit/src/Util/PHP/eval-stdin.php", "/.env.production", "/.git/HEAD", "/.ssh/id_rsa",
}

// rig is a server with a folder for botguard. The daemon follows access.log in that folder, and
// asks nstest.Resolver, where nothing listens until the test starts Server.Dnsmasq.
type rig struct {
	*nstest.Net
	Server *nstest.Host // hides Net's, for a rig may be on a second server
	t      testing.TB
	dir    string
	daemon *nstest.Process // the latest one
}

// newRig makes a network and a folder, with settings as KEY=value. It starts nothing.
func newRig(t testing.TB, settings ...string) *rig {
	t.Helper()
	n := nstest.New(t)
	return rigOn(t, n, n.Server, settings)
}

// startRig is newRig with nginx and the daemon running.
func startRig(t testing.TB, settings ...string) *rig {
	t.Helper()
	r := newRig(t, settings...)
	r.nginx()
	r.start()
	return r
}

// another returns a rig on a new server of the same network.
func (r *rig) another(settings ...string) *rig { return rigOn(r.t, r.Net, r.AddServer(), settings) }

func rigOn(t testing.TB, n *nstest.Net, server *nstest.Host, settings []string) *rig {
	t.Helper()
	// Not t.TempDir, whose names can be too long for a socket's path.
	dir, err := os.MkdirTemp("", "botguard")
	r := &rig{Net: n, Server: server, t: t, dir: dir}
	r.must(err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	r.write("access.log", "")
	r.configure(settings...)
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// configure replaces the settings that the test has made.
func (r *rig) configure(settings ...string) {
	r.t.Helper()
	var file strings.Builder
	base := []string{"HTTP_BOTGUARD_ACCESS_LOGS=" + r.path("access.log"), "HTTP_BOTGUARD_DNS_SERVERS=" + nstest.Resolver}
	for _, setting := range append(base, settings...) {
		key, value, _ := strings.Cut(setting, "=")
		fmt.Fprintf(&file, "%s=\"%s\"\n", key, value)
	}
	r.write("main.conf.local", file.String())
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

func (r *rig) write(name, text string) {
	r.t.Helper()
	r.must(os.MkdirAll(filepath.Dir(r.path(name)), 0o755))
	r.must(os.WriteFile(r.path(name), []byte(text), 0o644))
}

func (r *rig) appendTo(name, text string) {
	r.t.Helper()
	file, err := os.OpenFile(r.path(name), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	r.must(err)
	defer file.Close()
	_, err = file.WriteString(text)
	r.must(err)
}

// read returns a file of the folder, which is empty if it does not exist.
func (r *rig) read(name string) string {
	text, _ := os.ReadFile(r.path(name))
	return string(text)
}

// nginx starts nginx on port 80, logging to access.log.
func (r *rig) nginx() *nstest.Nginx {
	r.t.Helper()
	return r.Server.Nginx(nstest.NginxOptions{AccessLog: r.path("access.log")})
}

// command returns botguard with the rig's folder, for Server.Start or Server.Exec.
func (r *rig) command(args ...string) *exec.Cmd {
	r.t.Helper()
	cmd := exec.Command(binary(r.t), append([]string{"--dir", r.dir}, args...)...)
	// The race detector otherwise sleeps for a second at each exit.
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	return cmd
}

// start runs the daemon, with more arguments for `run`, and returns once it answers.
func (r *rig) start(args ...string) {
	r.t.Helper()
	r.daemon = r.Server.Start(r.command(append([]string{"run"}, args...)...))
	r.awaitAnswer()
}

// awaitAnswer returns once the daemon that was just started answers.
func (r *rig) awaitAnswer() {
	r.t.Helper()
	daemon := r.daemon
	r.t.Cleanup(func() {
		if output := daemon.Output(); strings.Contains(output, "DATA RACE") {
			r.t.Errorf("the daemon has a data race:\n%s", output)
		}
	})
	nstest.Eventually(r.t, "the daemon to answer", func() bool {
		if daemon.Exited() {
			r.t.Fatalf("the daemon ended with status %d", daemon.Wait())
		}
		_, err := r.control().Status(r.t.Context())
		return err == nil
	})
}

// stop ends the daemon with SIGTERM and requires a clean exit. r.daemon.Kill is the other way.
func (r *rig) stop() {
	r.t.Helper()
	if status := r.daemon.Stop(); status != 0 {
		r.t.Fatalf("the daemon stopped with status %d", status)
	}
}

// try runs a command, and returns what it printed and its exit status.
func (r *rig) try(args ...string) (stdout, stderr string, status int) {
	r.t.Helper()
	return r.Server.Exec(r.command(args...))
}

// run runs a command that must succeed, and returns its standard output.
func (r *rig) run(args ...string) string {
	r.t.Helper()
	stdout, stderr, status := r.try(args...)
	if status != 0 {
		r.t.Fatalf("botguard %q: exit status %d\n%s%s", args, status, stdout, stderr)
	}
	return stdout
}

// runJSON runs a command with --json, and decodes what it prints.
func (r *rig) runJSON(into any, args ...string) {
	r.t.Helper()
	r.must(json.Unmarshal([]byte(r.run(append(args, "--json")...)), into))
}

// control returns a client of the daemon's socket, which is cheaper to poll than a command.
func (r *rig) control() *control.Client { return control.NewClient(r.path("botguard.sock")) }

func (r *rig) status() *control.Status {
	r.t.Helper()
	status, err := r.control().Status(r.t.Context())
	r.must(err)
	return status
}

// standing is what `status IP --json` promises.
type standing struct {
	IP, State, Bot, Verify string
	Until                  time.Time
	Score                  int
	Reasons                []string
}

func (r *rig) standing(addr string) (s standing) {
	r.t.Helper()
	r.must(r.control().Call(r.t.Context(), "GET", "/explain?ip="+addr, nil, &s))
	return s
}

// awaitState returns once the daemon has an address in a state. The kernel follows a moment later.
func (r *rig) awaitState(addr, state string) {
	r.t.Helper()
	nstest.Eventually(r.t, addr+" to be "+state, func() bool { return r.standing(addr).State == state })
}

// awaitLines returns once the daemon has read so many log lines since its start.
func (r *rig) awaitLines(count int) {
	r.t.Helper()
	nstest.Eventually(r.t, fmt.Sprint(count, " lines to be read"), func() bool { return r.status().Lines >= int64(count) })
}

// url returns a path on the server, in the address family of a client.
func (r *rig) url(from, path string) string {
	if strings.Contains(from, ":") {
		return r.Server.URL6(path)
	}
	return r.Server.URL(path)
}

// scan asks the web server for the probes, and stops at the first that gets no answer.
func (r *rig) scan(from string) {
	client := r.Client(from)
	client.Timeout = time.Second
	for _, path := range probes {
		if _, err := client.Get(r.url(from, path)); err != nil {
			return
		}
	}
}

// logLine returns a line in combined format, with its newline.
func logLine(at time.Time, from, path string, status int, agent string) string {
	return fmt.Sprintf("%s - - [%s] \"GET %s HTTP/1.1\" %d 153 \"-\" %q\n", from, at.Format("02/Jan/2006:15:04:05 -0700"), path, status, agent)
}

// scanLines returns the lines that a scan leaves in a log now.
func scanLines(from string) string {
	var lines strings.Builder
	for _, path := range probes {
		lines.WriteString(logLine(time.Now(), from, path, 404, nstest.BrowserAgent))
	}
	return lines.String()
}

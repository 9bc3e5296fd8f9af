package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/botguard"
	"github.com/botguard-project/botguard/internal/nstest"
)

// installedFiles is one of each kind that every way of installing must bring, under its prefix.
var installedFiles = []string{
	"bin/botguard", "lib/systemd/system/botguard.service", "lib/systemd/system/botguard-ranges.timer",
	"lib/sysusers.d/botguard.conf", "lib/tmpfiles.d/botguard.conf", "share/man/man1/botguard.1.gz",
	"share/man/man1/botguard-ranges-update.1.gz", "share/bash-completion/completions/botguard",
	"share/zsh/site-functions/_botguard", "share/fish/vendor_completions.d/botguard.fish",
	"share/doc/botguard/docs/running.md", "share/doc/botguard/monitoring/alerts.yml",
	"/etc/botguard/main.conf", "/etc/logrotate.d/botguard",
}

func (m *machine) expectInstalled(prefix string) {
	m.t.Helper()
	m.run("cd " + prefix + "; ls " + strings.Join(installedFiles, " "))
}

// makeCommand returns a call of make that uses the tests' binary and builds in a folder of its own.
func makeCommand(t *testing.T, build string) string {
	t.Helper()
	checkout, err := filepath.Abs("..")
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("%s -s -C '%s' BUILD=%[3]s DIST=%[3]s 'COMPILE=install -D %s $@'", nstest.Program(t, "make"), checkout, build, binary(t))
}

// buildPackage returns the path of a new .deb or .rpm. Call it before the machine boots, which
// then sees the file.
func buildPackage(t *testing.T, kind string, variables ...string) string {
	t.Helper()
	dir := t.TempDir()
	if output, err := exec.Command("sh", "-c", makeCommand(t, dir)+" "+kind+" "+strings.Join(variables, " ")).CombinedOutput(); err != nil {
		t.Fatalf("make %s: %v\n%s", kind, err, output)
	}
	return filepath.Join(dir, "*."+kind)
}

func (m *machine) mainPID() string {
	m.t.Helper()
	pid := m.run("systemctl show -P MainPID botguard")
	if pid == "0" {
		m.t.Fatalf("the daemon is not running:\n%s", m.run("systemctl status botguard || true"))
	}
	return pid
}

// awaitRestart returns once systemd has replaced the daemon that had a process id.
func (m *machine) awaitRestart(old string) {
	m.t.Helper()
	nstest.Eventually(m.t, "systemd to restart the daemon", func() bool {
		state, _ := m.try("systemctl show -P MainPID -P SubState botguard")
		fields := strings.Fields(state)
		return len(fields) == 2 && fields[0] != old && fields[1] == "running"
	})
}

func TestDebianPackageUnderSystemd(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	nstest.Program(t, "dpkg")
	nstest.Program(t, "logrotate")
	deb := buildPackage(t, "deb")
	m := bootMachine(t, r.Server)
	const local = "/etc/botguard/main.conf.local"
	const accessLog = "/var/log/nginx/access.log"
	const byHand = "198.51.100.7"
	m.write(accessLog, "")
	m.write(local, "HTTP_BOTGUARD_DNS_SERVERS="+nstest.Resolver+"\n")
	m.run("chmod 700 /var/log/nginx; chmod 600 " + accessLog + " " + local)
	r.Server.Nginx(nstest.NginxOptions{AccessLog: m.path(accessLog)})

	m.run("dpkg -i " + deb)
	m.expectInstalled("/usr")
	m.expect("dpkg-query --show botguard", "\t"+botguard.ModuleVersion)

	t.Log("It runs unprivileged, and bans from a log that only root may read.")
	m.expect("systemctl is-enabled botguard botguard-ranges.timer; systemctl is-active botguard botguard-ranges.timer", "enabled\nenabled\nactive\nactive")
	m.expect("stat -c %U /proc/"+m.mainPID()+"/.; grep CapEff /proc/"+m.mainPID()+"/status", "botguard\nCapEff:\t0000000000001004")
	m.expect("botguard status --json", `"healthy": true`)
	r.scan(scanner)
	r.Server.AwaitInSet("http_bot_ban", scanner)
	r.browse(person)
	if output, status := m.try("setpriv --reuid 65534 --regid 65534 --clear-groups botguard unban " + scanner); status == 0 || !strings.Contains(output, "group") {
		t.Errorf("any user may unban: %s", output)
	}
	for _, unit := range []string{"botguard.service", "botguard-ranges.service"} {
		report := m.run("systemd-analyze security --no-pager " + unit)
		level := regexp.MustCompile(`exposure level for \S+ ([\d.]+)`).FindStringSubmatch(report)
		if exposure, err := strconv.ParseFloat(level[1], 64); err != nil || exposure > 2 {
			t.Errorf("%s is too exposed:\n%s", unit, report)
		}
		t.Log(level[0])
	}

	t.Log("A reload applies good settings and fails on bad ones.")
	pid := m.mainPID()
	m.run("echo HTTP_BOT_BAN_TTL=soon >>" + local)
	if _, status := m.try("systemctl reload botguard"); status == 0 {
		t.Error("a reload with a bad setting succeeded")
	}
	m.await("systemctl show -P StatusText botguard", "the last reload failed")
	m.run("sed -i s/soon/2h/ " + local + "; systemctl reload botguard; botguard ban " + byHand)
	m.await("systemctl show -P StatusText botguard", "Protecting: 2 blocked")
	if left := r.Server.Set("http_bot_ban")[byHand].Hours(); left < 1 || left > 2 || m.mainPID() != pid {
		t.Errorf("after the reload a ban lasts %.1f hours, and process %s became %s", left, pid, m.mainPID())
	}

	t.Log("Rotated logs are reopened.")
	m.run("logrotate --force /etc/logrotate.d/botguard; botguard grey 198.51.100.8")
	m.expect("cat /var/log/botguard/decisions.log.1", scanner)
	m.await("cat /var/log/botguard/decisions.log", "198.51.100.8")

	t.Log("The timer's service downloads a list, and the daemon picks it up.")
	r.Server.Serve("127.0.0.1:8080", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "243.1.2.0/24") }))
	m.run("systemctl start botguard-ranges")
	if output, status := m.try("botguard ban 243.1.2.3"); status == 0 || !strings.Contains(output, "Cloudflare") {
		t.Errorf("an edge from the new list can be banned: %s", output)
	}

	t.Log("It comes back after a kill, also to files that a run as root left behind.")
	m.run("chown -R root /var/lib/botguard/state.db /var/log/botguard/*.log; kill -KILL " + pid)
	m.awaitRestart(pid)
	m.expect("botguard status --json", `"healthy": true`)

	t.Log("An upgrade keeps settings, state and enforcement.")
	pid = m.mainPID()
	stopWatching := r.watchForGap(scanner)
	m.run("dpkg -i " + deb)
	m.awaitRestart(pid)
	m.run("systemctl restart botguard")
	stopWatching()
	m.expect("cat "+local, "2h")
	m.expect("botguard status "+scanner, "/.env")

	t.Log("The watchdog replaces a daemon that hangs.")
	m.write("/etc/systemd/system/botguard.service.d/local.conf", "[Service]\nWatchdogSec=3s\nWatchdogSignal=SIGKILL\n")
	m.run("systemctl daemon-reload; systemctl restart botguard")
	m.await("test $(systemctl show -P WatchdogTimestampMonotonic botguard) -gt $(($(systemctl show -P ActiveEnterTimestampMonotonic botguard) + 500000)) && echo fed", "fed")
	pid = m.mainPID()
	m.run("kill -STOP " + pid)
	m.awaitRestart(pid)

	t.Log("Removal frees everybody, and only a purge takes the state.")
	m.run("dpkg --remove botguard; ls /var/lib/botguard/state.db")
	if tables := r.Server.Nft("list tables"); tables != "" {
		t.Errorf("left in the kernel: %s", tables)
	}
	r.browse(scanner)
	m.run("dpkg --purge botguard; test ! -e /var/lib/botguard; ls " + local)
}

func TestRPMPackage(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	nstest.Program(t, "rpm")
	first, second := buildPackage(t, "rpm", "VERSION=0.9.0"), buildPackage(t, "rpm")
	m := bootMachine(t, r.Server)
	// The machine's own programs are not in rpm's database.
	const rpm = "rpm --nodeps "
	m.run(rpm + "--install " + first + "; systemctl start botguard; botguard ban " + scanner)
	m.expectInstalled("/usr")

	pid := m.mainPID()
	m.run("echo '# mine' | tee -a /etc/botguard/main.conf /etc/botguard/main.conf.local; " + rpm + "--upgrade " + second)
	m.awaitRestart(pid)
	m.expect("tail -qn1 /etc/botguard/main.conf /etc/botguard/main.conf.local", "# mine\n# mine")
	m.expect("botguard list ban", scanner)

	m.run(rpm + "--erase botguard; ls /var/lib/botguard/state.db /etc/botguard/main.conf.local")
	if tables := r.Server.Nft("list tables"); tables != "" {
		t.Errorf("left in the kernel: %s", tables)
	}
}

func TestMakeInstall(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	build := makeCommand(t, "/run/build")
	m := bootMachine(t, r.Server)
	if _, err := os.Stat(m.path(binary(t))); err != nil {
		nstest.Unavailable(t, "this test needs the checkout and the temporary folder on the root file system")
	}
	m.write("/etc/botguard/main.conf", "HTTP_BOTGUARD_ENABLED=true # mine\n")
	m.run(build + " install; systemctl enable --now botguard; botguard ban " + scanner)
	m.expectInstalled("/usr/local")
	m.expect("cat /etc/botguard/main.conf", "# mine")
	m.expect("man botguard-ban", "--for")

	m.run(build + " uninstall")
	if left := m.run("find /usr/local -name '*botguard*'") + r.Server.Nft("list tables"); left != "" {
		t.Errorf("left behind: %s", left)
	}
}

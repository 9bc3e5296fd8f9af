package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/doctor"
	"github.com/botguard-project/botguard/internal/nstest"
)

// checkup is one run of `botguard doctor`.
type checkup struct {
	t testing.TB
	doctor.Diagnosis
	status int
}

func (r *rig) checkup() *checkup { return r.checkupBy(r.command("doctor", "--json")) }

func (r *rig) checkupBy(cmd *exec.Cmd) *checkup {
	r.t.Helper()
	stdout, stderr, status := r.Server.Exec(cmd)
	c := &checkup{t: r.t, status: status}
	if err := json.Unmarshal([]byte(stdout), &c.Diagnosis); err != nil {
		r.t.Fatalf("%v\n%s%s", err, stdout, stderr)
	}
	return c
}

func (c *checkup) has(check string, level doctor.Level, words string) bool {
	return slices.ContainsFunc(c.Findings, func(f doctor.Finding) bool {
		return f.Check == check && f.Level == level && strings.Contains(f.Detail+"; "+f.Fix, words)
	})
}

func (c *checkup) expect(check string, level doctor.Level, words string) *checkup {
	c.t.Helper()
	if !c.has(check, level, words) {
		c.t.Errorf("%s is not %s with %q: %+v", check, level, words, c.Findings)
	}
	return c
}

func (c *checkup) exits(status int) *checkup {
	c.t.Helper()
	if c.status != status || c.OK != (status == 0) {
		c.t.Errorf("exit status %d, want %d: %+v", c.status, status, c.Findings)
	}
	return c
}

func (r *rig) resolverThatKnowsGooglebot() *nstest.Process {
	return r.Server.Dnsmasq(nstest.HostRecord("crawl-66-249-66-1.googlebot.com", "66.249.66.1"))
}

func TestDoctorPassesAProtectedHostUntilItsPartsStop(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	resolver := r.resolverThatKnowsGooglebot()
	r.browse(person)
	r.awaitLines(4)
	c := r.checkup().exits(0).expect("ranges", doctor.Warn, "botguard ranges update")
	for _, check := range []string{"settings", "daemon", "privileges", "ruleset", "ports", "logs", "proxies", "bans", "resolver", "sets"} {
		c.expect(check, doctor.OK, "")
	}

	r.write("ranges/googlebot.txt", "66.249.66.0/24\n")
	r.checkup().expect("ranges", doctor.OK, "1 list")
	longAgo := time.Now().AddDate(0, 0, -45)
	r.must(os.Chtimes(r.path("ranges/googlebot.txt"), longAgo, longAgo))
	r.Server.Nft("flush ruleset")
	nstest.Eventually(t, "the repair", func() bool { k := r.status().Kernel; return k.Repairs > 0 && k.Problem == "" })
	r.checkup().exits(0).expect("ranges", doctor.Warn, "d ").expect("ruleset", doctor.Warn, "flush ruleset")

	resolver.Stop()
	r.checkup().exits(1).expect("resolver", doctor.Fail, "HTTP_BOTGUARD_DNS_SERVERS")
	r.stop()
	r.checkup().exits(1).expect("daemon", doctor.Fail, "systemctl start botguard").expect("privileges", doctor.OK, "")

	const nobody = 65534
	r.must(os.Chmod(r.dir, 0o755))
	unprivileged := r.command("doctor", "--json")
	unprivileged.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	r.checkupBy(unprivileged).exits(1).expect("privileges", doctor.Fail, "CAP_NET_ADMIN")
}

func TestDoctorFindsAnUncoveredPortAndItsFixWorks(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Server.Nginx(nstest.NginxOptions{AccessLog: r.path("access.log"), Ports: []uint16{80, 8081}})
	r.resolverThatKnowsGooglebot()
	r.start()
	r.run("ban", scanner)
	nstest.Eventually(t, "the banned client's requests to be noticed", func() bool {
		if status, err := r.Get(scanner, "http://"+r.Server.Port(8081)); status != http.StatusOK {
			t.Fatalf("status %d, %v", status, err)
		}
		var inside doctor.Inside
		r.must(r.control().Call(t.Context(), "GET", doctor.Route, nil, &inside))
		return inside.Leaks.Direct.Requests >= 3
	})
	r.checkup().exits(1).expect("ports", doctor.Fail, `HTTP_BOTGUARD_PORTS="80,443,8081"`).expect("bans", doctor.Fail, scanner)

	r.awaitLines(strings.Count(r.read("access.log"), "\n"))
	r.configure("HTTP_BOTGUARD_PORTS=80,443,8081")
	r.run("reload")
	r.checkup().exits(0).expect("ports", doctor.OK, "8081")
}

func TestDoctorJudgesLogsBeforeTheDaemonHasReadALine(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	from := func(peer, forwarded string) string {
		line := strings.TrimSpace(logLine(time.Now(), peer, "/", 200, nstest.BrowserAgent))
		return strings.Repeat(line+` "`+forwarded+"\"\n", 30)
	}
	r.write("logs/garbled.log", strings.Repeat("2026/03/10 09:00:02 [error] 7#7: no such file\n", 30))
	r.write("logs/edge.log", from("173.245.48.1", "-"))
	r.write("logs/balancer.log", from("198.51.100.7", person))
	r.configure("HTTP_BOTGUARD_ACCESS_LOGS=" + r.path("logs/*.log"))
	r.start()
	nstest.Eventually(t, "the logs to be found", func() bool { return len(r.status().Logs) == 3 })
	r.checkup().exits(1).
		expect("logs", doctor.Fail, "garbled.log").
		expect("proxies", doctor.Fail, "173.245.48.1").
		expect("proxies", doctor.Fail, "HTTP_BOTGUARD_TRUSTED_PROXIES")

	r.configure("HTTP_BOTGUARD_ACCESS_LOGS="+r.path("logs/balancer.log"), "HTTP_BOTGUARD_TRUSTED_PROXIES=198.51.100.7")
	r.run("reload")
	nstest.Eventually(t, "one log to be left", func() bool { return len(r.status().Logs) == 1 })
	r.checkup().expect("logs", doctor.OK, "100%").expect("proxies", doctor.OK, "")

	r.configure("HTTP_BOTGUARD_ACCESS_LOGS=" + r.path("nowhere/*.log"))
	r.run("reload")
	nstest.Eventually(t, "no log to be left", func() bool { return len(r.status().Logs) == 0 })
	r.checkup().expect("logs", doctor.Fail, "HTTP_BOTGUARD_ACCESS_LOGS")
}

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/nstest"
)

// followFolder makes the daemon follow every log in the folder "logs", and nothing else.
func (r *rig) followFolder(settings ...string) {
	r.t.Helper()
	r.must(os.MkdirAll(r.path("logs"), 0o755))
	r.configure(append(settings, "HTTP_BOTGUARD_ACCESS_LOGS="+r.path("logs/*.log"))...)
}

func TestEachFormatLeadsToABan(t *testing.T) {
	t.Parallel()
	const combined = `ADDR - - [CLF] "GET PATH HTTP/1.1" 404 153 "-" "Mozilla/5.0"`
	formats := map[string]string{
		"common":    `ADDR - john doe [CLF] "GET PATH HTTP/1.0" 404 -`,
		"vhost":     "shop.example:443 " + combined,
		"proxied":   strings.Replace(combined, "ADDR", balancer, 1) + ` "` + person + `, ADDR" 0.002`,
		"litespeed": `["shop.example"] ` + combined,
		"syslog":    "Mar  1 09:00:01 web1 nginx[7]: " + combined + "\r",
		"nginx":     `{"time_iso8601":"ISO","remote_addr":"ADDR","request":"GET PATH HTTP/1.1","status":"404","http_user_agent":"Mozilla/5.0"}`,
		"caddy":     `{"ts":"ISO","request":{"remote_ip":"ADDR","method":"GET","host":"shop.example","uri":"PATH","headers":{}},"status":404}`,
		"traefik":   `{"ClientAddr":"ADDR:4711","DownstreamStatus":404,"RequestMethod":"GET","RequestPath":"PATH","StartUTC":"ISO"}`,
		"traefik2":  combined + ` 7 "web@docker" "http://10.0.0.2:80" 3ms`,
		"haproxy":   `ISO lb haproxy[9]: ADDR:4711 [LOCAL] web app/one 0/0/1/2/3 404 512 - - ---- 1/1/0/0/0 0/0 "GET PATH HTTP/1.1"`,
		"pasted":    `ISO ADDR 404 "GET PATH HTTP/1.1"`,
	}
	r := newRig(t)
	r.followFolder("HTTP_BOTGUARD_TRUSTED_PROXIES="+balancer, `HTTP_BOTGUARD_LOG_FORMAT=$time_iso8601 $remote_addr $status \"$request\"`)
	r.start()
	clients := 0
	for name, layout := range formats {
		clients++
		client, now := nstest.ManyAddresses(clients<<16).String(), time.Now()
		for _, path := range probes {
			r.appendTo("logs/"+name+".log", strings.NewReplacer("ADDR", client, "PATH", path, "ISO", now.Format(time.RFC3339),
				"CLF", now.Format("02/Jan/2006:15:04:05 -0700"), "LOCAL", now.Format("02/Jan/2006:15:04:05.000")).Replace(layout)+"\n")
		}
		nstest.Eventually(t, "the scanner in "+name+".log to be banned", func() bool { return r.Server.InSet("http_bot_ban", client) })
	}
	r.awaitLines(clients * len(probes))
	if status := r.status(); status.Unparsed > 0 || len(status.LogProblems) > 0 || status.BanCount != int64(clients) {
		t.Errorf("%d lines are unparsed and %d clients banned; problems: %q", status.Unparsed, status.BanCount, status.LogProblems)
	}
}

func TestStatusNamesEachTroubledLog(t *testing.T) {
	t.Parallel()
	const count, cloudflareEdge = 30, "162.158.1.1"
	now := time.Now()
	visit := func(at time.Time, from string) string { return logLine(at, from, "/", 200, nstest.BrowserAgent) }
	logs := []struct{ name, line, says string }{
		{"closed", visit(now, person), "cannot be read: permission denied"},
		{"garbled", "no request\nnor this\n" + visit(now, person), "67% of recent lines are unparsed"},
		{"ahead", visit(now.Add(3*time.Hour), person), "clock skew"},
		{"behind", visit(now.Add(-3*time.Hour), person), "clock skew"},
		{"edge", visit(now, cloudflareEdge), "log X-Forwarded-For"},
		{"balanced", strings.TrimSpace(visit(now, "10.0.0.1")) + ` "` + person + "\"\n", "add its addresses to HTTP_BOTGUARD_TRUSTED_PROXIES"},
	}
	r := newRig(t)
	r.followFolder()
	for _, log := range logs {
		r.write("logs/"+log.name+".log", "")
	}
	r.must(os.Chmod(r.path("logs/closed.log"), 0))
	// Root reads any file unless it gives up these two capabilities.
	cmd := r.command("run")
	cmd.Path = nstest.Program(t, "setpriv")
	cmd.Args = append([]string{cmd.Path, "--inh-caps=-all", "--bounding-set=-dac_override,-dac_read_search"}, cmd.Args...)
	r.Server.Start(cmd)
	nstest.Eventually(t, "the daemon to find the logs", func() bool {
		status, err := r.control().Status(t.Context())
		return err == nil && len(status.Logs) >= len(logs)-1
	})

	r.appendTo("logs/fine.log", strings.Repeat("x", accesslog.MaxLine+1)+"\n"+strings.Repeat(visit(now, person), count))
	for _, log := range logs {
		r.appendTo("logs/"+log.name+".log", strings.Repeat(log.line, count))
	}
	const readable, garbage = 6 * count, 2*count + 1
	r.awaitLines(readable + garbage)
	if status := r.status(); status.Healthy || status.Unparsed != garbage || len(status.LogProblems) != len(logs) {
		t.Errorf("healthy is %v, with %d lines unparsed and the problems %q", status.Healthy, status.Unparsed, status.LogProblems)
	}
	printed, _, _ := r.try("status")
	printed = strings.Join(strings.Fields(printed), " ")
	for _, log := range logs {
		_, problem, _ := strings.Cut(printed, r.path("logs/"+log.name+".log: "))
		if problem, _, _ = strings.Cut(problem, r.dir); !strings.Contains(problem, log.says) {
			t.Errorf("status does not say %q of %s.log:\n%s", log.says, log.name, printed)
		}
	}

	r.must(os.Chmod(r.path("logs/closed.log"), 0o644))
	for _, log := range logs {
		r.appendTo("logs/"+log.name+".log", strings.Repeat(visit(time.Now(), person), 10*count))
	}
	nstest.Eventually(t, "the problems to end", func() bool { return len(r.status().LogProblems) == 0 })
}

func TestLogrotateUnderLoad(t *testing.T) {
	t.Parallel()
	const reopen = "postrotate\nkill -USR1 PID\nendscript"
	for name, directives := range map[string]string{
		"rename":       "create\ncompress\ndelaycompress\n" + reopen,
		"copytruncate": "copytruncate\ncompress",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const rotations, between = 6, 200
			r := newRig(t, "HTTP_BOTGUARD_NEVER_BLOCK="+person)
			directives := strings.Replace(directives, "PID", fmt.Sprint(r.nginx().Pid()), 1)
			r.write("rotate.conf", fmt.Sprintf("%s {\nrotate 100\n%s\n}\n", r.path("access.log"), directives))
			r.start()
			served, stop := r.load(person)
			for range rotations {
				enough := served.Load() + between
				nstest.Eventually(t, "more requests", func() bool { return served.Load() >= enough })
				r.Server.Run("logrotate", "-f", "-s", r.path("rotate.state"), r.path("rotate.conf"))
			}
			stop()
			// Lines are judged in order, so this block comes after all of them.
			r.appendTo("access.log", scanLines(scanner))
			nstest.Eventually(t, "the scanner to be blocked", func() bool {
				state := r.standing(scanner).State
				return state == "ban" || state == "emergency" // the load may raise the pressure
			})

			// copytruncate itself destroys a few lines, which the daemon may or may not have seen.
			written := served.Load() + int64(len(probes))
			least := written
			if name == "copytruncate" {
				least = r.linesOnDisk()
			}
			r.awaitLines(int(least))
			if status := r.status(); status.Lines > written || status.Unparsed > 0 {
				t.Errorf("%d lines were written and %d read, of which %d are unparsed", written, status.Lines, status.Unparsed)
			}
		})
	}
}

// load keeps the web server busy until stop is called, and counts its answers.
func (r *rig) load(from string) (served *atomic.Int64, stop func()) {
	const most = 500_000
	served = new(atomic.Int64)
	var stopped atomic.Bool
	var running sync.WaitGroup
	client := r.Client(from)
	running.Go(func() {
		for served.Load() < most && !stopped.Load() {
			if _, err := client.Get(r.url(from, fmt.Sprint("/pages/", served.Load()))); err != nil {
				r.t.Error(err)
				return
			}
			served.Add(1)
		}
	})
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	r.t.Cleanup(stop)
	return served, stop
}

// linesOnDisk counts the lines of access.log and of its rotated files.
func (r *rig) linesOnDisk() int64 {
	paths, err := filepath.Glob(r.path("access.log*"))
	r.must(err)
	text, err := exec.Command("gzip", append([]string{"-cdf"}, paths...)...).Output()
	r.must(err)
	return int64(strings.Count(string(text), "\n"))
}

package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

const metricsAddress = "127.0.0.1:9477"

func (r *rig) scrapeMetrics() string {
	r.t.Helper()
	response, err := r.Server.HTTPClient().Get("http://" + metricsAddress + "/metrics")
	r.must(err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	r.must(err)
	return string(page)
}

func TestMetricsCountDropsAndGainNoSeriesFromTraffic(t *testing.T) {
	t.Parallel()
	r := startRig(t, "HTTP_BOTGUARD_METRICS_LISTEN="+metricsAddress)
	series := func(page string) string { return regexp.MustCompile(`(?m) \S+$`).ReplaceAllString(page, "") }
	idle := r.scrapeMetrics()

	r.browse(person)
	r.scan(scanner)
	r.Server.AwaitInSet("http_bot_ban", scanner)
	if !r.Dropped(scanner, r.Server.Port(80)) {
		t.Fatal("the scanner gets an answer")
	}
	page := r.scrapeMetrics()
	for _, counted := range []string{`dropped_packets_total\{state="(ban|emergency)"\}`, `clients\{state="(ban|emergency)"\}`, `log_lines_total\{result="parsed"\}`} {
		if above0 := regexp.MustCompile(`\nbotguard_` + counted + ` [1-9]`); above0.MatchString(idle) || !above0.MatchString(page) {
			t.Errorf("%s did not rise from 0:\n%s", counted, page)
		}
	}
	if series(page) != series(idle) {
		t.Errorf("traffic changed the series:\n%s", page)
	}
	promtool := exec.Command(nstest.Program(t, "promtool"), "check", "metrics")
	promtool.Stdin = strings.NewReader(page)
	if output, err := promtool.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, output)
	}
}

func TestHangingWebhookDelaysNoBanAndLosesNone(t *testing.T) {
	t.Parallel()
	r := newRig(t, "HTTP_BOTGUARD_WEBHOOK_URL=http://127.0.0.1:9000/secret-token", "HTTP_BOTGUARD_WEBHOOK_STATES=ban")
	var (
		first    sync.Once
		hanging  = make(chan struct{})
		release  = make(chan struct{})
		received = make(chan string, 100)
	)
	r.Server.Serve("127.0.0.1:9000", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var batch struct {
			Decisions []struct{ Client, State string }
		}
		if err := json.NewDecoder(request.Body).Decode(&batch); err != nil {
			t.Error(err)
		}
		first.Do(func() {
			close(hanging)
			<-release
			w.WriteHeader(http.StatusServiceUnavailable)
			batch.Decisions = nil
		})
		for _, d := range batch.Decisions {
			received <- d.Client + " " + d.State
		}
	}))
	r.start()
	r.run("ban", scanner)
	nstest.Eventually(t, "the first request", func() bool {
		select {
		case <-hanging:
			return true
		default:
			return false
		}
	})
	r.run("grey", person)
	r.run("ban", "203.0.113.12")
	r.Server.AwaitInSet("http_bot_ban", "203.0.113.12")
	close(release)

	nstest.Eventually(t, "both bans", func() bool { return len(received) >= 2 })
	if got := <-received + ", " + <-received; got != scanner+" ban, 203.0.113.12 ban" {
		t.Errorf("received %s", got)
	}
	if log := r.read("botguard.log"); strings.Contains(log, "secret-token") {
		t.Errorf("the log shows the URL:\n%s", log)
	}
}

func TestEventsStreamUntilTheDaemonStops(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	events := r.Server.Start(r.command("events", "--state", "allow,ban,emergency"))
	nstest.Eventually(t, "the stream to begin", func() bool {
		r.run("allow", person)
		return events.Output() != ""
	})
	r.run("grey", "203.0.113.12")
	r.scan(scanner)
	nstest.Eventually(t, "the ban", func() bool { return strings.Contains(events.Output(), scanner) })
	r.stop()
	if status := events.Wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
	lines, stopped := strings.CutSuffix(events.Output(), "the daemon has stopped\n")
	if !stopped || !strings.Contains(lines, `"target":"/.env"`) {
		t.Errorf("printed:\n%s", events.Output())
	}
	for line := range strings.Lines(lines) {
		var event struct{ Client, State string }
		if err := json.Unmarshal([]byte(line), &event); err != nil || event.Client == "" || event.State == "grey" {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestTopExplainsAndUnbansInARealTerminal(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.scan(scanner)
	r.Server.AwaitInSet("http_bot_ban", scanner)

	// In the foreground, tmux ends with the test.
	program, options := nstest.Program(t, "tmux"), []string{"-u", "-f", "/dev/null", "-S", r.path("tmux.sock")}
	r.Server.Start(exec.Command(program, append(options, "-D")...))
	tmux := func(args ...string) (string, error) {
		output, err := exec.Command(program, append(append(options, "-N"), args...)...).CombinedOutput()
		return string(output), err
	}
	top := r.command("top", "--interval", "200ms").Args
	nstest.Eventually(t, "tmux", func() bool {
		_, err := tmux(append([]string{"new-session", "-d", "-x", "100", "-y", "30"}, top...)...)
		return err == nil
	})
	press := func(key, shows string) {
		t.Helper()
		_, err := tmux("send-keys", key)
		r.must(err)
		nstest.Eventually(t, "the screen to show "+shows, func() bool {
			screen, _ := tmux("capture-pane", "-p")
			return strings.Contains(screen, shows)
		})
	}
	press("", ">  "+scanner)
	press("Enter", "GET /.env")
	press("u", "Unban "+scanner+"?")
	press("y", "Unbanned "+scanner)
	r.browse(scanner)
	press("Left", "lifted")
	_, err := tmux("send-keys", "q")
	r.must(err)
	nstest.Eventually(t, "top to end", func() bool {
		_, err := tmux("has-session")
		return err != nil
	})
}

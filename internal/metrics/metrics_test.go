package metrics

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/follow"
	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/internal/webhook"
)

const monitoring = "../../monitoring/"

func exporterOf(status *control.Status, err error) *Exporter {
	return &Exporter{Status: func(context.Context) (*control.Status, error) { return status, err }, Webhook: webhook.New(webhook.Options{})}
}

func scrape(e *Exporter) (status int, page string) {
	recorder := httptest.NewRecorder()
	e.Handler().ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return recorder.Code, recorder.Body.String()
}

func TestStatusBecomesSeries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		status := &control.Status{
			Pressure: "critical", Parsed: 90, LogLagBytes: 4096, Logs: []follow.FileStatus{{Path: "/secret.log"}},
			Clients: control.ByState{scoring.StateBan: 7},
			Kernel:  control.KernelStatus{Problem: "secret", Dropped: control.ByState{scoring.StateGrey: 12}},
		}
		exporter := exporterOf(status, nil)
		exporter.Observe(&core.Batch{Observations: []core.Observation{{Record: accesslog.Record{Time: time.Now().Unix() - 30}}}})
		_, page := scrape(exporter)
		for _, want := range []string{
			`pressure_level 2`, `log_lines_total{result="parsed"} 90`, `log_lag_bytes 4096`, `log_lag_seconds 30`, `log_files 1`,
			`clients{state="ban"} 7`, `clients{state="grey"} 0`, `dropped_packets_total{state="grey"} 12`, `ruleset_ok 0`, `resolver_ok 1`,
		} {
			if !strings.Contains(page, "\nbotguard_"+want+"\n") {
				t.Errorf("no %s", want)
			}
		}
		if stray := regexp.MustCompile(`(?m)^[^#b].*|.*secret.*`).FindString(page); stray != "" {
			t.Errorf("stray line %q", stray)
		}
		status.LogLagBytes = 0
		if _, page := scrape(exporter); !strings.Contains(page, "\nbotguard_log_lag_seconds 0\n") {
			t.Error("a quiet log lags")
		}
	})
}

func TestStuckDaemonFailsTheScrape(t *testing.T) {
	if status, _ := scrape(exporterOf(nil, errors.New("stuck"))); status != http.StatusInternalServerError {
		t.Errorf("got %d", status)
	}
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	command := exec.Command(nstest.Program(t, "promtool"), args...)
	command.Stdin = strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", args, err, output)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestPromtoolAcceptsMetricsAndAlerts(t *testing.T) {
	t.Parallel()
	_, page := scrape(exporterOf(&control.Status{}, nil))
	promtool(t, page, "check", "metrics")
	promtool(t, "", "check", "rules", "--lint-fatal", monitoring+"alerts.yml")
	promtool(t, "", "test", "rules", monitoring+"alerts_test.yml")
	tests := read(t, monitoring+"alerts_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, monitoring+"alerts.yml"), -1) {
		if !strings.Contains(tests, `alertname="`+alert[1]+`"`) {
			t.Errorf("no test makes %s fire", alert[1])
		}
	}
}

func TestDashboardQueriesAreValid(t *testing.T) {
	t.Parallel()
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(read(t, monitoring+"dashboard.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("%d panels: %v", len(dashboard.Panels), err)
	}
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			rules += "  - record: query\n    expr: " + strings.ReplaceAll(target.Expr, "$__rate_interval", "5m") + "\n"
		}
	}
	promtool(t, rules, "check", "rules", "--lint=none", "/dev/stdin")
}

func TestAlertsDashboardAndManualNameTheRealMetrics(t *testing.T) {
	_, page := scrape(exporterOf(&control.Status{}, nil))
	names := regexp.MustCompile(`botguard_[a-z_]*[a-z]\b`)
	manual := read(t, "../../docs/monitoring.md")
	for _, name := range names.FindAllString(read(t, monitoring+"alerts.yml")+read(t, monitoring+"dashboard.json")+manual, -1) {
		if !strings.Contains(page, "# TYPE "+name+" ") {
			t.Errorf("%s is used, but not exported", name)
		}
	}
	for _, name := range names.FindAllString(page, -1) {
		if !strings.Contains(manual, "`"+name+"`") && !strings.HasPrefix(name, "botguard_process_") {
			t.Errorf("%s is not in the manual", name)
		}
	}
}

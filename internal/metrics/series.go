package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/webhook"
)

func (p page) health(s *control.Status) {
	p.add(prometheus.GaugeValue, "build_info", "The version that runs.", 1, prometheus.Labels{"version": s.Version})
	p.gauge("problems", "Problems that botguard status names.", float64(len(s.Problems)))
	p.flag("observing", "1 if the daemon decides but restricts nobody.", s.Observe)
	levels := map[string]float64{scoring.PressureElevated.String(): 1, scoring.PressureCritical.String(): 2}
	p.gauge("pressure_level", "0 normal, 1 elevated, 2 critical.", levels[s.Pressure])
}

func (p page) clients(s *control.Status) {
	p.byState(prometheus.GaugeValue, "clients", "Clients in each state.", scoring.StatePending, s.Clients)
	p.byState(prometheus.CounterValue, "decisions_total", "Decisions, by the new state; unknown lifts a state.", scoring.StateUnknown, s.Decisions)
	p.byState(prometheus.CounterValue, "requests_total", "Logged requests, by the state of their client.", scoring.StateUnknown, s.Requests)
	p.gauge("tracked_clients", "Clients with a score or a state.", float64(s.TrackedIPs))
	p.counter("forgotten_clients_total", "Scores dropped to stay within the memory budget.", s.Forgotten)
	p.counter("turned_away_decisions_total", "Decisions not made for lack of memory.", s.TurnedAway)
	p.counter("suspects_total", "Clients that the kernel found over the connection rate.", s.SuspectsFound)
	p.byResult("batch_signals_total", "Lines of the batch signal file.",
		map[string]int64{"applied": s.BatchSignalsProcessed, "skipped": s.BatchSignalsSkipped})
}

func (p page) logs(s *control.Status, latestRequest int64) {
	p.gauge("log_files", "Access logs that are followed.", float64(len(s.Logs)))
	p.byResult("log_lines_total", "Lines read from access logs.", map[string]int64{"parsed": s.Parsed, "unparsed": s.Unparsed})
	p.counter("proxied_requests_total", "Requests whose client is hidden behind a proxy.", s.Proxied)
	p.gauge("log_lag_bytes", "Bytes of the logs that wait to be read.", float64(s.LogLagBytes))
	var lag int64
	if s.LogLagBytes > 0 && latestRequest != 0 {
		lag = max(0, time.Now().Unix()-latestRequest)
	}
	p.gauge("log_lag_seconds", "Age of the request read last, while more wait; else 0.", float64(lag))
}

func (p page) kernel(k control.KernelStatus) {
	p.byState(prometheus.CounterValue, "dropped_packets_total", "Packets that the kernel dropped, by the state of their client.", scoring.StatePending, k.Dropped)
	p.flag("ruleset_ok", "1 while the ruleset is intact and takes changes.", k.Problem == "")
	p.counter("ruleset_repairs_total", "Times that the ruleset was rebuilt after another program changed it.", k.Repairs)
	p.gauge("kernel_queue_changes", "Changes that wait to enter the kernel.", float64(k.Queued))
	p.counter("kernel_retries_total", "Writes to the kernel that had to be repeated.", k.Retries)
	p.gauge("suspect_set_fill_ratio", "How full the suspect set is.", k.SuspectFill)
	p.gauge("conntrack_fill_ratio", "How full the kernel's connection table is.", k.ConntrackFill)
}

func (p page) crawlerChecks(s *control.Status) {
	p.flag("resolver_ok", "0 while DNS keeps failing.", s.Resolver.Problem == "")
	p.gauge("crawler_checks_queued", "Crawler checks that wait or run.", float64(s.Resolver.Queued))
	p.byResult("crawler_checks_total", "Crawler checks, by how they ended.", map[string]int64{
		"verified": s.VerifyVerified, "failed": s.VerifyFailed, "timeout": s.Resolver.Timeouts, "dropped": s.Resolver.Dropped,
	})
}

func (p page) webhook(s webhook.Stats) {
	p.byResult("webhook_decisions_total", "Decisions handed to the webhook.", map[string]int64{"sent": int64(s.Sent), "dropped": int64(s.Dropped)})
	p.counter("webhook_failures_total", "Requests to the webhook that failed.", int64(s.Failures))
	p.gauge("webhook_queue_decisions", "Decisions that wait for the webhook.", float64(s.Queued))
}

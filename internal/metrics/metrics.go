// Package metrics serves the daemon's status to Prometheus. Every label takes its values from a
// fixed list, so no client can add a series.
package metrics

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/webhook"
)

const (
	namespace     = "botguard"
	statusTimeout = 5 * time.Second
)

// Exporter reads the status at each scrape, so it costs nothing in between.
type Exporter struct {
	Status func(context.Context) (*control.Status, error)
	// Webhook is nil if there is none.
	Webhook *webhook.Sender

	latestRequest atomic.Int64 // Unix seconds
}

// Observe notes how far the logs have been read.
func (e *Exporter) Observe(batch *core.Batch) {
	if count := len(batch.Observations); count > 0 {
		e.latestRequest.Store(batch.Observations[count-1].Record.Time)
	}
}

// Handler serves /metrics.
func (e *Exporter) Handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(e, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: namespace}))
	mux := http.NewServeMux()
	// A compressor would hold more memory than a page of this size is worth.
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}))
	return mux
}

// Describe describes nothing, which the registry takes as leave to collect anything.
func (e *Exporter) Describe(chan<- *prometheus.Desc) {}

// Collect fails the scrape if the core does not answer, so that a stuck daemon shows as down.
func (e *Exporter) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), statusTimeout)
	defer cancel()
	status, err := e.Status(ctx)
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	p := page(out)
	p.health(status)
	p.clients(status)
	p.logs(status, e.latestRequest.Load())
	p.kernel(status.Kernel)
	p.crawlerChecks(status)
	if e.Webhook != nil {
		p.webhook(e.Webhook.Stats())
	}
}

// page takes the metrics of one scrape.
type page chan<- prometheus.Metric

func (p page) add(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
	p <- prometheus.MustNewConstMetric(prometheus.NewDesc(namespace+"_"+name, help, nil, labels), kind, value)
}

func (p page) gauge(name, help string, value float64) {
	p.add(prometheus.GaugeValue, name, help, value, nil)
}

func (p page) flag(name, help string, set bool) {
	value := 0.0
	if set {
		value = 1
	}
	p.gauge(name, help, value)
}

func (p page) counter(name, help string, value int64) {
	p.add(prometheus.CounterValue, name, help, float64(value), nil)
}

func (p page) byResult(name, help string, values map[string]int64) {
	for result, value := range values {
		p.add(prometheus.CounterValue, name, help, float64(value), prometheus.Labels{"result": result})
	}
}

func (p page) byState(kind prometheus.ValueType, name, help string, first scoring.IPState, values control.ByState) {
	for state := first; state <= scoring.StateEmergency; state++ {
		p.add(kind, name, help, float64(values[state]), prometheus.Labels{"state": state.String()})
	}
}

package daemon

import (
	"context"
	"fmt"
	"os"
	"slices"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/metrics"
	"github.com/botguard-project/botguard/internal/webhook"
)

func init() { services = append(services, monitoring) }

// monitoring runs the webhook and the metrics, which count the webhook's work too.
func monitoring(h *host) (task, error) {
	sender := attachWebhook(h)
	serveMetrics, err := listenForMetrics(h, sender)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) error {
		group, ctx := errgroup.WithContext(ctx)
		if serveMetrics != nil {
			group.Go(func() error { return serveMetrics(ctx) })
		}
		if sender != nil {
			sender.Run(ctx)
		}
		return group.Wait()
	}, nil
}

// attachWebhook returns nil if no webhook is set.
func attachWebhook(h *host) *webhook.Sender {
	if h.settings.Monitoring.WebhookURL == "" {
		return nil
	}
	name, _ := os.Hostname() // a batch is of use without it
	sender := webhook.New(webhook.Options{URL: h.settings.Monitoring.WebhookURL, Host: name, Changed: func(problem string) {
		if problem == "" {
			h.guard.Log("INFO", "the webhook works again")
		} else {
			h.guard.Log("WARN", problem)
		}
	}})
	h.guard.Attach(control.Hooks{
		Decided: func(d *decision.Decision) {
			if wanted := h.guard.Rules().Settings.Monitoring.WebhookStates; len(wanted) == 0 || slices.Contains(wanted, d.State) {
				sender.Enqueue(*d)
			}
		},
		Problems: func() []string {
			if problem := sender.Stats().Problem; problem != "" {
				return []string{problem + "; check the receiver and HTTP_BOTGUARD_WEBHOOK_URL"}
			}
			return nil
		},
	})
	return sender
}

// listenForMetrics returns nil if metrics are off.
func listenForMetrics(h *host, sender *webhook.Sender) (task, error) {
	const mostConnections = 32
	if h.settings.Monitoring.MetricsListen == "" {
		return nil, nil
	}
	listener, err := control.Listen(h.settings.Monitoring.MetricsListen, 0o660)
	if err != nil {
		return nil, fmt.Errorf("HTTP_BOTGUARD_METRICS_LISTEN: %w; free the address, or choose another", err)
	}
	exporter := &metrics.Exporter{Status: h.guard.Status, Webhook: sender}
	h.guard.Attach(control.Hooks{Observed: exporter.Observe})
	return func(ctx context.Context) error {
		return control.Serve(ctx, netutil.LimitListener(listener, mostConnections), exporter.Handler())
	}, nil
}

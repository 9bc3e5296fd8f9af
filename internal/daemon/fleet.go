package daemon

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/fleet"
	"github.com/botguard-project/botguard/internal/store"
)

func init() { services = append(services, joinFleet) }

const fleetBucket, fleetPosition = "fleet", "position"

// joinFleet shares decisions and scored requests with other hosts.
func joinFleet(h *host) (task, error) {
	const route = "GET /fleet"
	if h.settings.Fleet.URL == "" {
		h.mux.Handle(route, control.Answer(func(*http.Request) (fleet.Overview, error) {
			return fleet.Overview{}, errors.New("this host is in no fleet; set HTTP_BOTGUARD_FLEET_URL and restart the daemon")
		}))
		return nil, nil
	}
	member := fleet.New(h.settings.Fleet, &fleetHost{Operator: h.guard, observing: h.settings.Observe})
	h.mux.Handle(route, control.Answer(func(r *http.Request) (fleet.Overview, error) { return member.Overview(r.Context()), nil }))

	hooks := control.Hooks{Problems: func() []string {
		if problem := member.Status().Problem; problem != "" {
			return []string{"fleet: " + problem}
		}
		return nil
	}}
	// A host that restricts nobody must not make others do so.
	if !h.settings.Observe {
		hooks.Decided = member.Share
		hooks.Observed = func(batch *core.Batch) {
			for at := range batch.Observations {
				if o := &batch.Observations[at]; o.Shared {
					member.ShareRequest(o.Client, &o.Record)
				}
			}
		}
	}
	h.guard.Attach(hooks)
	return func(ctx context.Context) error {
		member.Run(ctx, h.guard.Store().Meta(fleetBucket)[fleetPosition])
		return nil
	}, nil
}

// fleetHost is the guard as a fleet.Host.
type fleetHost struct {
	control.Operator
	observing bool

	// These belong to the core's goroutine.
	analyzer *core.Analyzer
	batch    core.Batch
}

func (h *fleetHost) Receive(ctx context.Context, decisions []decision.Decision, position []byte) (overruled int, err error) {
	err = h.Do(ctx, func(c *core.Core, now time.Time) []store.MetaEntry {
		for _, d := range decisions {
			if c.Receive(d, now) == core.Overruled {
				overruled++
			}
		}
		return []store.MetaEntry{{Bucket: fleetBucket, Key: fleetPosition, Value: position}}
	})
	return overruled, err
}

func (h *fleetHost) ReceiveRequests(ctx context.Context, requests []decision.Request) error {
	records := make([]accesslog.Record, len(requests))
	for at := range requests {
		records[at] = requests[at].Record
	}
	return h.Do(ctx, func(c *core.Core, now time.Time) []store.MetaEntry {
		if h.analyzer == nil || h.analyzer.Rules() != c.Rules() {
			h.analyzer = core.NewAnalyzer(c.Rules())
		}
		h.analyzer.AnalyzeRecords(records, &h.batch)
		c.ObserveRemote(&h.batch, requests, now)
		return nil
	})
}

func (h *fleetHost) Decisions(ctx context.Context, visit func(*decision.Decision)) error {
	if h.observing {
		return nil
	}
	// Once the core has been reached, the store has been given all that it decided before.
	if err := h.Do(ctx, func(*core.Core, time.Time) []store.MetaEntry { return nil }); err != nil {
		return err
	}
	return h.Store().Load(time.Now(), visit)
}

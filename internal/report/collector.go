package report

import (
	"cmp"
	"slices"
	"sync"

	"github.com/botguard-project/botguard/internal/decision"
)

const (
	// MaxClients caps the clients that a report lists; those after it are only counted.
	MaxClients = 200_000
	// maxEvidence keeps the latest pieces of evidence of each client.
	maxEvidence = 10
)

// Options configure a Collector.
type Options struct {
	// KeepClients remembers each restricted client. A daemon has them in its store instead.
	KeepClients bool
}

// Collector gathers what a report shows. It is safe for concurrent use.
type Collector struct {
	mu                sync.Mutex
	previous, current *period
	clients           map[decision.Client]*decision.Decision // nil unless they are kept
	clientsLeftOut    int
	request           request // reused, so that a line allocates nothing
	touched           byte    // keeps the compiler from dropping the reads of touch
}

// NewCollector returns an empty collector.
func NewCollector(options Options) *Collector {
	c := &Collector{previous: newPeriod(), current: newPeriod()}
	if options.KeepClients {
		c.clients = map[decision.Client]*decision.Decision{}
	}
	return c
}

// Decided records a decision.
func (c *Collector) Decided(d decision.Decision) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.current.crawlers.noteProof(&d)
	if !d.State.Restricted() {
		return
	}
	for _, id := range d.Rules {
		c.current.rule(id).Restrictions++
	}
	if c.clients == nil {
		return
	}
	switch kept := c.clients[d.Client]; {
	case kept == nil && len(c.clients) >= MaxClients:
		c.clientsLeftOut++
	case kept == nil || d.State.Blocked() || !kept.State.Blocked():
		c.clients[d.Client] = new(d)
	}
}

// Rotate forgets what came before the previous call, so that a daemon's report stays recent.
func (c *Collector) Rotate() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.previous, c.current = c.current, newPeriod()
}

// Report sums up what has been collected.
func (c *Collector) Report() *Report {
	c.mu.Lock()
	defer c.mu.Unlock()
	report := summarize([]*period{c.previous, c.current})
	clients := make([]decision.Decision, 0, len(c.clients))
	for _, d := range c.clients {
		clients = append(clients, *d)
	}
	report.setClients(clients)
	report.ClientsLeftOut = c.clientsLeftOut
	return report
}

func (r *Report) setClients(clients []decision.Decision) {
	for i := range clients {
		evidence := clients[i].Evidence
		clients[i].Evidence = evidence[max(0, len(evidence)-maxEvidence):]
	}
	slices.SortFunc(clients, func(a, b decision.Decision) int {
		return cmp.Or(b.Time.Compare(a.Time), a.Client.Compare(b.Client.Prefix))
	})
	r.Clients = clients
}

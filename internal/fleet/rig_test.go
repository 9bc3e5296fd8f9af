package fleet

import (
	"context"
	"maps"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/internal/ratespec"
)

// node is a member whose Host keeps the latest decision of each client in memory.
type node struct {
	*Fleet
	stop func()

	t        testing.TB
	network  *nstest.Host
	settings fleetconf.Config

	lock     sync.Mutex
	latest   map[decision.Client]decision.Decision
	requests []decision.Request
	saved    []byte
}

func newNode(t testing.TB, network *nstest.Host, config fleetconf.Config) *node {
	config.BanRate = ratespec.Rate{Count: 1, Per: time.Hour}
	if config.BanBurst == 0 {
		config.BanBurst = 100_000
	}
	n := &node{t: t, network: network, settings: config, latest: map[decision.Client]decision.Decision{}}
	n.start()
	return n
}

// start runs a new Fleet on what the node has saved.
func (n *node) start() {
	member := New(n.settings, n)
	member.dial = n.network.DialContext
	ctx, cancel := context.WithCancel(n.t.Context())
	done, saved := make(chan struct{}), n.saved
	go func() { member.Run(ctx, saved); close(done) }()
	n.Fleet, n.stop = member, func() { cancel(); <-done }
	n.t.Cleanup(n.stop)
}

func (n *node) Receive(_ context.Context, decisions []decision.Decision, position []byte) (int, error) {
	n.lock.Lock()
	defer n.lock.Unlock()
	for _, d := range decisions {
		if d.Time.After(n.latest[d.Client].Time) {
			n.latest[d.Client] = d
		}
	}
	n.saved = position
	return 0, nil
}

func (n *node) ReceiveRequests(_ context.Context, requests []decision.Request) error {
	n.lock.Lock()
	defer n.lock.Unlock()
	n.requests = append(n.requests, requests...)
	return nil
}

func (n *node) Decisions(_ context.Context, visit func(*decision.Decision)) error {
	n.lock.Lock()
	latest := maps.Clone(n.latest)
	n.lock.Unlock()
	for _, d := range latest {
		visit(&d)
	}
	return nil
}

func (n *node) Log(string, string) {}

func client(number int) decision.Client {
	return decision.Address(netip.AddrFrom4([4]byte{240, byte(number >> 16), byte(number >> 8), byte(number)}))
}

func decide(number int, state scoring.IPState) decision.Decision {
	now := time.Now().UTC()
	return decision.Decision{
		Client: client(number), State: state, Time: now, Until: now.Add(time.Hour),
		Source: decision.SourceManual, Reason: "probe", Score: 80, Rules: []string{"secret-file"},
	}
}

func (n *node) decide(d decision.Decision) {
	n.lock.Lock()
	n.latest[d.Client] = d
	n.lock.Unlock()
	n.Share(&d)
}

func (n *node) get(number int) decision.Decision {
	n.lock.Lock()
	defer n.lock.Unlock()
	return n.latest[client(number)]
}

func (n *node) await(what string, done func(Status) bool) {
	n.t.Helper()
	defer func() {
		if n.t.Failed() {
			n.t.Logf("%+v", n.Status())
		}
	}()
	nstest.Eventually(n.t, n.settings.Name+" "+what, func() bool { return done(n.Status()) })
}

func (n *node) awaitJoined() {
	n.t.Helper()
	n.await("to join", func(s Status) bool { return s.Joined })
}

func (n *node) awaitState(number int, state scoring.IPState) {
	n.t.Helper()
	n.await("to hear of "+state.String(), func(Status) bool { d := n.get(number); return d.Client.IsValid() && d.State == state })
}

package demo

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/nft"
)

// visitor is the client of one scene.
type visitor struct {
	*stage
	ctx       context.Context
	addr      netip.Addr
	agent     string
	transport *http.Transport
	// saw adds a sentence to the step.
	saw func(format string, args ...any)
}

// silence is how long a visitor waits before it takes a request for dropped.
const silence = 400 * time.Millisecond

func (s *stage) visitor(ctx context.Context, addr netip.Addr, agent string) *visitor {
	return &visitor{stage: s, ctx: ctx, addr: addr, agent: agent, transport: s.network.Transport(addr)}
}

// get requests a path, and returns its status, or 0 if no answer came in time.
func (v *visitor) get(path string, within time.Duration) int {
	ctx, cancel := context.WithTimeout(v.ctx, within)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+v.server.Addr.String()+path, nil)
	if err != nil {
		return 0
	}
	request.Header.Set("User-Agent", v.agent)
	response, err := v.transport.RoundTrip(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func (v *visitor) loadPage() error {
	for _, path := range page {
		if v.get(path, patience) != http.StatusOK {
			return fmt.Errorf("%s was not served %s", v.addr, path)
		}
	}
	return nil
}

// awaitState returns the daemon's explanation once the visitor's state is the wanted one, or a
// stronger one. It calls meanwhile between its questions.
func (v *visitor) awaitState(want scoring.IPState, meanwhile func()) (x *core.Explanation, err error) {
	reached := await(v.ctx, func() bool {
		meanwhile()
		x, err = v.daemon.Explain(v.ctx, v.addr)
		return err == nil && (x.State == want || want.Restricted() && x.State > want)
	})
	if !reached {
		return nil, fmt.Errorf("the daemon did not set %s to %s", v.addr, want)
	}
	return x, nil
}

// dropped asks the kernel how many packets it has dropped for clients in the sets.
func (s *stage) dropped(sets ...nft.Set) (packets uint64, err error) {
	err = s.server.Do(func() error {
		table, err := nft.Open()
		if err != nil {
			return err
		}
		defer table.Close()
		counters, err := table.Counters()
		for _, set := range sets {
			packets += counters.Dropped[set.String()]
		}
		return err
	})
	return packets, err
}

package botguard

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/neverblock"
	"github.com/botguard-project/botguard/nft"
	"github.com/botguard-project/botguard/opqueue"
)

// Enforcer puts decisions into the kernel's sets through a queue. It refuses to restrict an address
// that is never blocked, whoever asks. It is safe for concurrent use, and does not wait for the
// kernel; the queue's Wait does.
type Enforcer struct {
	queue  *opqueue.OpQueue
	config *Config
	never  atomic.Pointer[neverblock.List]
}

// NewEnforcer returns an enforcer that takes each state's time from config, or else from
// DefaultConfig. It never blocks private networks, CDN edges, or the addresses and gateways that the
// host has now.
func NewEnforcer(queue *opqueue.OpQueue, config *Config) *Enforcer {
	e := &Enforcer{queue: queue, config: cmp.Or(config, DefaultConfig())}
	host, _ := neverblock.HostAddresses() // without them, the built-in entries still hold
	e.never.Store(neverblock.New(nil, nil, nil, host))
	return e
}

// Apply moves an address from one state's set to another's, and it is never in neither. Except for
// an allow, an IPv6 address stands for its prefix.
func (e *Enforcer) Apply(ip netip.Addr, oldState, newState IPState, reason string) error {
	if err := e.check(ip, oldState, newState); err != nil {
		return fmt.Errorf("cannot set %s to %s (%s): %w", ip, newState, reason, err)
	}
	if newState == StateUnknown {
		return e.Remove(ip, oldState)
	}
	ttl := cmp.Or(max(core.TTL(e.config, newState), 0), core.TTL(DefaultConfig(), newState))
	move := Decision{Client: e.clientIn(ip, newState), Previous: oldState, State: newState, Until: time.Now().Add(ttl), Reason: reason}
	if err := e.enforce([]Decision{move}); err != nil || e.clientIn(ip, oldState) == move.Client {
		return err
	}
	return e.Remove(ip, oldState)
}

// check finds what the queue would misread. To it, a state with no set means out of every set.
func (e *Enforcer) check(ip netip.Addr, states ...IPState) error {
	switch {
	case e.queue == nil:
		return errors.New("the enforcer has no queue")
	case !ip.IsValid():
		return errors.New("that is no address")
	case slices.Min(states) < StateUnknown || slices.Max(states) > StateEmergency:
		return errors.New("there is no such state")
	}
	return nil
}

// ApplyEmergency adds an address to the emergency set, and leaves it in any other.
func (e *Enforcer) ApplyEmergency(ip netip.Addr, reason string) error {
	return e.Apply(ip, StateUnknown, StateEmergency, reason)
}

// Remove takes an address out of a state's set.
func (e *Enforcer) Remove(ip netip.Addr, state IPState) error {
	if state == StateUnknown {
		return nil
	}
	if err := e.check(ip, state); err != nil {
		return fmt.Errorf("cannot take %s out of %s: %w", ip, state, err)
	}
	return e.queue.Enqueue(nft.Change{Client: e.clientIn(ip, state).Prefix, From: kernelSets[state].Mask()})
}

func (e *Enforcer) clientIn(ip netip.Addr, state IPState) decision.Client {
	if state == StateAllow {
		return decision.Address(ip)
	}
	return decision.ClientOf(ip, cmp.Or(e.config.IPv6Prefix, DefaultConfig().IPv6Prefix))
}

// enforce is the one way from decisions to the queue.
func (e *Enforcer) enforce(decisions []Decision) error {
	var refusals []error
	changes := make([]nft.Change, 0, len(decisions))
	for at := range decisions {
		if change, err := e.change(&decisions[at]); err != nil {
			refusals = append(refusals, err)
		} else {
			changes = append(changes, change)
		}
	}
	return errors.Join(append(refusals, e.queue.Enqueue(changes...))...)
}

var kernelSets = map[IPState]nft.Set{
	StatePending: nft.Pending, StateAllow: nft.Allow, StateGrey: nft.Grey, StateBan: nft.Ban, StateEmergency: nft.Emergency,
}

func (e *Enforcer) change(d *Decision) (nft.Change, error) {
	change := nft.Change{Client: d.Client.Prefix, Set: kernelSets[d.State], Until: d.Until, From: kernelSets[d.Previous].Mask()}
	if never := e.never.Load(); d.State != StateUnknown && d.State != StateAllow && never.Contains(d.Client.Addr()) {
		if why, covered := never.Covers(d.Client.Prefix); covered {
			return change, fmt.Errorf("%s is not set to %s (%s), because it is %s", d.Client, d.State, d.Reason, why)
		}
	}
	if d.Previous == StateEmergency {
		change.From |= nft.Ban.Mask()
	}
	if !d.EmergencyUntil.IsZero() {
		change.Set, change.EmergencyUntil = nft.Ban, d.EmergencyUntil
	}
	if d.State == StateAllow {
		change.Crawler = d.Bot
	}
	return change, nil
}

package module_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"sync/atomic"

	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/module"
)

// Knock is an event that one part of the daemon publishes.
type Knock struct{ From netip.Addr }

// doorman is a module that counts knocks.
type doorman struct {
	bus     *eventbus.Bus
	knocks  *eventbus.Subscription[Knock]
	done    chan struct{}
	running atomic.Bool
	heard   atomic.Int64
}

func (d *doorman) Name() string { return "doorman" }

func (d *doorman) Init(bus *eventbus.Bus) error {
	d.bus = bus
	return nil
}

func (d *doorman) Start(ctx context.Context) error {
	d.knocks, d.done = eventbus.Subscribe[Knock](d.bus, 16), make(chan struct{})
	context.AfterFunc(ctx, d.knocks.Close)
	d.running.Store(true)
	go func() {
		defer close(d.done)
		defer d.running.Store(false)
		for range d.knocks.Events() {
			d.heard.Add(1)
		}
	}()
	return nil
}

func (d *doorman) Stop() error {
	d.knocks.Close()
	<-d.done
	return nil
}

func (d *doorman) Status() module.Status {
	return module.Status{Name: d.Name(), Enabled: true, Running: d.running.Load(), Extra: module.ExtraInfo{"heard": d.heard.Load()}}
}

// A firewall daemon runs its modules from a registry. botguard.New and botguard.Descriptor are
// registered in the same way.
func Example() {
	bus := eventbus.New()
	registry := module.NewRegistry(bus)
	if err := registry.Register(&doorman{}, module.Descriptor{Name: "doorman", Version: "1.0.0"}); err != nil {
		log.Fatal(err)
	}
	if err := registry.Start(context.Background()); err != nil {
		log.Fatal(err)
	}
	eventbus.Publish(bus, Knock{From: netip.MustParseAddr("203.0.113.10")})
	if err := registry.Stop(); err != nil {
		log.Fatal(err)
	}
	for _, status := range registry.Statuses() {
		fmt.Println(status.Name, "heard", status.Extra["heard"])
	}
	// Output: doorman heard 1
}

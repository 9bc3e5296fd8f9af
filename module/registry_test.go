package module_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/module"
)

var errBroken = errors.New("broken")

type probe struct {
	name, failsAt string
	calls         *[]string
}

func (p probe) step(name string) error {
	*p.calls = append(*p.calls, name+"-"+p.name)
	if name == p.failsAt {
		return errBroken
	}
	return nil
}

func (p probe) Name() string                { return p.name }
func (p probe) Init(*eventbus.Bus) error    { return p.step("init") }
func (p probe) Start(context.Context) error { return p.step("start") }
func (p probe) Stop() error                 { return p.step("stop") }
func (p probe) Status() module.Status       { return module.Status{Name: p.name} }

func TestLifecycle(t *testing.T) {
	for name, test := range map[string]struct {
		failsAt               string
		optional              bool
		calls                 string
		startFails, stopFails bool
		lastError             string
	}{
		"all is well":          {calls: "init-a init-b init-c start-a start-b start-c stop-c stop-b stop-a"},
		"init fails":           {failsAt: "init", calls: "init-a init-b", startFails: true, lastError: "broken"},
		"start fails":          {failsAt: "start", calls: "init-a init-b init-c start-a start-b stop-a", startFails: true, lastError: "broken"},
		"optional init fails":  {failsAt: "init", optional: true, calls: "init-a init-b init-c start-a start-c stop-c stop-a", lastError: "broken"},
		"optional start fails": {failsAt: "start", optional: true, calls: "init-a init-b init-c start-a start-b start-c stop-c stop-a", lastError: "broken"},
		"stop fails":           {failsAt: "stop", calls: "init-a init-b init-c start-a start-b start-c stop-c stop-b stop-a", stopFails: true},
	} {
		t.Run(name, func(t *testing.T) {
			var calls []string
			registry := module.NewRegistry(eventbus.New())
			for _, p := range []probe{{"a", "", &calls}, {"b", test.failsAt, &calls}, {"c", "", &calls}} {
				if err := registry.Register(p, module.Descriptor{Name: p.name, Optional: test.optional}); err != nil {
					t.Fatal(err)
				}
			}
			if err := registry.Start(t.Context()); errors.Is(err, errBroken) != test.startFails {
				t.Errorf("Start: %v", err)
			}
			if err := errors.Join(registry.Stop(), registry.Stop()); errors.Is(err, errBroken) != test.stopFails {
				t.Errorf("Stop: %v", err)
			}
			if got := strings.Join(calls, " "); got != test.calls {
				t.Errorf("calls: %s\nwant:  %s", got, test.calls)
			}
			if got := registry.Statuses()[1].LastError; got != test.lastError {
				t.Errorf("LastError is %q, want %q", got, test.lastError)
			}
		})
	}
}

func TestMisuseIsRefused(t *testing.T) {
	var calls []string
	registry := module.NewRegistry(eventbus.New())
	register := func(name, described string) error {
		return registry.Register(probe{name: name, calls: &calls}, module.Descriptor{Name: described})
	}
	refused := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if err := register("a", "a"); err != nil {
		t.Fatal(err)
	}
	refused(register("a", "a"), "already registered")
	refused(register("b", "c"), "descriptor")
	if err := registry.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	refused(register("b", "b"), "before Start")
	refused(registry.Start(t.Context()), "already been started")
}

package botguard

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/follow"
	"github.com/botguard-project/botguard/internal/store"
	"github.com/botguard-project/botguard/opqueue"
)

// guard is an initialised Module: the core, and all that feeds it and follows from it.
type guard struct {
	options   Options
	observing bool
	bus       *eventbus.Bus
	hooks     []control.Hooks
	rules     atomic.Pointer[core.Rules]
	journal   *journal
	notes     *rate.Limiter // of log lines about single requests
	verifier  *FCrDNSVerifier
	pipeline  *pipeline
	health

	// These belong to the core's goroutine.
	core    *core.Core
	decided []Decision

	calls   chan call
	stopped chan struct{}
	// Each of these wakes one task.
	newSuspect, newInterval, newPolicy, rereadSignals, rulesetRefused chan struct{}

	reloading     sync.Mutex
	hostAddresses []netip.Addr // guarded by reloading

	// These are set by start, before it sets started.
	store     *store.Store
	kernel    *kernel
	follower  *follow.Follower
	startedAt time.Time
	cancel    context.CancelFunc
	finished  chan struct{}
	failure   error // of stopping; read after finished
	started   atomic.Bool
}

func newGuard(options Options, bus *eventbus.Bus) (*guard, error) {
	const notesPerSecond, notesBurst = 5, 100
	options.Version = cmp.Or(options.Version, ModuleVersion)
	rules, err := loadRules(options, nil)
	if err != nil {
		return nil, err
	}
	s := rules.Settings
	g := &guard{
		options: options, observing: s.Observe, bus: bus,
		journal:  newJournal(s.Places.LogDir, options.Console),
		notes:    rate.NewLimiter(notesPerSecond, notesBurst),
		verifier: NewFCrDNSVerifier(&s.Config, rules.Crawlers.Allowed()),
		pipeline: newPipeline(),
		calls:    make(chan call), stopped: make(chan struct{}), finished: make(chan struct{}),
		newSuspect: make(chan struct{}, 1), newInterval: make(chan struct{}, 1),
		newPolicy: make(chan struct{}, 1), rereadSignals: make(chan struct{}, 1), rulesetRefused: make(chan struct{}, 1),
	}
	g.rules.Store(rules)
	g.verifier.SetDirectory(rules.Crawlers)
	g.core = core.New(rules, core.Hooks{
		Decided: func(d Decision) { g.decided = append(g.decided, d) },
		Verify:  g.verifier.TryEnqueue,
		Noted:   g.noted,
	})
	return g, nil
}

// nudge wakes a task, unless it is to wake already.
func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (g *guard) Attach(hooks control.Hooks) { g.hooks = append(g.hooks, hooks) }

func (g *guard) Rules() *core.Rules { return g.rules.Load() }

func (g *guard) Ledger() *core.Ledger { return g.core.Ledger() }

func (g *guard) Store() *store.Store { return g.store }

func (g *guard) Log(level, message string) {
	if severity(level) >= severity(g.Rules().Settings.LogLevel) {
		g.journal.event(level, message)
	}
}

func (g *guard) running() bool {
	select {
	case <-g.stopped:
		return false
	default:
		return g.started.Load()
	}
}

func (g *guard) start(ctx context.Context, queue *opqueue.OpQueue) (err error) {
	if g.kernel, err = openKernel(g, queue); err != nil {
		return err
	}
	if err := g.restore(); err != nil {
		return errors.Join(err, g.kernel.close())
	}
	s := g.Rules().Settings
	g.follower = follow.New(follow.Options{Patterns: s.AccessLogs, Positions: g.logPositions()})
	g.startedAt = time.Now()
	ctx, g.cancel = context.WithCancel(ctx)
	g.started.Store(true)
	go g.run(ctx)
	select {
	case <-g.follower.Ready():
	case <-ctx.Done():
	}
	nudge(g.newSuspect)
	g.journal.flush(ctx)
	return nil
}

// run runs every task until ctx ends. Those that take what the core decided end after it.
func (g *guard) run(ctx context.Context) {
	defer close(g.finished)
	var deciding, writing sync.WaitGroup
	writingCtx, stopWriting := context.WithCancel(context.WithoutCancel(ctx))
	for _, task := range []func(context.Context){g.kernel.runQueue, g.journal.run} {
		writing.Go(func() { task(writingCtx) })
	}
	for _, task := range []func(context.Context){
		g.runCore, g.runFollower, g.runLadder, g.runBatchSignals, g.runPolicy, g.runHostWatch, g.runProblemLog,
		g.runClockWatch, g.runRulesetRetry, g.verifier.Start, g.kernel.runWatch,
	} {
		deciding.Go(func() { task(ctx) })
	}
	for range g.pipeline.workers {
		deciding.Go(g.runWorker)
	}
	<-ctx.Done()
	<-g.stopped
	g.Log(levelInfo, "botguard stopped; its table stays in the kernel, so bans hold until they expire")
	stopWriting()
	saved := g.store.Close()
	// A task that hangs on a dead disk must not keep the process alive.
	const lastCall = 400 * time.Millisecond
	ended := make(chan error, 1)
	go func() {
		deciding.Wait()
		writing.Wait()
		ended <- g.kernel.close()
	}()
	select {
	case err := <-ended:
		g.failure = errors.Join(saved, err)
	case <-time.After(lastCall):
		g.failure = saved
	}
}

func (g *guard) stop() error {
	if !g.started.Load() {
		return nil
	}
	g.cancel()
	<-g.finished
	return g.failure
}

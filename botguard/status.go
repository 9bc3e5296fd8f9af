package botguard

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
)

func (g *guard) stats() GuardStats {
	f, clients, checks := g.figures(), g.Ledger().Count(time.Now()), g.verifier.Stats()
	// A blocked client's score is dropped, and an allowed one has none.
	unscored := clients[StateAllow] + clients[StateBan] + clients[StateEmergency]
	return GuardStats{
		TickCount: f.ticks, LastTickTime: f.lastTick, LastTickDuration: f.lastTickTook, PressureMode: f.pressureMode(),
		SuspectsFound: f.counters.SuspectsFound, Classified: f.counters.Decisions.Sum(),
		AllowCount: clients[StateAllow], GreyCount: clients[StateGrey], BanCount: clients[StateBan],
		EmergencyCount: clients[StateEmergency], PendingCount: clients[StatePending],
		TrackedIPs:     unscored + max(int64(f.scored), clients[StatePending]+clients[StateGrey]),
		VerifyEnqueued: checks.Enqueued, VerifyCompleted: checks.Completed, VerifyVerified: checks.Verified, VerifyFailed: checks.Failed,
		BatchSignalsProcessed: g.signalsApplied.Load(),
	}
}

func (g *guard) extra(s GuardStats) BotGuardStatusExtra {
	return BotGuardStatusExtra{
		LoopInterval: g.interval(s.PressureMode).String(), PressureMode: s.PressureMode, TrackedIPs: s.TrackedIPs,
		TotalTicks: s.TickCount, LastTickDuration: s.LastTickDuration.Round(time.Microsecond).String(),
		SuspectsFound: s.SuspectsFound, Classified: s.Classified,
		AllowCount: s.AllowCount, GreyCount: s.GreyCount, BanCount: s.BanCount, EmergencyCount: s.EmergencyCount,
		VerifyEnqueued: s.VerifyEnqueued, VerifyCompleted: s.VerifyCompleted, VerifyVerified: s.VerifyVerified, VerifyFailed: s.VerifyFailed,
		BatchSignalsProcessed: s.BatchSignalsProcessed,
	}
}

// Status implements control.Operator. It goes through the core's goroutine, so an answer shows that
// the loop is alive.
func (g *guard) Status(ctx context.Context) (*control.Status, error) {
	if err := g.do(ctx, func(*core.Core, time.Time) {}); err != nil {
		return nil, err
	}
	rules, f, stats, checks := g.Rules(), g.figures(), g.stats(), g.verifier.Stats()
	kernel, kernelProblems := g.kernel.status()
	kernel.ConntrackFill = f.conntrackFill
	problems := append(kernelProblems, g.problems()...)
	return &control.Status{
		Healthy: len(problems) == 0, Problems: problems, Warnings: core.Sentences(rules.Warnings),
		Version: g.options.Version, PID: os.Getpid(), StartedAt: g.startedAt, Observe: g.observing,
		Ports: rules.Settings.Ports, Pressure: f.pressure.String(),
		StatusExtra: g.extra(stats), PendingCount: stats.PendingCount, BatchSignalsSkipped: g.signalsSkipped.Load(),
		Lines: f.counters.Lines, Parsed: f.counters.Lines - f.counters.Unparsed, Unparsed: f.counters.Unparsed, Proxied: f.counters.Proxied,
		Requests: control.NameStates(f.counters.Requests), Decisions: control.NameStates(f.counters.Decisions),
		Clients:   control.NameStates(g.Ledger().Count(time.Now())),
		Forgotten: f.forgotten, TurnedAway: f.counters.TurnedAway,
		Logs: g.follower.Files(), LogProblems: append([]string{}, g.follower.Problems()...), LogLagBytes: g.follower.Lag(), Kernel: kernel,
		Resolver: control.ResolverStatus{Problem: checks.Problem, Queued: checks.Queued, Timeouts: checks.Timeouts, Dropped: checks.Dropped},
	}, nil
}

// status also returns the problems that only asking the kernel shows.
func (k *kernel) status() (control.KernelStatus, []string) {
	const nearlyFull = 0.95
	queue := k.queue.Stats()
	status := control.KernelStatus{
		Problem: queue.Problem, Dropped: control.ByState{}, Repairs: k.repairs.Load(),
		Queued: queue.Pending, Restoring: queue.Resyncing, Retries: int64(queue.Failures),
	}
	problems := []string{}
	counters, err := k.table.Counters()
	if err != nil {
		status.Problem = fmt.Sprintf("cannot read the ruleset: %v", err)
		return status, append(problems, status.Problem)
	}
	for state, set := range kernelSets {
		status.Dropped[state] = int64(counters.Dropped[set.String()])
	}
	status.Dropped[StateBan] += int64(counters.Dropped["policy"])
	if status.SuspectFill = counters.SuspectFill; status.SuspectFill >= nearlyFull {
		problems = append(problems, fmt.Sprintf("the kernel's suspect set is full, with %d clients, so new connection floods are noticed late; "+
			"bans and the access logs still work; lower HTTP_BOT_SUSPECT_TIMEOUT", counters.Suspects))
	}
	return status, problems
}

package botguard

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/neverblock"
	"github.com/botguard-project/botguard/internal/pause"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/policy"
)

// loadRules reads the operator's files. running is nil at the start.
func loadRules(options Options, running *settings.Settings) (*core.Rules, error) {
	s, err := settings.Load(settings.Locate(options.Dir, options.ConfigFile))
	if err != nil {
		return nil, &control.SettingsError{Err: err}
	}
	s.Observe = s.Observe || options.Observe
	if running != nil {
		for _, key := range s.KeepStartValues(running) {
			s.Warnings = append(s.Warnings, fmt.Errorf("%s has changed, and takes effect at the next restart", key))
		}
	}
	rules, err := core.LoadRules(s)
	if err != nil {
		return nil, &control.SettingsError{Err: err}
	}
	return rules, nil
}

// Reload implements control.Operator.
func (g *guard) Reload(ctx context.Context) (control.Reloaded, error) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	for _, hooks := range g.hooks {
		if hooks.Reloading != nil {
			hooks.Reloading(false)
			defer hooks.Reloading(true)
		}
	}
	old := g.Rules()
	rules, err := loadRules(g.options, old.Settings)
	if err != nil {
		g.setProblem("reload", "the last reload failed, so the old settings stay: "+strings.ReplaceAll(err.Error(), "\n", "; "))
		return control.Reloaded{}, err
	}
	g.setProblem("reload", "")
	takeOverPolicy(rules, old.Policy)
	// Half a reload would be worse than a late one, so it goes on if its caller leaves.
	if err := g.putInForce(context.WithoutCancel(ctx), rules); err != nil {
		return control.Reloaded{}, err
	}
	g.verifier.SetDirectory(rules.Crawlers)
	g.follower.SetPatterns(rules.Settings.AccessLogs)
	nudge(g.rereadSignals)
	nudge(g.newPolicy)
	nudge(g.newInterval)
	g.logWarnings(rules)
	if err := g.installRuleset(); err != nil {
		return control.Reloaded{}, err
	}
	g.Log(levelInfo, "settings reloaded")
	return control.Reloaded{Warnings: core.Sentences(rules.Warnings)}, g.waitForKernel(ctx)
}

func takeOverPolicy(rules *core.Rules, previous *policy.Policy) {
	if err := rules.Policy.TakeOver(previous, rules.Settings.Places.StateDir, time.Now()); err != nil {
		rules.Warnings = append(rules.Warnings, err)
	}
}

func (g *guard) logWarnings(rules *core.Rules) {
	for _, warning := range rules.Warnings {
		g.Log(levelWarn, warning.Error())
	}
}

// putInForce swaps the rules of the core and the enforcer. The caller holds g.reloading.
func (g *guard) putInForce(ctx context.Context, rules *core.Rules) error {
	rules = rules.OnHost(g.hostAddresses)
	return g.do(ctx, func(c *core.Core, now time.Time) {
		g.rules.Store(rules)
		g.kernel.adopt(rules)
		c.SetRules(rules, now)
	})
}

// installRuleset brings the kernel's rules in line with those in force.
func (g *guard) installRuleset() error {
	if err := g.kernel.install(); err != nil {
		err = fmt.Errorf("the new settings are in force, but the kernel still has the old rules: %w; the daemon keeps trying", err)
		g.setProblem("ruleset", err.Error())
		nudge(g.rulesetRefused)
		return err
	}
	g.setProblem("ruleset", "")
	return nil
}

// runRulesetRetry installs a ruleset that the kernel refused, until it goes in.
func (g *guard) runRulesetRetry(ctx context.Context) {
	const retryDelay = 2 * time.Second
	for {
		select {
		case <-g.rulesetRefused:
		case <-ctx.Done():
		}
		if !pause.For(ctx, retryDelay) {
			return
		}
		g.reloading.Lock()
		_ = g.installRuleset() // the status and the log have it
		g.reloading.Unlock()
	}
}

// refresh puts the same files in force again, after the host or the policy has changed by itself.
func (g *guard) refresh(ctx context.Context, changed func() bool) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	if changed() && g.putInForce(ctx, g.Rules()) == nil {
		_ = g.installRuleset() // the status and the log have it
	}
}

// runPolicy keeps the policy in force running, and moves on to each new one.
func (g *guard) runPolicy(ctx context.Context) {
	for ctx.Err() == nil {
		current, cancel := context.WithCancel(ctx)
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			g.Rules().Policy.Run(current,
				func() { g.refresh(ctx, func() bool { return true }) },
				func(err error) { g.Log(levelWarn, err.Error()) })
		}()
		select {
		case <-g.newPolicy:
		case <-ctx.Done():
		}
		cancel()
		<-ended
	}
}

// runHostWatch keeps the host's own addresses and gateways on the never-block list.
func (g *guard) runHostWatch(ctx context.Context) {
	err := neverblock.WatchHost(ctx, func() { g.refresh(ctx, g.readHostAddresses) })
	if err != nil && ctx.Err() == nil {
		g.setProblem("host watch", fmt.Sprintf("changes to this host's addresses go unnoticed: %v; restart the daemon after one", err))
	}
}

// readHostAddresses reports whether they have changed.
func (g *guard) readHostAddresses() bool {
	addresses, err := neverblock.HostAddresses()
	if err != nil {
		g.setProblem("host", fmt.Sprintf("cannot read this host's addresses: %v", err))
		return false
	}
	g.setProblem("host", "")
	slices.SortFunc(addresses, netip.Addr.Compare)
	changed := !slices.Equal(addresses, g.hostAddresses)
	g.hostAddresses = addresses
	return changed
}

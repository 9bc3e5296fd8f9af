package policy

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/botguard-project/botguard/policy/regexlist"
)

var (
	noon    = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)
	visitor = netip.MustParseAddr("203.0.113.1")
)

func rulesFile(rules ...string) files { return files{"policy.d/a.json": array(rules...)} }

// Workers check requests long before their turn, so every verdict here is made before any is settled.
func TestDurationsAreSettledInOrder(t *testing.T) {
	p := rulesFile(
		connectionRule("1-pass", "allow!", "once", "source.ip=203.0.113.1"),
		connectionRule("2-hour", "deny", "1h", "source.ip=203.0.113.1"),
		connectionRule("3-site", "deny", "65m", "dest.host=www.test"),
	).load(t)
	p.Begin(noon)
	steps := []struct {
		after time.Duration
		want  string
	}{
		{0, "exempt 1-pass"},
		{-time.Minute, "block 2-hour (client) for 1h0m0s"},
		{45 * time.Minute, "block 2-hour (client) for 15m0s"},
		{time.Hour, "block 3-site for 5m0s"},
		{65 * time.Minute, "none"},
	}
	var verdicts []*Verdict
	for range steps {
		verdicts = append(verdicts, p.NewChecker().Request(request("203.0.113.1")))
	}
	expect(t, "the address alone", p.Address(visitor).Settle(noon), "block 2-hour (client) for 1h0m0s")
	for i, step := range steps {
		expect(t, step.after.String(), verdicts[i].Settle(noon.Add(step.after)), step.want)
	}
}

func TestTemporaryRuleDoesNotShortenAnotherLanguagesBan(t *testing.T) {
	policy := rulesFile(connectionRule("brief", "allow", "1m", "source.ip=203.0.113.1"))
	policy["lists/agents"] = ":ban:Browser\n"
	expect(t, "ban", policy.load(t).NewChecker().Request(request("203.0.113.1")).Settle(noon), "block agents:ban:Browser (client)")
}

func TestGateUsesUpOnlyADenial(t *testing.T) {
	r := request("203.0.113.1")
	checker := rulesFile(connectionRule("1", "allow!", "once", "true"), connectionRule("2", "deny", "once", "true")).load(t).NewChecker()
	expect(t, "gate", checker.Refusal(r, noon), "none")
	expect(t, "its log line", checker.Request(r).Settle(noon), "exempt 1")
	expect(t, "gate again", checker.Refusal(r, noon), "block 2 for 10m0s")
	expect(t, "and again", checker.Refusal(r, noon), "none")
}

// daemon takes a policy through starts and reloads.
type daemon struct {
	*Policy
	t        *testing.T
	stateDir string
	changes  atomic.Int32
	stop     func()
}

func (d *daemon) use(policy files, previous *Policy) {
	if d.stop != nil {
		d.stop()
	}
	p := policy.load(d.t)
	must(d.t, p.TakeOver(previous, d.stateDir, time.Now()))
	ctx, cancel := context.WithCancel(d.t.Context())
	go p.Run(ctx, func() { d.changes.Add(1) }, func(err error) { d.t.Error(err) })
	d.Policy, d.stop = p, func() { cancel(); synctest.Wait() }
	synctest.Wait()
}

func (d *daemon) expect(when, want string) {
	d.t.Helper()
	expect(d.t, when, d.NewChecker().Request(request("203.0.113.1")).Settle(time.Now()), want)
}

func withDaemon(t *testing.T, test func(*testing.T, *daemon)) {
	synctest.Test(t, func(t *testing.T) { test(t, &daemon{t: t, stateDir: t.TempDir()}) })
}

func TestTimeRunsAcrossReloadAndRestart(t *testing.T) {
	withDaemon(t, func(t *testing.T, d *daemon) {
		policy := rulesFile(connectionRule("a", "deny", "3m", "source.ip=203.0.113.1"))
		d.use(policy, nil)
		time.Sleep(time.Minute)
		d.use(policy, d.Policy)
		d.expect("after a reload", "block a (client) for 2m0s")
		time.Sleep(time.Minute)
		d.use(policy, nil)
		d.expect("after a restart", "block a (client) for 1m0s")
		if len(d.KernelBlocks()) != 1 || !d.Has("a") || d.changes.Load() != 0 {
			t.Errorf("before its end: %v in the kernel, %d changes", d.KernelBlocks(), d.changes.Load())
		}
		time.Sleep(time.Minute + time.Second)
		if d.KernelBlocks() != nil || d.Has("a") || d.changes.Load() != 1 {
			t.Errorf("after its end: %v in the kernel, %d changes", d.KernelBlocks(), d.changes.Load())
		}
		d.use(rulesFile(connectionRule("a", "deny", "4m", "source.ip=203.0.113.1")), d.Policy)
		d.expect("after an edit", "block a (client) for 4m0s")
	})
}

func TestUntilRestart(t *testing.T) {
	withDaemon(t, func(t *testing.T, d *daemon) {
		policy := rulesFile(connectionRule("a", "deny", "until restart", "source.ip=203.0.113.1"))
		d.use(policy, nil)
		d.use(policy, d.Policy)
		d.expect("after a reload", "block a (client)")
		d.use(policy, nil)
		d.expect("after a restart", "none")
		if d.KernelBlocks() != nil || d.Has("a") {
			t.Error("the rule's blocks outlast the restart")
		}
		d.use(files{}, d.Policy)
		d.use(policy, nil)
		d.expect("removed and added again", "block a (client)")
	})
}

func TestOnceIsRememberedAcrossRestart(t *testing.T) {
	withDaemon(t, func(t *testing.T, d *daemon) {
		policy := rulesFile(connectionRule("a", "deny", "once", "source.ip=203.0.113.1"))
		d.use(policy, nil)
		if d.KernelBlocks() != nil {
			t.Error("a rule that holds once is in the kernel")
		}
		d.expect("the first request", "block a for 10m0s")
		time.Sleep(time.Second)
		d.use(policy, nil)
		d.expect("after a restart", "none")
		if !d.Has("a") {
			t.Error("the rule's one decision does not stand")
		}
	})
}

func TestDamagedProgressBeginsAnew(t *testing.T) {
	stateDir, p := t.TempDir(), rulesFile(connectionRule("a", "deny", "1h", "source.ip=203.0.113.1")).load(t)
	must(t, os.WriteFile(filepath.Join(stateDir, stateFile), []byte("{"), 0o600))
	if p.TakeOver(nil, stateDir, noon) == nil {
		t.Error("no warning")
	}
	expect(t, "address", p.Address(visitor).Settle(noon), "block a (client) for 1h0m0s")
}

func TestListEditsActAtOnce(t *testing.T) {
	withDaemon(t, func(t *testing.T, d *daemon) {
		d.use(files{}, nil)
		lists, checker := d.Lists(), d.NewChecker()
		add := func(name, text string) {
			lines, _, err := regexlist.Parse("input", text)
			must(t, err)
			must(t, lists.Append(name, lines))
			time.Sleep(time.Second)
		}
		if add("wiki", ":deny:x"); !d.Empty() || d.changes.Load() != 0 {
			t.Error("a list that gives no verdicts changed the policy")
		}
		add("agents", ":ban:Browser")
		expect(t, "an earlier checker", checker.Request(request("203.0.113.1")), "block agents:ban:Browser (client)")
		if add("hosts", ":ban:x1"); !d.NeedsHostnames() || d.changes.Load() != 2 {
			t.Errorf("%d changes", d.changes.Load())
		}
		d.use(files{"lists/agents": ":grey:Browser\n"}, nil)
		lists = d.Lists()
		d.use(files{"lists/agents": ":allow:Browser\n"}, d.Policy)
		if d.expect("after a reload", "exempt agents:allow:Browser"); d.Lists() != lists {
			t.Error("a reload replaced the store that the list server holds")
		}
	})
}

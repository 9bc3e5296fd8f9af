package botguard_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard"
	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/module"
	"github.com/botguard-project/botguard/nft"
	"github.com/botguard-project/botguard/opqueue"
)

// runQueue runs a queue on a table in the host's namespace.
func runQueue(t *testing.T, host *nstest.Host) *opqueue.OpQueue {
	t.Helper()
	var table *nft.Table
	var err error
	host.Do(func() { table, err = nft.Open() })
	if err != nil {
		t.Fatal(err)
	}
	queue, ended := opqueue.New(table, opqueue.Options{}), make(chan struct{})
	go func() {
		defer close(ended)
		_ = queue.Run(t.Context())
	}()
	t.Cleanup(func() {
		<-ended
		_ = table.Close()
	})
	return queue
}

func TestEnforcerMovesClientsBetweenTheKernelsSets(t *testing.T) {
	host := nstest.New(t).Server
	queue := runQueue(t, host)
	if err := queue.Install(nft.Ruleset{}); err != nil {
		t.Fatal(err)
	}
	enforcer := botguard.NewEnforcer(queue, botguard.DefaultConfig())
	expect := func(err error, addr netip.Addr, want string) {
		t.Helper()
		if err != nil || queue.Wait(t.Context()) != nil {
			t.Fatal(err)
		}
		var in []string
		for state := botguard.StatePending; state <= botguard.StateEmergency; state++ {
			name := state.SetName()
			if addr.Is6() {
				name = state.SetName6()
			}
			for element, left := range host.Set(name) {
				in = append(in, fmt.Sprint(state, " ", element, " ", left.Round(time.Minute)))
			}
		}
		if got := strings.Join(in, ", "); got != want {
			t.Fatalf("the kernel has %q, want %q", got, want)
		}
	}
	v4, v6 := netip.MustParseAddr("203.0.113.10"), netip.MustParseAddr("2001:db8:1:2::9")
	expect(enforcer.Apply(v4, botguard.StateUnknown, botguard.StateGrey, "test"), v4, "grey 203.0.113.10 30m0s")
	expect(enforcer.Apply(v4, botguard.StateGrey, botguard.StateBan, "test"), v4, "ban 203.0.113.10 96h0m0s")
	expect(enforcer.ApplyEmergency(v4, "test"), v4, "ban 203.0.113.10 96h0m0s, emergency 203.0.113.10 30m0s")
	expect(enforcer.Remove(v4, botguard.StateEmergency), v4, "ban 203.0.113.10 96h0m0s")
	expect(enforcer.Remove(v4, botguard.StateBan), v4, "")
	expect(enforcer.Apply(v6, botguard.StateUnknown, botguard.StateAllow, "test"), v6, "allow 2001:db8:1:2::9 24h0m0s")
	expect(enforcer.Apply(v6, botguard.StateAllow, botguard.StateBan, "test"), v6, "ban 2001:db8:1:2:: 96h0m0s")
	expect(enforcer.Apply(v6, botguard.StateBan, botguard.StateAllow, "test"), v6, "allow 2001:db8:1:2::9 24h0m0s")

	// Calls that share a batch do what they would do one by one.
	ban := func() error { return enforcer.Apply(v4, botguard.StateUnknown, botguard.StateBan, "test") }
	expect(errors.Join(ban(), enforcer.ApplyEmergency(v4, "test"), enforcer.Remove(v4, botguard.StateBan)), v4, "emergency 203.0.113.10 30m0s")
	expect(errors.Join(ban(), enforcer.ApplyEmergency(v4, "test"), enforcer.Remove(v4, botguard.StateEmergency)), v4, "ban 203.0.113.10 96h0m0s")
	expect(errors.Join(ban(), enforcer.Remove(v4, botguard.StateGrey)), v4, "ban 203.0.113.10 96h0m0s")
	if enforcer.Apply(v4, botguard.StateUnknown, 99, "test") == nil || enforcer.Remove(v4, -1) == nil {
		t.Error("a state that does not exist was taken")
	}
	expect(botguard.NewEnforcer(queue, &botguard.Config{}).Apply(v4, botguard.StateBan, botguard.StateGrey, "test"), v4, "grey 203.0.113.10 30m0s")
	expect(enforcer.Apply(v4, botguard.StateGrey, botguard.StateUnknown, "test"), v4, "")

	for _, never := range []string{"127.0.0.1", "::ffff:10.0.0.1", "104.16.0.1"} {
		if err := enforcer.ApplyEmergency(netip.MustParseAddr(never), "test"); err == nil {
			t.Errorf("%s was not refused", never)
		}
	}
	expect(nil, v4, "")
}

func TestAnotherDaemonEmbedsTheModuleWithItsOwnQueue(t *testing.T) {
	host, dir := nstest.New(t).Server, t.TempDir()
	for name, text := range map[string]string{
		"main.conf.local":     "HTTP_BOTGUARD_ACCESS_LOGS=none.log",
		"batch_signals.jsonl": `{"ip":"203.0.113.10","score":90,"reasons":["wp_probe"],"action":"ban"}` + "\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	bus, guard := eventbus.New(), botguard.NewWith(botguard.Options{Dir: dir})
	decisions := eventbus.Subscribe[botguard.Decision](bus, 1)
	guard.InitEnforcer(runQueue(t, host))
	registry := module.NewRegistry(bus)
	if err := registry.Register(guard, botguard.Descriptor()); err != nil {
		t.Fatal(err)
	}
	if err := registry.Start(context.Background()); err != nil {
		t.Fatal(err)
	}
	host.AwaitInSet("http_bot_ban", "203.0.113.10")
	if d := <-decisions.Events(); d.State != botguard.StateBan || d.Score != 90 {
		t.Errorf("the event: %+v", d)
	}
	record, known := guard.GetIPRecord(netip.MustParseAddr("::ffff:203.0.113.10"))
	if !known || record.State != botguard.StateBan || record.Expired() || record.IsIPv6() || record.Reasons[0] != "batch_ban:wp_probe" {
		t.Errorf("the record: %+v", record)
	}
	if _, known := guard.GetIPRecord(netip.MustParseAddr("203.0.113.11")); known {
		t.Error("an address that was never seen has a record")
	}
	nstest.Eventually(t, "the signal is counted", func() bool { return guard.GetStats().BatchSignalsProcessed == 1 })
	if status := guard.Status(); !status.Running || !status.Enabled || status.Extra["ban_count"] != int64(1) {
		t.Errorf("the status: %+v", status)
	}
	if err := registry.Stop(); err != nil || guard.Status().Running || !host.InSet("http_bot_ban", "203.0.113.10") {
		t.Errorf("after Stop: %v, %+v", err, guard.Status())
	}
}

func TestAModuleThatIsSwitchedOffDoesNothing(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "main.conf"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	guard := botguard.NewWith(botguard.Options{Dir: dir})
	if guard.Start(t.Context()) == nil {
		t.Error("Start before Init gave no error")
	}
	if err := guard.Init(nil); err != nil {
		t.Fatal(err)
	}
	if err := guard.Start(t.Context()); err != nil || guard.Status().Running || guard.Status().Enabled || guard.Stop() != nil {
		t.Errorf("got %v, %+v", err, guard.Status())
	}
}

func TestExtraInfoHasTheJSONNames(t *testing.T) {
	extra := botguard.BotGuardStatusExtra{
		LoopInterval: "1m0s", PressureMode: true, TrackedIPs: 1, TotalTicks: 2, SuspectsFound: 3, Classified: 4, AllowCount: 5,
		GreyCount: 6, BanCount: 7, EmergencyCount: 8, LastTickDuration: "1ms", VerifyEnqueued: 9, VerifyCompleted: 10,
		VerifyVerified: 11, VerifyFailed: 12, BatchSignalsProcessed: 13,
	}
	encoded, _ := json.Marshal(extra.ToExtraInfo())
	var back botguard.BotGuardStatusExtra
	if err := json.Unmarshal(encoded, &back); err != nil || back != extra || len(extra.ToExtraInfo()) != 16 {
		t.Errorf("%s reads back as %+v, %v", encoded, back, err)
	}
}

func TestClassifierReadsAndReloadsTheCrawlerLists(t *testing.T) {
	dir := t.TempDir()
	cfg, err := botguard.LoadConfig(filepath.Join(dir, "main.conf"))
	if err != nil || !cfg.Enabled || botguard.DefaultConfig().Enabled {
		t.Fatalf("the shipped settings: %+v, %v", cfg, err)
	}
	classifier, err := botguard.NewClassifier(cfg, botguard.NewFCrDNSVerifier(cfg, nil))
	if err != nil {
		t.Fatal(err)
	}
	verified := botguard.VerifyResult{Status: botguard.VerifyVerified, BotName: "GOOGLEBOT", Hostname: "a.googlebot.com"}
	for _, step := range []struct{ denied, want string }{
		{"", "allow fcrdns_verified"}, {"GOOGLEBOT|true", "ban denied_bot_GOOGLEBOT"}, {"GOOGLEBOT|perhaps", "ban denied_bot_GOOGLEBOT"},
	} {
		if err := os.WriteFile(cfg.DeniedCrawlersFile+".local", []byte(step.denied), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := classifier.ReloadConfigs(); (err != nil) != strings.HasSuffix(step.denied, "perhaps") {
			t.Errorf("reloading %q: %v", step.denied, err)
		}
		if got := classifier.ProcessVerification(verified); fmt.Sprint(got.State, " ", got.Reason) != step.want {
			t.Errorf("with %q denied: %+v", step.denied, got)
		}
	}
	for hits, want := range map[int64]string{1: "pending new_suspect_verify_enqueued", 3: "grey repeated_suspect", 10: "ban persistent_suspect"} {
		got := classifier.Classify(&botguard.IPRecord{IP: netip.MustParseAddr("203.0.113.10"), HitCount: hits}, cfg)
		if fmt.Sprint(got.State, " ", got.Reason) != want {
			t.Errorf("%d hits: %+v", hits, got)
		}
	}
}

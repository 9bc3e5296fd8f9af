package botguard_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard"
	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/nft"
	"github.com/botguard-project/botguard/opqueue"
)

// site is a folder with one access log and a trap, and a queue on a kernel of its own.
type site struct {
	t     *testing.T
	dir   string
	host  *nstest.Host
	queue *opqueue.OpQueue
}

func newSite(t *testing.T) *site {
	s := &site{t: t, dir: t.TempDir(), host: nstest.New(t).Server}
	s.queue = runQueue(t, s.host)
	s.append("main.conf.local", "HTTP_BOTGUARD_ACCESS_LOGS=access.log\nHTTP_BOTGUARD_ACTIVE_PROFILES=trap\n")
	s.append("profiles/trap.yaml", "profile: trap\nrules: [{id: trap, group: generic, pattern: ^/trap, action: ban}]\n")
	s.append("access.log", "")
	return s
}

func (s *site) append(name, text string) {
	path := filepath.Join(s.dir, name)
	s.must(os.MkdirAll(filepath.Dir(path), 0o700))
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	s.must(err)
	_, err = file.WriteString(text)
	s.must(errors.Join(err, file.Close()))
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) start(ctx context.Context, observe bool) *botguard.Module {
	s.t.Helper()
	guard := botguard.NewWith(botguard.Options{Dir: s.dir, Observe: observe})
	guard.InitEnforcer(s.queue)
	s.must(errors.Join(guard.Init(nil), guard.Start(ctx)))
	s.t.Cleanup(func() { _ = guard.Stop() })
	return guard
}

// trap logs a request for the trap, and waits until the guard has banned its client.
func (s *site) trap(guard *botguard.Module, addr string) {
	s.t.Helper()
	s.append("access.log", fmt.Sprintf("%s - - [%s] \"GET /trap HTTP/1.1\" 404 0 \"-\" \"curl/8\"\n", addr, time.Now().Format("02/Jan/2006:15:04:05 -0700")))
	nstest.Eventually(s.t, addr+" is banned", func() bool { return isBanned(guard, addr) })
}

func isBanned(guard *botguard.Module, addr string) bool {
	record, known := guard.GetIPRecord(netip.MustParseAddr(addr))
	return known && record.State == botguard.StateBan
}

func TestCallsOutOfOrderLeaveTheModuleSound(t *testing.T) {
	s := newSite(t)
	s.must(botguard.New().Stop())
	ctx, cancel := context.WithCancel(t.Context())
	guard := s.start(ctx, false)
	if guard.Init(nil) == nil || guard.Start(ctx) == nil {
		t.Fatal("a running module took Init or Start")
	}
	s.trap(guard, "203.0.113.10")

	cancel()
	nstest.Eventually(t, "the module follows its context", func() bool { return !guard.Status().Running })
	if guard.Start(t.Context()) == nil {
		t.Fatal("a stopped module took Start without Init")
	}
	s.must(errors.Join(guard.Init(nil), guard.Start(t.Context())))
	if !isBanned(guard, "203.0.113.10") {
		t.Error("the restart lost the ban")
	}

	var callers sync.WaitGroup
	for range 3 {
		callers.Go(func() {
			_, _, _ = guard.Status(), guard.GetStats(), isBanned(guard, "203.0.113.10")
			if err := guard.Stop(); err != nil || guard.Status().Running {
				t.Errorf("after Stop: %v, %+v", err, guard.Status())
			}
		})
	}
	callers.Wait()
}

func TestWhatWasOnlyObservedIsNotEnforcedLater(t *testing.T) {
	s := newSite(t)
	var guard *botguard.Module
	for at, observe := range []bool{false, true, false} {
		if guard != nil {
			s.must(guard.Stop())
		}
		guard = s.start(t.Context(), observe)
		s.trap(guard, fmt.Sprint("203.0.113.", at+1))
	}
	s.host.AwaitInSet("http_bot_ban", "203.0.113.1")
	s.host.AwaitInSet("http_bot_ban", "203.0.113.3")
	if isBanned(guard, "203.0.113.2") {
		t.Error("the observed client is banned")
	}
}

func TestAReloadDoesNotSwitchTheModuleOff(t *testing.T) {
	s := newSite(t)
	guard := s.start(t.Context(), false)
	s.append("main.conf.local", "HTTP_BOTGUARD_ENABLED=false\n")
	if reloaded, err := guard.Operator().Reload(t.Context()); err != nil || len(reloaded.Warnings) != 1 || !guard.Status().Enabled {
		t.Errorf("got %+v, %v", reloaded, err)
	}
}

func TestConstructorsTakeNilAndZero(t *testing.T) {
	addr := netip.MustParseAddr("203.0.113.10")
	for _, cfg := range []*botguard.Config{nil, {}} {
		classifier, err := botguard.NewClassifier(cfg, botguard.NewFCrDNSVerifier(cfg, nil))
		if err != nil || classifier.Classify(&botguard.IPRecord{IP: addr}, cfg).State != botguard.StatePending {
			t.Errorf("the classifier of %v: %v", cfg, err)
		}
		if botguard.NewEnforcer(nil, cfg).ApplyEmergency(addr, "test") == nil {
			t.Error("an enforcer without a queue gave no error")
		}
	}
	score := botguard.NewIPScore(addr)
	score.AddSignal(botguard.Signal{Score: 5, Rule: &botguard.Rule{ID: "bare"}})
	if score.LastSeen.Before(score.FirstSeen) || score.GroupScores[botguard.GroupGeneric] != 5 {
		t.Errorf("after a bare signal: %+v", score)
	}
}

func TestAReloadThatTheKernelRefusesIsReported(t *testing.T) {
	s := newSite(t)
	guard := s.start(t.Context(), false)
	s.must(s.queue.Wait(t.Context()))
	s.must(s.queue.Backend().(*nft.Table).Close())
	s.append("main.conf.local", "HTTP_BOTGUARD_PORTS=8080\n")
	if _, err := guard.Operator().Reload(t.Context()); err == nil || !strings.Contains(guard.Status().LastError, "the kernel still has the old rules") {
		t.Errorf("got %v, and the status %q", err, guard.Status().LastError)
	}
}

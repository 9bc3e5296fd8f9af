package policy_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/replay"
	"github.com/botguard-project/botguard/internal/settings"
)

// site is a settings folder with a generated log.
type site struct {
	tb  testing.TB
	dir string
}

func (s site) write(name, text string) {
	path := filepath.Join(s.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		s.tb.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		s.tb.Fatal(err)
	}
}

func newSite(tb testing.TB, lines int, unique bool) site {
	requests := loggen.Site{Seed: 7, Start: 1773133200, LinesPerSecond: 50}.Requests()
	if unique {
		requests = loggen.Unique(requests)
	}
	var log bytes.Buffer
	if err := loggen.Write(&log, loggen.Combined, requests, lines); err != nil {
		tb.Fatal(err)
	}
	s := site{tb, tb.TempDir()}
	s.write("access.log", log.String())
	return s
}

func (s site) rules() *core.Rules {
	rules, err := core.Load(settings.Locate(s.dir, ""))
	if err != nil {
		s.tb.Fatal(err)
	}
	return rules
}

// policyDecisions collects those of a replay.
type policyDecisions []string

func (p *policyDecisions) Observe(*core.Batch) {}

func (p *policyDecisions) Decided(d decision.Decision) {
	if d.Source == decision.SourcePolicy {
		*p = append(*p, fmt.Sprint(d.Time.Unix(), d.Client, d.Until.Unix(), d.Rules))
	}
}

func (s site) replay(rules *core.Rules) (decided policyDecisions) {
	options := replay.Options{Files: []string{filepath.Join(s.dir, "access.log")}, Observers: []replay.Observer{&decided}}
	if _, err := replay.Run(s.tb.Context(), rules, options); err != nil {
		s.tb.Fatal(err)
	}
	return decided
}

func denial(name, duration, prefixes string) string {
	return fmt.Sprintf(`{"name": %q, "enabled": true, "action": "deny", "duration": %q, "operator": {"type": "network", "operand": "source.network", "data": %q}}`,
		name, duration, prefixes)
}

func TestReplayOfDurationsIsTheSameOnAnyNumberOfCores(t *testing.T) {
	s := newSite(t, 8000, false)
	s.write("policy.d/a.json", "["+denial("once", "once", "248.0.0.0/5")+","+denial("timed", "1m", "240.0.0.0/6")+"]")
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := fmt.Sprint(s.replay(s.rules()))
	runtime.GOMAXPROCS(8)
	if eight := fmt.Sprint(s.replay(s.rules())); one != eight {
		t.Errorf("one core: %s\neight: %s", one, eight)
	}
	if strings.Count(one, "[once]") != 1 || strings.Count(one, "[timed]") < 2 || strings.Count(one, "1773133260 [timed]") != strings.Count(one, "[timed]") {
		t.Errorf("want one ban by once, and several by timed that end a minute into the log: %s", one)
	}
}

// addLargePolicy writes 10,000 list entries, of which one in twenty is more than a literal, and
// 100,000 rules with a prefix each. The prefixes lie among the log's clients, and catch a few.
func (s site) addLargePolicy(list string) {
	random := rand.New(rand.NewPCG(1, 2))
	word := func() string {
		letters := make([]byte, 5+random.IntN(8))
		for i := range letters {
			letters[i] = byte('a' + random.IntN(26))
		}
		return string(letters)
	}
	var entries, rules []string
	for i := range 10_000 {
		if i%20 == 0 {
			entries = append(entries, fmt.Sprintf("0:ban:%s[-/ ]?(bot|crawler)/[0-9]+", word()))
		} else {
			entries = append(entries, "0:ban:"+word())
		}
	}
	for i := range 100_000 {
		prefix := fmt.Sprintf("%d.%d.%d.%d/%d", 240+random.IntN(15), random.IntN(256), random.IntN(256), random.IntN(256), 26+random.IntN(7))
		if i%10 == 0 {
			prefix = fmt.Sprintf("2001:db8:%x:%x::/64", random.IntN(1<<16), random.IntN(1<<16))
		}
		rules = append(rules, denial(fmt.Sprint("r", i), "always", prefix))
	}
	s.write("lists/"+list, strings.Join(entries, "\n"))
	s.write("policy.d/prefixes.json", "["+strings.Join(rules, ",\n")+"]")
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkReplay reports the share of replay's rate that remains under a large policy, by the clock
// and by processor time. Loading the policy is BenchmarkLoad.
func BenchmarkReplay(b *testing.B) {
	for _, c := range []struct {
		name, list string
		unique     bool
	}{{"agents", "agents", false}, {"hosts", "hosts", false}, {"agents-all-unique", "agents", true}} {
		b.Run(c.name, func(b *testing.B) {
			s := newSite(b, 300_000, c.unique)
			empty := s.rules()
			s.addLargePolicy(c.list)
			var wall, processor [2]time.Duration
			for both := [2]*core.Rules{empty, s.rules()}; b.Loop(); {
				for i, rules := range both {
					start, used := time.Now(), processorTime()
					s.replay(rules)
					wall[i], processor[i] = wall[i]+time.Since(start), processor[i]+processorTime()-used
				}
			}
			b.ReportMetric(float64(wall[0])/float64(wall[1]), "rate-kept")
			b.ReportMetric(float64(processor[0])/float64(processor[1]), "cpu-rate-kept")
		})
	}
}

func BenchmarkLoad(b *testing.B) {
	s := site{b, b.TempDir()}
	s.addLargePolicy("agents")
	for b.Loop() {
		s.rules()
	}
}

// BenchmarkEmptyPolicy reports what the two questions put to an empty policy for each line cost, as a
// share of replay's processor time.
func BenchmarkEmptyPolicy(b *testing.B) {
	const lines = 300_000
	s := newSite(b, lines, false)
	rules := s.rules()
	var asking, replaying time.Duration
	for b.Loop() {
		start := processorTime()
		for range lines {
			if !rules.Policy.Empty() || rules.Policy.NeedsHostnames() {
				b.Fatal("the policy is not empty")
			}
		}
		asked := processorTime()
		s.replay(rules)
		asking, replaying = asking+asked-start, replaying+processorTime()-asked
	}
	b.ReportMetric(100*float64(asking)/float64(replaying), "%-of-replay")
}

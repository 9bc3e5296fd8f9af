package fleet

import (
	"cmp"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/replay"
	"github.com/botguard-project/botguard/internal/settings"
)

// traffic adds up the messages that a host would send, subjects included.
type traffic struct {
	lines                    float64
	decisions, decisionBytes float64
	requests, requestBytes   float64
}

var typicalSender = sender{"web123.example.net", "abcdefgh"}

func wireSize(subject string, message any) float64 {
	return float64(len(subject) + len(must(json.Marshal(message))))
}

func (t *traffic) Decided(d decision.Decision) {
	if isShared(&d) {
		t.decisions++
		t.decisionBytes += wireSize(typicalSender.decisionSubject(d.Client), messageOf(&d))
	}
}

func (t *traffic) Observe(batch *core.Batch) {
	t.lines += float64(len(batch.Observations))
	for at := range batch.Observations {
		if o := &batch.Observations[at]; o.Shared {
			t.requests++
			t.requestBytes += wireSize(typicalSender.subject(requestRoot), requestsMessage{envelope{version}, []request{requestOf(o.Client, &o.Record)}})
		}
	}
}

// BenchmarkTraffic reports what the logs that match BOTGUARD_BENCH_LOGS would make a host send. Each
// log is replayed alone, with the shipped settings.
func BenchmarkTraffic(b *testing.B) {
	logs, _ := filepath.Glob(cmp.Or(os.Getenv("BOTGUARD_BENCH_LOGS"), "../accuracy/testdata/*.log.gz"))
	if len(logs) == 0 {
		b.Fatal("BOTGUARD_BENCH_LOGS matches no file; give a pattern that starts with /")
	}
	rules := must(core.Load(settings.Locate(b.TempDir(), "")))
	var t traffic
	for b.Loop() {
		for _, log := range logs {
			if _, err := replay.Run(b.Context(), rules, replay.Options{Files: []string{log}, Observers: []replay.Observer{&t}}); err != nil {
				b.Fatal(err)
			}
		}
	}
	b.ReportMetric(1000*t.decisions/t.lines, "decisions/1000-lines")
	b.ReportMetric(1000*t.requests/t.lines, "requests/1000-lines")
	b.ReportMetric(t.decisionBytes/t.decisions, "B/decision")
	b.ReportMetric(t.requestBytes/t.requests, "B/request")
	b.ReportMetric(wireSize(typicalSender.subject(hostRoot), heartbeat{envelope: envelope{version}, Sequence: 1234567}), "B/heartbeat")
}

package store

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/follow"
	"github.com/botguard-project/botguard/internal/signals"
)

// testdata/version1.db is never written again. It holds the decisions of everyKind, of which the
// first is in the journal, above an older record. Its positions lie after these texts.
const (
	version1Log     = `203.0.113.10 - - [10/Mar/2026:09:00:02 +0000] "GET /.env HTTP/1.1" 404 153 "-" "curl/8.14.1"` + "\n"
	version1Signals = `{"ip":"2001:db8:1:2::10","action":"grey","ts":1773133202}` + "\n"
)

func openVersion1(t *testing.T) *Store {
	t.Helper()
	t.Parallel()
	path := newPath(t)
	must(t, os.WriteFile(path, readFile(t, "testdata/version1.db"), 0o600))
	s := mustOpen(t, path)
	t.Cleanup(func() { shut(t, s) })
	return s
}

func writeTemp(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "access.log")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestVersion1Decisions(t *testing.T) {
	s, want := openVersion1(t), everyKind().Decisions
	expectUpdate(t, s, Update{Decisions: want})
	if loaded := loadAll(t, s, start); len(loaded) != len(want) {
		t.Errorf("%d decisions are loaded, want %d", len(loaded), len(want))
	}
}

func TestVersion1OffencesAndUnbansAreRemembered(t *testing.T) {
	loaded := loadAll(t, openVersion1(t), start.Add(decision.HistoryTTL))
	if offender := loaded[client("203.0.113.10")]; offender.Offences != (decision.Offences{Greys: 1, Bans: 2}) {
		t.Errorf("a month later the offender is %+v", offender)
	}
	if unban := loaded[client("198.51.100.0")]; unban.Reason != "unban" {
		t.Errorf("a month later the unban is %+v", unban)
	}
}

func TestVersion1LogPosition(t *testing.T) {
	const log, next = "/var/log/nginx/access.log", "the next line\n"
	saved := openVersion1(t).Meta("logs")
	var pattern, position follow.Position
	must(t, json.Unmarshal(saved["pattern:"+log], &pattern))
	must(t, json.Unmarshal(saved[log], &position))
	path := writeTemp(t, version1Log+next)
	position.Pattern = path
	follower := follow.New(follow.Options{Patterns: []string{path}, Positions: map[string]follow.Position{"pattern:" + path: pattern, path: position}})

	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	var read string
	_ = follower.Run(ctx, func(lines *follow.Batch) {
		if read += string(lines.Data); read != "" {
			stop()
		}
	})
	if read != next {
		t.Errorf("reading went on with %q", read)
	}
}

func TestVersion1SignalPosition(t *testing.T) {
	const next = `{"ip":"203.0.113.30","action":"ban"}` + "\n"
	saved := openVersion1(t).Meta("signals")["/var/lib/nftban/botguard/batch_signals.jsonl"]
	for name, text := range map[string]string{"grown": version1Signals + next, "rewritten": next + version1Signals} {
		got, _, bad := signals.NewReader(writeTemp(t, text), saved, time.Hour).Read(start)
		if len(got) != 1 || got[0].IP != "203.0.113.30" || bad != nil {
			t.Errorf("a %s file gave %+v and %v", name, got, bad)
		}
	}
}

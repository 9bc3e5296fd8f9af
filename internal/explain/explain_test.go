package explain

import (
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

func TestRepeatedEvidenceIsToldOnceWithAllItsPoints(t *testing.T) {
	var evidence []decision.Evidence
	for n, target := range []string{"/login", "/login", "/login", "/.env", "/login"} {
		evidence = append(evidence, decision.Evidence{Time: time.Unix(int64(n), 0), Why: "Asked", Rule: "r", Points: 10 + n, Method: "GET", Target: target})
	}
	var text strings.Builder
	printEvidence(ui.New(&text), evidence)
	lines := strings.Split(strings.TrimSpace(text.String()), "\n")
	want := []string{"(rule r, 3 times, 33 points)", "GET /login", "(rule r, 13 points)", "GET /.env", "(rule r, 14 points)", "GET /login"}
	if len(lines) != len(want) {
		t.Fatalf("printed:\n%s", &text)
	}
	for i, line := range lines {
		if !strings.Contains(line, want[i]) {
			t.Errorf("line %d is %q, want %q in it", i+1, line, want[i])
		}
	}
}

func TestARuleIsNamedOnce(t *testing.T) {
	if got := reasons([]string{"blocked by rule wipe", "wipe", "wip"}); got != "blocked by rule wipe, wip" {
		t.Errorf("the reasons are %q", got)
	}
	var text strings.Builder
	printEvidence(ui.New(&text), []decision.Evidence{{Why: "blocked by rule wipe (a.yaml:2)", Rule: "wipe"}})
	if got := strings.TrimSpace(text.String()); got != "blocked by rule wipe (a.yaml:2)" {
		t.Errorf("the evidence is %q", got)
	}
}

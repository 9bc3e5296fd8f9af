package main

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/ui"
)

func TestOneCopyOfTheRulesDoublesThem(t *testing.T) {
	b := &bench{dir: t.TempDir()}
	home, err := b.home(nil)
	if err != nil {
		t.Fatal(err)
	}
	extra, err := moreRules(home, 1)
	if err != nil {
		t.Fatal(err)
	}
	crowded, err := b.home(map[string]string{"profiles/more.yaml": extra})
	if err != nil {
		t.Fatal(err)
	}
	rules, err := loadRules(crowded)
	if err != nil {
		t.Fatal(err)
	}
	all := rules.Profiles.Rules()
	if half := len(all) / 2; !strings.HasPrefix(all[half].ID, "copy-") || strings.HasPrefix(all[half-1].ID, "copy-") {
		t.Errorf("of %d rules, the middle ones are %s and %s", len(all), all[half-1].ID, all[half].ID)
	}
}

func TestACrowdRepeatsNoClient(t *testing.T) {
	const lines, each = 20_000, 4
	requests, count := map[netip.Addr]int{}, 0
	for r := range crowd(invented(lines), each) {
		if requests[r.Client]++; markers.Contains(r.Client) {
			t.Fatalf("%s is a marker", r.Client)
		}
		if count++; count == lines {
			break
		}
	}
	if len(requests) != lines/each {
		t.Errorf("%d clients", len(requests))
	}
}

func TestAGivenLogIsRepeatedToTheLengthAskedFor(t *testing.T) {
	given, written := filepath.Join(t.TempDir(), "given.log"), filepath.Join(t.TempDir(), "written.log")
	if err := writeLog(given, loggen.JSON, invented(10), 10); err != nil {
		t.Fatal(err)
	}
	if err := run(t.Context(), options{files: []string{given}, repeat: true, lines: 35, write: written}, nil); err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(written)
	if requests, err := loggen.Parse(text); err != nil || len(requests) != 35 || requests[0].Target != requests[30].Target {
		t.Errorf("error %v in:\n%s", err, text)
	}
}

func TestAResultIsJudgedOnTheRightSideOfItsTarget(t *testing.T) {
	var r results
	r.atMost("under", "%.1fx", 1.9, 2)
	r.atMost("over", "%.1fx", 2.1, 2)
	r.shareOfRate("quick", 4*time.Second, 3*time.Second, 70)
	r.shareOfRate("slow", 2*time.Second, time.Second, 70)
	var text strings.Builder
	r.print(ui.New(&text))
	const want = "MEASURE RESULT TARGET under 1.9x at most 2.0x met over 2.1x at most 2.0x missed quick 75% at least 70% met slow 50% at least 70% missed"
	if got := strings.Join(strings.Fields(text.String()), " "); got != want {
		t.Errorf("got %s", got)
	}
}

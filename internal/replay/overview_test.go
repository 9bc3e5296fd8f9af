package replay

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

func TestOverviewShowsHowLongARestrictionReallyLasted(t *testing.T) {
	t.Parallel()
	for allowedAfter, want := range map[time.Duration]string{0: "restricted nobody", 7 * time.Minute: " 7m ", 2 * time.Hour: " 30m "} {
		var text strings.Builder
		overview, start := NewOverview(ui.New(&text), shipped(t)), time.Unix(1_800_000_000, 0)
		client := decision.Address(netip.MustParseAddr("203.0.113.10"))
		overview.Decided(decision.Decision{Client: client, State: scoring.StateGrey, Time: start, Until: start.Add(30 * time.Minute)})
		overview.Decided(decision.Decision{Client: client, State: scoring.StateAllow, Time: start.Add(allowedAfter)})
		check(t, overview.Finish(&Summary{Parsed: 1}))
		if !strings.Contains(text.String(), want) {
			t.Errorf("allowed after %v: %q is missing from\n%s", allowedAfter, want, &text)
		}
	}
}

package replay

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

func TestTheQuickJSONEqualsTheEncoders(t *testing.T) {
	t.Parallel()
	text := rapid.SampledFrom([]string{"", "probe", "a <b> & c", "secret-file", "web-shell", `"`, `\`, "\x7f", "\u202e", "é\n"})
	moment := rapid.Map(rapid.Int64Range(0, 4e12), func(ms int64) time.Time { return time.UnixMilli(ms).UTC() })
	quick := 0
	rapid.Check(t, func(t *rapid.T) {
		line := transition{
			Time: moment.Draw(t, "time"), Until: moment.Draw(t, "until"), Score: rapid.Int().Draw(t, "score"),
			Client: decision.ClientOf(netip.MustParseAddr(rapid.SampledFrom([]string{"203.0.113.1", "2001:db8::1"}).Draw(t, "client")), 64),
			State:  scoring.IPState(rapid.IntRange(0, int(scoring.StateEmergency)).Draw(t, "state")),
			Reason: text.Draw(t, "reason"), Bot: text.Draw(t, "bot"), Rules: rapid.SliceOfN(text, 0, 2).Draw(t, "rules"),
		}
		var want strings.Builder
		if got, ok := line.appendPlain(nil); ok {
			if quick++; ui.JSONLine(&want, line) != nil || string(got) != want.String() {
				t.Fatalf("got %swant %s", got, &want)
			}
		}
	})
	if quick == 0 {
		t.Error("no line took the quick way")
	}
}

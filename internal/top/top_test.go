package top

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

// fakeDaemon serves 120 requests and drops 5 packets a second.
type fakeDaemon struct {
	seconds  uint64
	banned   []byte // the last bytes of addresses, newest first
	unbanned []string
}

func client(n byte) decision.Client {
	return decision.Address(netip.AddrFrom4([4]byte{203, 0, 113, n}))
}

func (f *fakeDaemon) Snapshot(context.Context) (*Snapshot, error) {
	f.seconds++
	s := &Snapshot{Time: time.Unix(int64(f.seconds), 0), Pressure: "normal", Requests: 120 * f.seconds, DroppedPackets: 5 * f.seconds}
	for _, n := range f.banned {
		s.Scores = append(s.Scores, Score{Client: client(n), Score: 80, State: scoring.StateBan})
		s.Decisions = append(s.Decisions, decision.Decision{Client: client(n), State: scoring.StateBan, Reason: "probe\x1b[2J" + strings.Repeat("日", 60)})
	}
	return s, nil
}

func (f *fakeDaemon) Explain(_ context.Context, c decision.Client, to *ui.Printer) error {
	to.Linef("%s asked for /.env", c)
	return nil
}

func (f *fakeDaemon) Unban(_ context.Context, c decision.Client) error {
	f.unbanned = append(f.unbanned, c.String())
	return nil
}

func newModel(daemon *fakeDaemon) *model {
	m := &model{ctx: context.Background(), daemon: daemon, width: 80, height: 24}
	m.refresh()
	return m
}

func (m *model) refresh() {
	snapshot, err := m.daemon.Snapshot(m.ctx)
	m.Update(refreshed{snapshot, err})
}

// keys presses each key and waits for the calls that it starts.
func (m *model) keys(keys ...string) {
	for _, key := range keys {
		for command := m.press(key); command != nil; {
			_, command = m.Update(command())
		}
	}
}

func (m *model) expect(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if screen := m.View().Content; !strings.Contains(screen, text) {
			t.Errorf("no %q in\n%s", text, screen)
		}
	}
}

func TestShowsRatesAndWhy(t *testing.T) {
	m := newModel(&fakeDaemon{banned: []byte{1, 2}})
	m.refresh()
	m.expect(t, "Requests/s  120 ", "Drops/s     5.0 ", "pressure normal", ">  203.0.113.1 ", `probe\x1b[2J`)
	m.keys("down", "enter")
	m.expect(t, "203.0.113.2 asked for /.env")
	m.keys("esc")
	m.expect(t, ">  203.0.113.2 ")
}

func TestUnbansTheChosenClientThoughTheListMoves(t *testing.T) {
	daemon := &fakeDaemon{banned: []byte{1, 2}}
	m := newModel(daemon)
	m.keys("down", "u", "n")
	daemon.banned = []byte{3, 4, 1, 2}
	m.refresh()
	m.keys("u")
	daemon.banned = []byte{5}
	m.refresh()
	m.expect(t, "Unban 203.0.113.2? y/n")
	m.keys("y", "y")
	if !slices.Equal(daemon.unbanned, []string{"203.0.113.2"}) {
		t.Errorf("unbanned %q", daemon.unbanned)
	}
}

func TestOutlivesTheDaemon(t *testing.T) {
	daemon := &fakeDaemon{seconds: 100}
	m := newModel(daemon)
	if _, again := m.Update(refreshed{err: errors.New("botguard is not running")}); again == nil {
		t.Error("it does not try again")
	}
	m.expect(t, "Trying again: botguard is not running")
	daemon.seconds = 0
	m.refresh()
	m.expect(t, "Requests/s  0 ", "q quit")
}

func TestAlwaysFitsTheScreen(t *testing.T) {
	keys := []string{"up", "down", "tab", "enter", "esc", "u", "y", "p"}
	rapid.Check(t, func(t *rapid.T) {
		daemon := &fakeDaemon{}
		m := newModel(daemon)
		m.colour = true
		m.Update(tea.WindowSizeMsg{Width: rapid.IntRange(0, 120).Draw(t, "width"), Height: rapid.IntRange(0, 40).Draw(t, "height")})
		for range 3 {
			daemon.banned = rapid.SliceOfN(rapid.Byte(), 0, 12).Draw(t, "banned")
			m.refresh()
			m.keys(rapid.SliceOf(rapid.SampledFrom(keys)).Draw(t, "keys")...)
			screen := m.View().Content
			lines := strings.Split(screen, "\n")
			tooWide := slices.ContainsFunc(lines, func(line string) bool { return ansi.StringWidth(line) > m.width })
			if len(lines) != m.height || tooWide || strings.Contains(screen, "\x1b[2J") {
				t.Fatalf("%dx%d:\n%q", m.width, m.height, screen)
			}
		}
	})
}

func TestPrintsOneMeasurement(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		snapshot, err := Measure(t.Context(), &fakeDaemon{}, time.Second)
		if err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		if Print(ui.New(&out), snapshot); !strings.Contains(out.String(), "Requests/s  120\n") {
			t.Error(out.String())
		}
	})
}

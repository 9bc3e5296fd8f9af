package top

import (
	"context"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

const (
	callTimeout = 5 * time.Second
	maxHistory  = 300
)

// model is the state of the view.
type model struct {
	ctx      context.Context
	daemon   Daemon
	interval time.Duration
	colour   bool

	width, height   int
	snapshot        *Snapshot
	requests, drops []float64 // recent rates
	lost            error     // why the latest snapshot failed
	paused          bool

	pane, row int
	// chosen is set once the user has moved: from then on the cursor stays with its client.
	chosen bool
	// explained is the client whose story fills the screen, and confirming the one about to be
	// unbanned. Each is fixed at the key press, for the lists move on.
	explained, confirming decision.Client
	story                 []string
	scroll                int
	notice                ui.Text
}

type (
	refreshed struct {
		snapshot *Snapshot
		err      error
	}
	told struct {
		client decision.Client
		story  string
		err    error
	}
	unbanned struct {
		client decision.Client
		err    error
	}
)

func (m *model) Init() tea.Cmd { return m.refreshLater() }

func (m *model) Update(message tea.Msg) (tea.Model, tea.Cmd) {
	switch message := message.(type) {
	case tea.WindowSizeMsg:
		if message.Width > 0 && message.Height > 0 {
			m.width, m.height = message.Width, message.Height
		}
	case tea.KeyPressMsg:
		return m, m.press(message.String())
	case refreshed:
		if m.lost = message.err; m.lost == nil && !m.paused {
			m.show(message.snapshot)
		}
		return m, m.refreshLater()
	case told:
		if message.err != nil {
			m.notice = ui.Bad.Of(message.err)
		} else if message.client == m.explained {
			m.story = strings.Split(strings.TrimRight(message.story, "\n"), "\n")
		}
	case unbanned:
		m.notice = ui.Good.Of("Unbanned " + message.client.String() + ".")
		if message.err != nil {
			m.notice = ui.Bad.Of(message.err)
		} else if message.client == m.explained {
			return m, m.explain(message.client)
		}
	}
	return m, nil
}

func (m *model) show(next *Snapshot) {
	var client decision.Client
	if m.snapshot != nil {
		client = m.selected()
		next.setRates(m.snapshot)
		m.requests, m.drops = appendRecent(m.requests, next.RequestsPerSecond), appendRecent(m.drops, next.DropsPerSecond)
	}
	m.snapshot = next
	if client != m.selected() && m.chosen {
		if row := slices.Index(m.clients(m.pane), client); row >= 0 {
			m.row = row
		}
	}
	if len(m.clients(m.pane)) == 0 {
		m.switchPane()
	}
	m.row = max(0, min(m.row, len(m.clients(m.pane))-1))
}

func appendRecent(history []float64, rate float64) []float64 {
	return append(history[max(0, len(history)-maxHistory+1):], rate)
}

func (m *model) clients(pane int) []decision.Client { return panes[pane].clients(m.snapshot) }

// selected returns the client that the keys act on, which is not valid if there is none.
func (m *model) selected() (client decision.Client) {
	if clients := m.clients(m.pane); m.row < len(clients) {
		client = clients[m.row]
	}
	return client
}

func (m *model) press(key string) tea.Cmd {
	confirming := m.confirming
	m.notice, m.confirming = ui.Text{}, decision.Client{}
	switch {
	case key == "ctrl+c":
		return tea.Quit
	case confirming.IsValid() && (key == "y" || key == "Y"):
		return m.unban(confirming)
	case confirming.IsValid():
		return nil
	case key == "q":
		return tea.Quit
	case m.explained.IsValid():
		m.pressInStory(key)
		return nil
	default:
		return m.pressInLists(key)
	}
}

func (m *model) pressInStory(key string) {
	switch key {
	case "esc", "enter", "left", "backspace":
		m.explained = decision.Client{}
	case "up", "k":
		m.scroll = max(m.scroll-1, 0)
	case "down", "j":
		m.scroll = min(m.scroll+1, max(0, len(m.wrappedStory())-m.height+1))
	case "u":
		m.confirming = m.explained
	}
}

func (m *model) pressInLists(key string) tea.Cmd {
	switch key {
	case "up", "k":
		m.move(-1)
	case "down", "j":
		m.move(1)
	case "tab", "shift+tab":
		m.switchPane()
	case "p", "space":
		m.paused = !m.paused
	case "u":
		m.confirming = m.selected()
	case "enter", "right":
		if m.explained, m.story, m.scroll = m.selected(), nil, 0; m.explained.IsValid() {
			return m.explain(m.explained)
		}
	}
	return nil
}

// move takes the cursor up or down, across the border between the panes too.
func (m *model) move(by int) {
	m.chosen = true
	other := m.pane + by
	switch row := m.row + by; {
	case row >= 0 && row < len(m.clients(m.pane)):
		m.row = row
	case other < 0 || other >= len(panes) || len(m.clients(other)) == 0:
	case by > 0:
		m.pane, m.row = other, 0
	default:
		m.pane, m.row = other, len(m.clients(other))-1
	}
}

func (m *model) switchPane() {
	if other := (m.pane + 1) % len(panes); len(m.clients(other)) > 0 {
		m.pane, m.row = other, 0
	}
}

// call runs a request to the daemon away from the keyboard, which stays live if the daemon hangs.
func (m *model) call(request func(context.Context) tea.Msg) tea.Cmd {
	return func() tea.Msg {
		ctx, cancel := context.WithTimeout(m.ctx, callTimeout)
		defer cancel()
		return request(ctx)
	}
}

func (m *model) refreshLater() tea.Cmd {
	refresh := m.call(func(ctx context.Context) tea.Msg {
		snapshot, err := m.daemon.Snapshot(ctx)
		return refreshed{snapshot, err}
	})
	return tea.Tick(m.interval, func(time.Time) tea.Msg { return refresh() })
}

func (m *model) explain(client decision.Client) tea.Cmd {
	return m.call(func(ctx context.Context) tea.Msg {
		var story strings.Builder
		err := m.daemon.Explain(ctx, client, m.printer(&story))
		return told{client, story.String(), err}
	})
}

func (m *model) unban(client decision.Client) tea.Cmd {
	return m.call(func(ctx context.Context) tea.Msg { return unbanned{client, m.daemon.Unban(ctx, client)} })
}

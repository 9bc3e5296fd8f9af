package top

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

const (
	// paneFrame is the lines of a pane that are no rows: a gap, the title and the headings.
	paneFrame = 3
	// rateWidth is the columns to the left of a sparkline.
	rateWidth   = 26
	maxProblems = 3
)

// pane is one list of clients.
type pane struct {
	title, empty string
	headings     []string
	clients      func(*Snapshot) []decision.Client
	// cells returns what follows the client in a row.
	cells func(s *Snapshot, row int) []any
}

var panes = []pane{{
	title: "Highest scores", empty: "No client has a score.",
	headings: []string{"CLIENT", "SCORE", "STATE", "REASON"},
	clients: func(s *Snapshot) (clients []decision.Client) {
		for _, score := range s.Scores {
			clients = append(clients, score.Client)
		}
		return clients
	},
	cells: func(s *Snapshot, row int) []any {
		score := s.Scores[row]
		return []any{score.Score, score.State, withRules(score.Reason, score.Rules)}
	},
}, {
	title: "Latest decisions", empty: "No decision since the daemon started.",
	headings: []string{"CLIENT", "SCORE", "STATE", "WHEN", "ENDS", "REASON"},
	clients: func(s *Snapshot) (clients []decision.Client) {
		for _, d := range s.Decisions {
			clients = append(clients, d.Client)
		}
		return clients
	},
	cells: func(s *Snapshot, row int) []any {
		d := s.Decisions[row]
		state, ends := ui.State(d.State), ui.Relative(d.Until, s.Time)
		if d.State == scoring.StateUnknown {
			state, ends = ui.Good.Of("lifted"), "-"
		}
		return []any{d.Score, state, ui.Relative(d.Time, s.Time), ends, withRules(d.Reason, d.Rules)}
	},
}}

func withRules(reason string, rules []string) string {
	if len(rules) == 0 {
		return reason
	}
	return reason + " (" + strings.Join(rules, ", ") + ")"
}

// print writes up to count rows from first on, and marks the selected one.
func (n pane) print(p *ui.Printer, s *Snapshot, first, count, selected int) {
	clients := n.clients(s)
	if len(clients) == 0 {
		p.Linef("   %s", ui.Dim.Of(n.empty))
		return
	}
	table := p.Table(append([]string{" "}, n.headings...)...).AlignRight(2)
	for row := first; row < min(len(clients), first+count); row++ {
		cells := []any{"", clients[row]}
		if row == selected {
			cells = []any{">", ui.Reverse.Of(clients[row])}
		}
		table.Row(append(cells, n.cells(s, row)...)...)
	}
	table.Print()
}

func printSummary(p *ui.Printer, s *Snapshot, requestsSpark, dropsSpark string) {
	mode, pressure := ui.Good.Of("enforcing"), ui.Good.Of(s.Pressure)
	if s.Observing {
		mode = ui.Warn.Of("observing only")
	}
	if s.Pressure != scoring.PressureNormal.String() {
		pressure.Style = ui.Warn
	}
	p.Linef("%s  %s  pressure %s  %s", ui.Bold.Of("botguard"), mode, pressure, ui.Dim.Of(s.Time.Local().Format(time.TimeOnly)))
	p.Blank()
	table := p.Table()
	table.Row("Requests/s", ui.Bold.Of(rateText(s.RequestsPerSecond)), ui.Info.Of(requestsSpark))
	table.Row("Drops/s", ui.Bold.Of(rateText(s.DropsPerSecond)), ui.Bad.Of(dropsSpark))
	table.Print()
	var counts []any
	for state := scoring.StatePending; state <= scoring.StateEmergency; state++ {
		counts = append(counts, ui.Count(s.Clients[state]), state)
	}
	p.Linef("Clients   "+strings.Repeat("  %s %s", len(counts)/2), counts...)
	for _, problem := range s.Problems[:min(len(s.Problems), maxProblems)] {
		p.Linef("%s", ui.Warn.Of("! "+problem))
	}
}

func rateText(rate float64) string {
	text := ui.Count(int64(math.Round(rate)))
	if rate > 0 && rate < 10 {
		text = fmt.Sprintf("%.1f", rate)
	}
	return fmt.Sprintf("%-10s", text)
}

// sparkline draws the latest rates, scaled to the highest of them.
func sparkline(rates []float64, width int) string {
	if rates = rates[max(0, len(rates)-max(width, 0)):]; len(rates) == 0 {
		return ""
	}
	bars, highest := []rune("▁▂▃▄▅▆▇█"), max(slices.Max(rates), 1)
	line := make([]rune, len(rates))
	for i, rate := range rates {
		line[i] = bars[int(math.Ceil(rate/highest*float64(len(bars)-1)))]
	}
	return string(line)
}

func (m *model) printer(out io.Writer) *ui.Printer {
	p := ui.New(out)
	p.Colour = m.colour
	return p
}

func (m *model) View() tea.View {
	var lines []string
	if m.explained.IsValid() {
		lines = m.wrappedStory()
		lines = lines[min(m.scroll, len(lines)):]
	} else {
		lines = m.lists()
	}
	screen := make([]string, m.height)
	copy(screen, lines)
	screen[m.height-1] = m.printer(io.Discard).Paint(m.footer())
	for i, line := range screen {
		screen[i] = ansi.Truncate(line, m.width, "…")
	}
	view := tea.NewView(strings.Join(screen, "\n"))
	view.AltScreen = true
	return view
}

func (m *model) wrappedStory() []string {
	return strings.Split(ansi.Wrap(strings.Join(m.story, "\n"), m.width, ""), "\n")
}

func (m *model) lists() []string {
	var out strings.Builder
	p := m.printer(&out)
	printSummary(p, m.snapshot, sparkline(m.requests, m.width-rateWidth), sparkline(m.drops, m.width-rateWidth))
	// The scores take up to half of the rows, and the decisions what is left.
	free := m.height - 1 - strings.Count(out.String(), "\n") - len(panes)*paneFrame
	scores := max(1, min(len(m.snapshot.Scores), free/2))
	for i, rows := range []int{scores, max(1, free-scores)} {
		first, selected := 0, -1
		if i == m.pane {
			first, selected = max(0, m.row-rows+1), m.row
		}
		p.Blank()
		p.Linef("%s", ui.Bold.Of(panes[i].title))
		panes[i].print(p, m.snapshot, first, rows, selected)
	}
	return strings.Split(out.String(), "\n")
}

func (m *model) footer() ui.Text {
	switch {
	case m.confirming.IsValid():
		return ui.Warn.Of("Unban " + m.confirming.String() + "? y/n")
	case m.notice.Value != "":
		return m.notice
	case m.lost != nil:
		return ui.Bad.Of("Trying again: " + m.lost.Error())
	case m.explained.IsValid():
		return ui.Dim.Of("↑↓ scroll   u unban   esc back   q quit")
	case m.paused:
		return ui.Warn.Of("Paused; p resumes   ↑↓ select   enter why   u unban   q quit")
	default:
		return ui.Dim.Of("↑↓ select   tab other list   enter why   u unban   p pause   q quit")
	}
}

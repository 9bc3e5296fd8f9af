package replay

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/ui"
)

const (
	// mostClients caps the list of restricted clients. Past it, restrictions are only counted.
	mostClients = 250_000
	topRules    = 10
	targetWidth = 48
)

// restricted is a client's strongest restriction.
type restricted struct {
	client      decision.Client
	state       scoring.IPState
	from, until time.Time
	why         string
	dropped     int64
}

type overview struct {
	out      *ui.Printer
	ipv6Bits int
	clients  []*restricted
	byClient map[decision.Client]*restricted
	leftOut  int
}

// NewOverview returns the output for people: who would have been restricted and why, the rules that
// fired most, and the totals.
func NewOverview(out *ui.Printer, rules *core.Rules) Output {
	return &overview{out: out, ipv6Bits: rules.Settings.IPv6Prefix, byClient: map[decision.Client]*restricted{}}
}

func (v *overview) Decided(d decision.Decision) {
	r := v.byClient[d.Client]
	if !d.State.Restricted() {
		if r != nil && d.Time.Before(r.until) {
			v.cutShort(r, d.Time)
		}
		return
	}
	if r == nil {
		if len(v.clients) == mostClients {
			v.leftOut++
			return
		}
		r = &restricted{client: d.Client}
		v.byClient[d.Client], v.clients = r, append(v.clients, r)
	}
	if d.State > r.state {
		r.state, r.from, r.until, r.why = d.State, d.Time, d.Until, why(&d)
	}
}

// cutShort ends a restriction early. One that only awaited a name's lookup restricted nobody.
func (v *overview) cutShort(r *restricted, at time.Time) {
	if r.until = at; at.Sub(r.from) < time.Second && r.dropped == 0 {
		delete(v.byClient, r.client)
		v.clients = slices.DeleteFunc(v.clients, func(other *restricted) bool { return other == r })
	}
}

func (v *overview) Observe(b *core.Batch) {
	for i := range b.Observations {
		if o := &b.Observations[i]; o.State.Blocked() {
			if r := v.byClient[decision.ClientOf(o.Client, v.ipv6Bits)]; r != nil {
				r.dropped++
			}
		}
	}
}

// why names the weightiest evidence of a decision, with its request.
func why(d *decision.Decision) string {
	if len(d.Evidence) == 0 {
		return d.Reason
	}
	cause := func(e decision.Evidence) string { return cmp.Or(e.Rule, e.Signal) }
	points := map[string]int{}
	for _, e := range d.Evidence {
		points[cause(e)] += e.Points
	}
	top := slices.MaxFunc(d.Evidence, func(a, b decision.Evidence) int { return points[cause(a)] - points[cause(b)] })
	if d.Source != decision.SourceScore || top.Target == "" {
		return top.Why
	}
	return cause(top) + ": " + requestText(top.Method, top.Target)
}

func requestText(method, target string) string {
	// Clipping what is already escaped keeps the columns narrow for any bytes.
	return strings.TrimSpace(safetext.Clip(safetext.Line(method+" "+target), targetWidth))
}

func clock(t time.Time) string { return t.Local().Format(time.DateTime) }

// Finish prints the totals last, so that they stay on the screen after a long list.
func (v *overview) Finish(s *Summary) error {
	var blocked int
	if len(v.clients) > 0 {
		table := v.out.Table("CLIENT", "STATE", "FROM", "FOR", "DROPPED", "WHY").AlignRight(4)
		slices.SortStableFunc(v.clients, func(a, b *restricted) int { return a.from.Compare(b.from) })
		for _, r := range v.clients {
			table.Row(r.client, r.state, clock(r.from), ui.Duration(r.until.Sub(r.from)), ui.Count(r.dropped), r.why)
			if r.state.Blocked() {
				blocked++
			}
		}
		table.Print()
		if v.leftOut > 0 {
			v.out.Linef("The list is full. It and the count of clients leave out %s; --json prints them all.", ui.Plural(v.leftOut, "restriction"))
		}
		v.out.Blank()
	}
	if len(s.Rules) > 0 {
		table := v.out.Table("RULE", "RESTRICTIONS", "MATCHES", "MEANING").AlignRight(1, 2)
		for _, rule := range s.Rules[:min(len(s.Rules), topRules)] {
			table.Row(rule.ID, ui.Count(rule.Restrictions), ui.Count(rule.Requests), rule.description)
		}
		table.Print()
		v.out.Blank()
	}
	v.printTotals(s, blocked)
	return v.out.Err()
}

func (v *overview) printTotals(s *Summary, blocked int) {
	skipped := ""
	if s.Unparsed > 0 {
		skipped = fmt.Sprintf(", and skipped %s in no known format", ui.Plural(s.Unparsed, "line"))
	}
	if s.Parsed == 0 {
		v.out.Linef("Found no request to judge%s.", skipped)
		return
	}
	v.out.Linef("Judged %s from %s to %s%s.", ui.Plural(s.Parsed, "request"), clock(s.From), clock(s.To)+s.To.Local().Format(" MST"), skipped)
	if len(v.clients) == 0 && s.Dropped == 0 {
		v.out.Linef("botguard would have restricted %s.", ui.Good.Of("nobody"))
		return
	}
	v.out.Linef("botguard would have blocked %s and throttled %s, and dropped %s (%s).",
		ui.Bold.Of(ui.Plural(blocked, "client")), ui.Count(len(v.clients)-blocked),
		ui.Plural(s.Dropped, "request"), ui.Bold.Of(ui.Percent(s.Dropped, s.Parsed)))
	if len(v.clients) > 0 {
		v.out.Linef("%s", ui.Dim.Of(fmt.Sprintf("For one client's story, add --ip %s", v.clients[0].client)))
	}
}

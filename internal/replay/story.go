package replay

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/ui"
)

// A story shows this much, and counts the rest.
const (
	storyDecisions = 50
	storyMatches   = 20
)

type story struct {
	out    *ui.Printer
	rules  *core.Rules
	client decision.Client

	requests     core.ByState
	total, found int64
	first, last  int64
	agent        string // of the first request

	decisions      []decision.Decision
	decisionCount  int
	restricted     bool
	matches        []match
	matchesLeftOut int
}

// match is a request that matched rules, with those right after it that were the same.
type match struct {
	request matchedRequest
	time    int64
	count   int
}

type matchedRequest struct {
	fate, text, rules string
	status            uint16
}

// NewStory returns the output that tells what one client did, and what would have come of it.
func NewStory(out *ui.Printer, rules *core.Rules, client decision.Client) Output {
	return &story{out: out, rules: rules, client: client}
}

func (s *story) Decided(d decision.Decision) {
	if !s.client.Overlaps(d.Client.Prefix) {
		return
	}
	s.restricted = s.restricted || d.State.Restricted()
	if s.decisionCount++; s.decisionCount <= storyDecisions {
		s.decisions = append(s.decisions, d)
	}
}

func (s *story) Observe(b *core.Batch) {
	for i := range b.Observations {
		if o := &b.Observations[i]; s.client.Contains(o.Client) {
			s.note(o)
		}
	}
}

func (s *story) note(o *core.Observation) {
	r := &o.Record
	if s.total++; s.total == 1 {
		s.first, s.last, s.agent = r.Time, r.Time, safetext.Clip(r.Agent, 200)
	}
	s.first, s.last = min(s.first, r.Time), max(s.last, r.Time)
	s.requests[o.State]++
	if r.Status < 400 {
		s.found++
	}
	if len(o.Facts.Rules()) == 0 {
		return
	}
	if s.matchesLeftOut > 0 {
		s.matchesLeftOut++
		return
	}
	var ids []string
	for _, index := range o.Facts.Rules() {
		ids = append(ids, s.rules.Profiles.Rules()[index].ID)
	}
	fate := "passed"
	if o.State.Blocked() {
		fate = "dropped"
	}
	request := matchedRequest{fate, requestText(string(r.Method), string(r.Target)), strings.Join(ids, ", "), r.Status}
	switch count := len(s.matches); {
	case count > 0 && s.matches[count-1].request == request:
		s.matches[count-1].count++
	case count < storyMatches:
		s.matches = append(s.matches, match{request, r.Time, 1})
	default:
		s.matchesLeftOut++
	}
}

func (s *story) Finish(summary *Summary) error {
	if s.total == 0 {
		s.out.Linef("None of the %s came from %s.", ui.Plural(summary.Parsed, "request"), s.client)
		return s.out.Err()
	}
	s.out.Linef("%s", ui.Bold.Of(s.client))
	facts := s.out.Table().Indent(2)
	facts.Row("seen", clock(time.Unix(s.first, 0))+" to "+clock(time.Unix(s.last, 0)))
	facts.Row("requests", fmt.Sprintf("%s, of which %s got an error", ui.Count(s.total), ui.Count(s.total-s.found)))
	facts.Row("agent", cmp.Or(s.agent, "none"))
	facts.Row("outcome", s.outcome())
	facts.Print()
	var known []decision.Evidence
	for _, d := range s.decisions {
		s.printDecision(&d, known)
		known = d.Evidence
	}
	s.printRest(s.decisionCount-storyDecisions, "decision")
	if len(s.matches) > 0 {
		s.out.Blank()
		table := s.out.Table("FROM", "COUNT", "FATE", "STATUS", "REQUEST", "RULES MATCHED").AlignRight(1)
		for _, m := range s.matches {
			table.Row(clock(time.Unix(m.time, 0)), ui.Count(m.count), m.request.fate, m.request.status, m.request.text, m.request.rules)
		}
		table.Print()
		s.printRest(s.matchesLeftOut, "request")
	}
	return s.out.Err()
}

func (s *story) outcome() string {
	if why, ok := s.rules.NeverBlock.Covers(s.client.Prefix); ok && s.decisionCount == 0 {
		return "never restricted: " + why
	}
	dropped, throttled := s.requests[scoring.StateBan]+s.requests[scoring.StateEmergency], s.requests[scoring.StateGrey]
	switch {
	case s.restricted || dropped+throttled > 0:
	case s.requests[scoring.StateAllow] > 0:
		return "not restricted: it was allowed"
	default:
		return "not restricted: too little counted against it"
	}
	return fmt.Sprintf("%s dropped (%s), %s throttled", ui.Plural(dropped, "request"), ui.Percent(dropped, s.total), ui.Count(throttled))
}

func (s *story) printDecision(d *decision.Decision, known []decision.Evidence) {
	s.out.Blank()
	score := ""
	if d.Source == decision.SourceScore {
		score = fmt.Sprintf(", score %d", d.Score)
	}
	s.out.Linef("%s  %s for %s: %s%s", clock(d.Time), d.State, ui.Duration(d.Until.Sub(d.Time)), d.Reason, score)
	// A stronger state starts with the evidence of the one before it.
	evidence := d.Evidence
	for len(known) > 0 && len(evidence) > 1 && known[0] == evidence[0] {
		known, evidence = known[1:], evidence[1:]
	}
	table := s.out.Table().Indent(2).AlignRight(0)
	for _, e := range evidence {
		points := ""
		if e.Points != 0 {
			points = fmt.Sprintf("%+d", e.Points)
		}
		table.Row(points, cmp.Or(e.Rule, e.Signal), requestText(e.Method, e.Target), e.Why)
	}
	table.Print()
}

func (s *story) printRest(count int, noun string) {
	if count > 0 {
		s.out.Linef("  and %s", ui.Plural(count, "more "+noun))
	}
}

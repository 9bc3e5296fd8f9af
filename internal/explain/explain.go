// Package explain puts where an address stands into words that an operator can forward to a customer.
package explain

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/ui"
)

const clock = "2006-01-02 15:04:05 MST"

var effects = map[scoring.IPState]string{
	scoring.StatePending:   "is being watched: it is served as usual, at a rate that no person notices",
	scoring.StateAllow:     "is allowed: its requests are not scored",
	scoring.StateGrey:      "is throttled: pages still load, but slowly",
	scoring.StateBan:       "is banned: this server does not answer its web requests",
	scoring.StateEmergency: "is blocked: this server does not answer its web requests",
}

// Print writes an explanation.
func Print(out *ui.Printer, x *core.Explanation, now time.Time) {
	address := ui.Bold.Of(x.IP)
	switch {
	case x.NeverBlock != "":
		out.Linef("%s is never blocked: it is %s.", address, x.NeverBlock)
		return
	case x.State == scoring.StateUnknown && len(x.ClosedPorts) > 0 && !x.Observing:
		out.Linef("%s is not restricted, except that a rule keeps it from %s.", address, ui.Plural(len(x.ClosedPorts), "port"))
	case x.State == scoring.StateUnknown:
		out.Linef("%s is not restricted.", address)
	case x.Observing:
		out.Linef("botguard only observes, so nobody is restricted. Otherwise, this would hold:")
		fallthrough
	default:
		out.Linef("%s %s.", address, effects[x.State])
	}
	if x.State != scoring.StateUnknown {
		out.Linef("%s", cause(x))
	}
	out.Blank()
	printFacts(out, x, now)
	if len(x.Evidence) > 0 {
		out.Blank()
		out.Linef("What it did:")
		printEvidence(out, x.Evidence)
	}
	if d := x.Ended; d != nil && d.State != scoring.StateUnknown && len(d.Evidence) > 0 {
		out.Blank()
		out.Linef("What it did before:")
		printEvidence(out, d.Evidence)
	}
	if x.State.Restricted() && x.Until != nil {
		out.Blank()
		out.Linef("%s", ui.Dim.Of("To lift this now: botguard unban "+x.Client.String()))
	}
}

// cause is one sentence on who decided, and on what grounds.
func cause(x *core.Explanation) string {
	switch x.Source {
	case decision.SourceManual:
		return "The server's operator set this by hand."
	case decision.SourcePolicy:
		return "A rule of the server's operator says so."
	case decision.SourceBatch:
		return "Another program on the server asked for it."
	case decision.SourceKernel:
		if slices.Contains(x.Reasons, core.ReasonKept) {
			return "It was banned before the server's state file was lost, and the evidence went with that file."
		}
		return "It opened far more connections than a browser does."
	case decision.SourceCrawler:
		if x.State == scoring.StateAllow {
			return fmt.Sprintf("It is verified as the crawler %s.", x.Bot)
		}
		return fmt.Sprintf("It is the crawler %s, which the server's operator turns away.", x.Bot)
	}
	if x.State == scoring.StateAllow {
		return "A rule of the server's operator says so."
	}
	return "It sent requests that look like an automated attack. They may have come from any device that shares the address."
}

func printFacts(out *ui.Printer, x *core.Explanation, now time.Time) {
	when := func(t time.Time) string { return fmt.Sprintf("%s (%s)", t.Local().Format(clock), ui.Relative(t, now)) }
	table := out.Table().Indent(2)
	row := func(shown bool, name string, value any) {
		if shown {
			table.Row(name, value)
		}
	}
	if x.EmergencyUntil.IsZero() {
		table.Row("State", x.State)
	} else {
		table.Row("State", fmt.Sprintf("%s, which becomes a ban %s", x.State, ui.Relative(x.EmergencyUntil, now)))
	}
	row(x.State != scoring.StateUnknown && !x.Client.IsSingleIP(), "Applies to", x.Client)
	row(!x.Since.IsZero(), "Since", when(x.Since))
	if x.Until != nil {
		table.Row("Until", when(*x.Until))
	}
	row(len(x.Reasons) > 0, "Reasons", reasons(x.Reasons))
	for _, closed := range x.ClosedPorts {
		table.Row(fmt.Sprint("Port ", closed.Port), closed.Why)
	}
	row(x.Origin != "", "Decided on", x.Origin)
	table.Row("Score", x.Score)
	row(x.GoodStanding, "Standing", "good: its recent requests are those of real use")
	row(x.Hits > 0, "Flood periods", x.Hits)
	row(x.Verify != crawler.VerifyNone, "Crawler check", strings.Join(strings.Fields(x.Verify.String()+" "+x.Bot+" "+x.Hostname), ", "))
	row(x.Offences.Bans > 1 || x.Offences.Greys > 1, "History", fmt.Sprintf("%s and %s", ui.Plural(int(x.Offences.Bans), "ban"), ui.Plural(int(x.Offences.Greys), "throttling")))
	switch d := x.Ended; {
	case d == nil:
	case d.State != scoring.StateUnknown:
		table.Row("Earlier", fmt.Sprintf("%s for %s, until %s", d.State, d.Reason, when(d.Until)))
	case d.Until.After(now):
		table.Row("Earlier", fmt.Sprintf("unbanned %s; the grace period ends %s", ui.Relative(d.Time, now), ui.Relative(d.Until, now)))
	default:
		table.Row("Earlier", fmt.Sprintf("freed (%s) at %s", d.Reason, when(d.Time)))
	}
	table.Print()
}

// reasons joins a decision's reason and its rules, less a rule that the reason names.
func reasons(all []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(all), func(rule string) bool { return namesRule(all[0], rule) }), ", ")
}

// namesRule reports whether a sentence names a rule, as the policy's do.
func namesRule(sentence, rule string) bool { return strings.Contains(sentence+" ", " rule "+rule+" ") }

func printEvidence(out *ui.Printer, evidence []decision.Evidence) {
	const longestTarget = 100
	for len(evidence) > 0 {
		e, times := firstRun(evidence)
		evidence = evidence[times:]
		line := e.Why
		if !e.Time.IsZero() {
			line = e.Time.Local().Format(time.DateTime) + "  " + line
		}
		var marks []string
		if e.Rule != "" && !namesRule(e.Why, e.Rule) {
			marks = append(marks, "rule "+e.Rule)
		}
		if times > 1 {
			marks = append(marks, ui.Plural(times, "time"))
		}
		if e.Points != 0 {
			marks = append(marks, ui.Plural(e.Points, "point"))
		}
		if len(marks) > 0 {
			out.Linef("  %s %s", line, ui.Dim.Of("("+strings.Join(marks, ", ")+")"))
		} else {
			out.Linef("  %s", line)
		}
		if e.Target != "" {
			request := strings.TrimSpace(e.Method + " " + safetext.Clip(e.Target, longestTarget))
			if e.Host != "" {
				request += " on " + e.Host
			}
			out.Linef("  %s  %s, answered %d", strings.Repeat(" ", len(time.DateTime)), request, e.Status)
		}
	}
}

// firstRun folds the first piece of evidence and its direct repeats into one, with all their points.
func firstRun(evidence []decision.Evidence) (sum decision.Evidence, times int) {
	sum = evidence[0]
	for times = 1; times < len(evidence); times++ {
		next := evidence[times]
		next.Time, next.Points = sum.Time, sum.Points
		if next != sum {
			break
		}
		sum.Points += evidence[times].Points
	}
	return sum, times
}

package replay

import (
	"bufio"
	"cmp"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/ui"
)

// Output is an Observer that prints.
type Output interface {
	Observer
	// Finish prints the rest, and returns the first error of any write.
	Finish(*Summary) error
}

type transition struct {
	Time     time.Time           `json:"time"`
	Client   decision.Client     `json:"client"`
	State    scoring.IPState     `json:"state"`
	Until    time.Time           `json:"until"`
	Score    int                 `json:"score"`
	Reason   string              `json:"reason"`
	Rules    []string            `json:"rules"`
	Bot      string              `json:"bot,omitempty"`
	Evidence []decision.Evidence `json:"evidence,omitempty"`
}

type jsonOutput struct {
	out  *bufio.Writer
	only decision.Client
	live bool
	err  error
}

// NewJSON returns the output for scripts: a line for each transition, then the summary. If only is
// valid, the lines are those about that client, and carry their evidence. If live, no line is held
// back, for the next request may be long in coming.
func NewJSON(out io.Writer, only decision.Client, live bool) Output {
	return &jsonOutput{out: bufio.NewWriterSize(out, 64<<10), only: only, live: live}
}

func (j *jsonOutput) Observe(*core.Batch) {
	if j.live {
		j.err = cmp.Or(j.err, j.out.Flush())
	}
}

func (j *jsonOutput) Decided(d decision.Decision) {
	line := transition{d.Time.UTC(), d.Client, d.State, d.Until.UTC(), d.Score, d.Reason, d.Rules, d.Bot, nil}
	if j.only.IsValid() {
		if !j.only.Overlaps(d.Client.Prefix) {
			return
		}
		for _, evidence := range d.Evidence {
			evidence.Time = evidence.Time.UTC()
			line.Evidence = append(line.Evidence, evidence)
		}
	}
	if text, ok := line.appendPlain(j.out.AvailableBuffer()); ok {
		_, err := j.out.Write(text)
		j.err = cmp.Or(j.err, err)
	} else {
		j.err = cmp.Or(j.err, ui.JSONLine(j.out, line))
	}
}

// appendPlain writes what ui.JSONLine would, several times as fast, unless something needs escaping
// or there is evidence.
func (t *transition) appendPlain(text []byte) (_ []byte, ok bool) {
	if t.Rules == nil || t.Evidence != nil || needsEscape(t.Reason) || needsEscape(t.Bot) || slices.ContainsFunc(t.Rules, needsEscape) {
		return nil, false
	}
	text = t.Time.AppendFormat(append(text, `{"time":"`...), time.RFC3339Nano)
	text, _ = t.Client.AppendText(append(text, `","client":"`...))
	text = append(append(text, `","state":"`...), t.State.String()...)
	text = t.Until.AppendFormat(append(text, `","until":"`...), time.RFC3339Nano)
	text = strconv.AppendInt(append(text, `","score":`...), int64(t.Score), 10)
	text = appendQuoted(append(text, `,"reason":`...), t.Reason)
	text = append(text, `,"rules":[`...)
	for at, rule := range t.Rules {
		if at > 0 {
			text = append(text, ',')
		}
		text = appendQuoted(text, rule)
	}
	if text = append(text, ']'); t.Bot != "" {
		text = appendQuoted(append(text, `,"bot":`...), t.Bot)
	}
	return append(text, "}\n"...), true
}

func appendQuoted(text []byte, plain string) []byte {
	return append(append(append(text, '"'), plain...), '"')
}

func needsEscape(text string) bool {
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			return true
		}
	}
	return false
}

func (j *jsonOutput) Finish(s *Summary) error {
	return cmp.Or(j.err, ui.JSONLine(j.out, map[string]*Summary{"summary": s}), j.out.Flush())
}

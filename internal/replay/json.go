package replay

import (
	"bufio"
	"cmp"
	"io"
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
	j.err = cmp.Or(j.err, ui.JSONLine(j.out, &line))
}

func (j *jsonOutput) Finish(s *Summary) error {
	return cmp.Or(j.err, ui.JSONLine(j.out, map[string]*Summary{"summary": s}), j.out.Flush())
}

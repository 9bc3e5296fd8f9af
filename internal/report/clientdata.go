package report

import (
	"strings"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
)

// clientData is the table of clients as page.js reads it. Each row is a list of numbers, and a
// text is an index into Texts: scanners repeat each other, so this keeps a large page small.
type clientData struct {
	Texts []string  `json:"texts"`
	Rows  [][]int64 `json:"rows"`

	indexes map[string]int64
}

// packClients lays out each decision as its own fields, followed by those of each piece of
// evidence. The order is that of CLIENT and EVIDENCE in page.js.
func packClients(decisions []decision.Decision) *clientData {
	data := &clientData{Texts: []string{}, Rows: make([][]int64, len(decisions)), indexes: map[string]int64{}}
	for i := range decisions {
		d := &decisions[i]
		at := d.Time.Unix()
		row := []int64{
			data.text(d.Client.String()), data.text(d.State.String()), at, d.Until.Unix() - at, int64(d.Score),
			data.text(d.Reason), data.text(strings.Join(d.Rules, ", ")), data.text(circumstances(d)),
		}
		for _, e := range d.Evidence {
			row = append(row, e.Time.Unix()-at, int64(e.Points), int64(e.Status), data.text(e.Why),
				data.text(strings.TrimSpace(e.Method+" "+e.Target)), data.text(e.Host), data.text(e.Agent))
		}
		data.Rows[i] = row
	}
	return data
}

func (c *clientData) text(text string) int64 {
	index, known := c.indexes[text]
	if !known {
		index = int64(len(c.Texts))
		c.indexes[text] = index
		c.Texts = append(c.Texts, safetext.Line(text))
	}
	return index
}

// circumstances says where a decision came from.
func circumstances(d *decision.Decision) string {
	parts := []string{"Source: " + string(d.Source)}
	for _, part := range [][2]string{{"Decided on", d.Origin}, {"Crawler", d.Bot}, {"Reverse name", d.Hostname}} {
		if part[1] != "" {
			parts = append(parts, part[0]+": "+part[1])
		}
	}
	return strings.Join(parts, " · ")
}

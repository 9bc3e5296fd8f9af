package report

import (
	"encoding/json"
	"fmt"
	"io"
	"iter"

	"github.com/botguard-project/botguard/internal/decision"
)

// Route is where the daemon serves its stream.
const Route = "/report"

// part is one line of a stream: a client, or the report that ends it.
type part struct {
	Client *decision.Decision `json:"client,omitempty"`
	Report *Report            `json:"report,omitempty"`
}

// Send streams a report whose clients are the restricted ones among those in force. It holds one
// client at a time, so a long list costs a daemon no memory. stored supplies the evidence.
func Send(out io.Writer, report *Report, inForce iter.Seq[decision.Decision], stored func(decision.Client) (*decision.Decision, bool)) error {
	encoder, sent := json.NewEncoder(out), 0
	// Those set by hand come last, so that an imported list cannot crowd out the rest.
	for _, byHand := range []bool{false, true} {
		for d := range inForce {
			if !d.State.Restricted() || (d.Source == decision.SourceManual) != byHand {
				continue
			}
			if sent++; sent > MaxClients {
				report.ClientsLeftOut++
				continue
			}
			if full, found := stored(d.Client); found && full.State.Restricted() {
				d = *full
			}
			if err := encoder.Encode(part{Client: &d}); err != nil {
				return err
			}
		}
	}
	return encoder.Encode(part{Report: report})
}

// Receive reads what Send wrote.
func Receive(in io.Reader) (*Report, error) {
	var clients []decision.Decision
	for decoder := json.NewDecoder(in); ; {
		var next part
		switch err := decoder.Decode(&next); {
		case err != nil:
			return nil, fmt.Errorf("the daemon's report broke off: %w", err)
		case next.Report != nil:
			next.Report.setClients(clients)
			return next.Report, nil
		case next.Client != nil:
			clients = append(clients, *next.Client)
		}
	}
}

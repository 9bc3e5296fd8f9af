package main

import (
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/fleet"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, fleetCommand) }

func fleetCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "fleet",
		GroupID: groupLook,
		Short:   "List the hosts that share decisions with this one",
		Long: "List the hosts of the fleet, when each was last heard, and how many decisions it has yet to read\n" +
			"(LAG) and to send (BACKLOG). The exit status is 1 while this host is not in touch with NATS.",
		Example: "  sudo botguard fleet\n  sudo botguard fleet --json | jq -r '.hosts[] | select(.silent).name'",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var overview fleet.Overview
			if err := a.daemon().Call(cmd.Context(), http.MethodGet, "/fleet", nil, &overview); err != nil {
				return err
			}
			err := a.print(cmd, overview, func(out *ui.Printer) {
				printFleetHosts(out, overview.Hosts)
				printFleetStatus(out, &overview.Status)
			})
			if err == nil && !overview.Joined {
				return errReported
			}
			return err
		},
	}
}

func printFleetHosts(out *ui.Printer, hosts []fleet.Member) {
	if len(hosts) == 0 {
		return
	}
	namesakes := map[string]int{}
	for _, host := range hosts {
		namesakes[host.Name]++
	}
	table := out.Table("HOST", "LAST HEARD", "LAG", "BACKLOG", "").AlignRight(2, 3)
	for _, host := range hosts {
		name, note := host.Name, ui.Dim.Of("")
		if namesakes[name] > 1 {
			name += " (" + host.Instance + ")"
		}
		if host.Self {
			note = ui.Dim.Of("this host")
		} else if host.Silent {
			note = ui.Warn.Of("silent")
		}
		table.Row(name, ui.Relative(host.LastHeard, time.Now()), ui.Count(int64(host.Lag)), ui.Count(host.Backlog), note)
	}
	table.Print()
	out.Blank()
}

func printFleetStatus(out *ui.Printer, s *fleet.Status) {
	out.Linef("Decisions  %s sent, %s waiting, %s received, %s overruled here",
		ui.Count(s.Sent), ui.Count(s.Backlog), ui.Count(s.Received), ui.Count(s.Overruled))
	out.Linef("Requests   %s sent, %s received, %s dropped", ui.Count(s.RequestsSent), ui.Count(s.RequestsReceived), ui.Count(s.RequestsDropped))
	if r := s.Refused; r != (fleet.Refused{}) {
		out.Linef("Refused    %s malformed, %s of another version, %s with an absurd time, %s too wide, %s too fast",
			ui.Count(r.Malformed), ui.Count(r.Version), ui.Count(r.Expiry), ui.Count(r.Wide), ui.Count(r.TooFast))
	}
	if s.Problem != "" {
		out.Linef("%s    %s", ui.Bad.Of("Problem"), s.Problem)
	}
}

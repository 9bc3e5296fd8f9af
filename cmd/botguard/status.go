package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/explain"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, statusCommand) }

func statusCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "status [IP]",
		GroupID: groupLook,
		Short:   "Show the daemon's health, or where an address stands and why",
		Example: "  sudo botguard status\n  sudo botguard status 203.0.113.10",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				return a.explainAddress(cmd, args[0])
			}
			status, err := a.daemon().Status(cmd.Context())
			if err != nil {
				return err
			}
			return a.print(cmd, status, func(out *ui.Printer) { printStatus(out, status, time.Now()) })
		},
	}
}

func (a *app) explainAddress(cmd *cobra.Command, text string) error {
	client, err := decision.ParseClient(strings.Trim(text, " []"))
	if err != nil {
		return wrongUsage(err)
	}
	x, err := a.daemon().Explain(cmd.Context(), client.Addr())
	if err != nil {
		return err
	}
	return a.print(cmd, x, func(out *ui.Printer) { explain.Print(out, x, time.Now()) })
}

func printStatus(out *ui.Printer, s *control.Status, now time.Time) {
	doing := ui.Good.Of("protecting")
	if s.Observe {
		doing = ui.Warn.Of("observing, and restricting nobody on")
	}
	ports := ui.Ports(s.Ports)
	out.Linef("botguard %s is %s ports %s. It started %s.", s.Version, doing, ports, ui.Relative(s.StartedAt, now))
	out.Blank()
	table := out.Table().Indent(2)
	table.Row("Clients", fmt.Sprintf("%s; %s tracked", byState(s.Clients), ui.Count(s.TrackedIPs)))
	table.Row("Logs", fmt.Sprintf("%s, %s read, %s unparsed, %s behind",
		ui.Plural(len(s.Logs), "file"), ui.Plural(s.Lines, "line"), ui.Count(s.Unparsed), ui.Plural(s.LogLagBytes, "byte")))
	table.Row("Packets dropped", byState(s.Kernel.Dropped))
	table.Row("Decisions", fmt.Sprintf("%s; %s found", ui.Count(s.Classified), ui.Plural(s.SuspectsFound, "suspect")))
	table.Row("Crawler checks", fmt.Sprintf("%s asked, %s verified, %s failed, %s timed out",
		ui.Count(s.VerifyEnqueued), ui.Count(s.VerifyVerified), ui.Count(s.VerifyFailed), ui.Count(s.Resolver.Timeouts)))
	table.Row("Batch signals", fmt.Sprintf("%s applied, %s skipped", ui.Count(s.BatchSignalsProcessed), ui.Count(s.BatchSignalsSkipped)))
	table.Row("Pressure", s.Pressure)
	table.Row("Loop", fmt.Sprintf("every %s, %s so far", s.LoopInterval, ui.Plural(s.TotalTicks, "time")))
	table.Print()
	out.Blank()
	for _, problem := range s.Problems {
		out.Linef("%s %s", ui.Bad.Of("problem:"), problem)
	}
	for _, warning := range s.Warnings {
		out.Linef("%s %s", ui.Warn.Of("warning:"), warning)
	}
	if s.Healthy {
		out.Linef("%s", ui.Good.Of("No problems."))
	}
}

func byState(counts control.ByState) string {
	var parts []string
	for state := scoring.StateEmergency; state > scoring.StateUnknown; state-- {
		parts = append(parts, ui.Count(counts[state])+" "+state.String())
	}
	return strings.Join(parts, ", ")
}

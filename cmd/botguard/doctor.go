package main

import (
	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/doctor"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, doctorCommand) }

func doctorCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "doctor",
		GroupID: groupLook,
		Short:   "Check that this host is really protected, and say how to fix what is not",
		Long: "Checks the settings, the daemon, its privileges, the ruleset, the web server's ports, the logs, proxies,\n" +
			"requests from banned clients, the resolver, the range lists and how full the sets are. It changes\n" +
			"nothing. It exits with 1 if a check fails; a warning leaves the status 0.",
		Example: "  sudo botguard doctor\n  sudo botguard doctor --json | jq '.checks[] | select(.status == \"fail\")'",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			diagnosis := doctor.Examine(cmd.Context(), a.places())
			err := a.print(cmd, diagnosis, func(out *ui.Printer) { printDiagnosis(out, diagnosis) })
			if err == nil && !diagnosis.OK {
				return errReported
			}
			return err
		},
	}
}

func printDiagnosis(out *ui.Printer, d *doctor.Diagnosis) {
	marks := map[doctor.Level]ui.Text{
		doctor.OK: ui.Good.Of("ok"), doctor.Warn: ui.Warn.Of("warn"), doctor.Fail: ui.Bad.Of("FAIL"), doctor.Skipped: ui.Dim.Of("skip"),
	}
	table := out.Table()
	for _, finding := range d.Findings {
		table.Row(marks[finding.Level], finding.Check, finding.Detail)
		if finding.Fix != "" {
			table.Row("", "", ui.Info.Of("fix: "+finding.Fix))
		}
	}
	table.Print()
	out.Blank()
	verdict := ui.Good.Of("Nothing failed")
	if !d.OK {
		verdict = ui.Bad.Of("This host is not fully protected: " + ui.Plural(d.Count(doctor.Fail), "failure"))
	}
	out.Linef("%s; %s.", verdict, ui.Plural(d.Count(doctor.Warn), "warning"))
}

package main

import (
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/report"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, reportCommand) }

func reportCommand(a *app) *cobra.Command {
	const usualFile = "botguard-report.html"
	var file string
	cmd := &cobra.Command{
		Use:     "report [FILE]",
		GroupID: groupLook,
		Short:   "Write one HTML page on recent traffic and every restricted client",
		Long: "Writes a self-contained page on the daemon's last day or two: traffic by verdict, top rules and paths,\n" +
			"crawlers, swarms, and each restricted client with its evidence. Without FILE it goes to standard\n" +
			"output, or to " + usualFile + " if that is a terminal. --json prints the page's data.",
		Example: "  sudo botguard report > report.html\n  sudo botguard report --json | jq .swarms",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) == 1 && file != "":
				return wrongUsage(errors.New("two files are named; give either FILE or --html"))
			case len(args) == 1:
				file = args[0]
			case file == "" && !a.json && ui.IsTerminal(cmd.OutOrStdout()):
				file = usualFile
			}
			return a.writeReport(cmd, file)
		},
	}
	cmd.Flags().StringVarP(&file, "html", "o", "", "write the page to this `file`, as replay does")
	return cmd
}

func (a *app) writeReport(cmd *cobra.Command, file string) error {
	stream, err := a.daemon().Open(cmd.Context(), http.MethodGet, report.Route, nil)
	if err != nil {
		return err
	}
	defer stream.Close()
	summary, err := report.Receive(stream)
	if err != nil {
		return err
	}
	if toFile := file != "" && file != "-"; toFile {
		if err := report.WriteFile(file, summary); err != nil {
			return err
		}
	} else if !a.json {
		return report.Write(cmd.OutOrStdout(), summary)
	}
	return a.print(cmd, summary, func(out *ui.Printer) {
		out.Linef("Wrote %s: %s, %s, %s.", ui.Bold.Of(file), ui.Plural(summary.Requests.Total(), "request"),
			ui.Plural(len(summary.Clients), "restricted client"), ui.Plural(len(summary.Swarms), "swarm"))
	})
}

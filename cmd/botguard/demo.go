package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/demo"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, demoCommand) }

func demoCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		GroupID: groupTry,
		Short:   "Watch the real daemon guard a built-in site",
		Long: "Run the daemon on this kernel, in throwaway network namespaces with a built-in site and resolver,\n" +
			"and send it a visitor, a scanner, a crawler, an impostor and a flood. It changes nothing on the host,\n" +
			"needs root only where user namespaces are switched off, and exits with 1 if a step fails.",
		Example: "  botguard demo",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return a.runDemo(cmd) },
	}
}

type demoResult struct {
	Passed bool        `json:"passed"`
	Steps  []demo.Step `json:"steps"`
}

func (a *app) runDemo(cmd *cobra.Command) error {
	ctx, stop := untilStopped(cmd)
	defer stop()
	program, err := os.Executable()
	if err != nil {
		return err
	}
	result, out := demoResult{Passed: true}, ui.New(cmd.OutOrStdout())
	err = demo.Run(ctx, program, func(step demo.Step) {
		result.Steps, result.Passed = append(result.Steps, step), result.Passed && step.Passed
		if !a.json {
			printDemoStep(out, step, len(result.Steps) == 1)
		}
	})
	if errors.Is(err, demo.ErrNamespaces) {
		result.Passed, err = demo.RunUnprivileged(ctx, program)
	} else if err == nil {
		err = a.print(cmd, result, func(out *ui.Printer) {
			if result.Passed {
				out.Linef("Nothing on this host was changed. Next, try your own traffic: botguard replay /var/log/nginx/access.log")
			} else {
				out.Linef("%s Nothing on this host was changed.", ui.Bad.Of("The demo failed."))
			}
		})
	}
	if err == nil && !result.Passed {
		return errReported
	}
	return err
}

func printDemoStep(out *ui.Printer, step demo.Step, first bool) {
	if first {
		out.Linef("The daemon is running with its shipped settings, in a throwaway network with a site and a resolver.")
		out.Blank()
	}
	mark := ui.Good.Of("ok  ")
	if !step.Passed {
		mark = ui.Bad.Of("FAIL")
	}
	out.Linef("%s  %s", mark, ui.Bold.Of(step.Title))
	for _, sentence := range step.Seen {
		out.Linef("      %s", sentence)
	}
	if !step.Passed {
		out.Linef("      %s", ui.Bad.Of(step.Error))
	}
	out.Blank()
}

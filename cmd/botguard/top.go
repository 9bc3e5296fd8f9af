package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/top"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, topCommand) }

func topCommand(a *app) *cobra.Command {
	const shortest = 100 * time.Millisecond
	var interval time.Duration
	cmd := &cobra.Command{
		Use:     "top",
		GroupID: groupLook,
		Short:   "Watch requests, drops, scores and decisions live",
		Long: "Shows requests and dropped packets a second, pressure, the highest scores and the latest decisions.\n" +
			"Select a client with the arrow keys; enter shows why it is in its state, and u unbans it.\n" +
			"Without a terminal, or with --json, it prints one measurement.",
		Example: "  sudo botguard top\n  sudo botguard top --json | jq .requests_per_second",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if interval < shortest {
				return wrongUsage(fmt.Errorf("--interval %s is too short; write %s or more", interval, shortest))
			}
			daemon, out := top.Remote{Client: a.daemon()}, cmd.OutOrStdout()
			if !a.json && ui.IsTerminal(out) && ui.IsTerminal(cmd.InOrStdin()) && os.Getenv("TERM") != "dumb" {
				return top.Run(cmd.Context(), daemon, interval)
			}
			snapshot, err := top.Measure(cmd.Context(), daemon, interval)
			if err != nil {
				return err
			}
			return a.print(cmd, snapshot, func(out *ui.Printer) { top.Print(out, snapshot) })
		},
	}
	cmd.Flags().DurationVar(&interval, "interval", time.Second, "time between two measurements")
	return cmd
}

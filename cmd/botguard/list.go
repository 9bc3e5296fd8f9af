package main

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, listCommand) }

func listCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:       "list [STATE]",
		GroupID:   groupLook,
		Short:     "List the clients in a state, newest first",
		Long:      "List the clients that are pending, allow, grey, ban or emergency, newest first.\nA client whose emergency gives way to a ban is listed under both.",
		Example:   "  sudo botguard list\n  sudo botguard list ban --json",
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: []string{"pending", "allow", "grey", "ban", "emergency"},
		RunE: func(cmd *cobra.Command, args []string) error {
			var state scoring.IPState
			if len(args) > 0 {
				if err := state.UnmarshalText([]byte(args[0])); err != nil {
					return wrongUsage(err)
				} else if state == scoring.StateUnknown {
					return wrongUsage(errors.New("clients in no state are not listed; ask about one with `botguard status IP`"))
				}
			}
			entries, err := a.daemon().List(cmd.Context(), state)
			if err != nil {
				return err
			}
			if status, err := a.daemon().Status(cmd.Context()); err == nil && status.Observe {
				warn(cmd, []string{"the daemon only observes, so it enforces none of these states"})
			}
			slices.SortFunc(entries, func(a, b control.Entry) int {
				return cmp.Or(b.Since.Compare(a.Since), a.Client.Compare(b.Client.Prefix))
			})
			return a.print(cmd, entries, func(out *ui.Printer) { printList(out, entries, time.Now()) })
		},
	}
}

func printList(out *ui.Printer, entries []control.Entry, now time.Time) {
	if len(entries) == 0 {
		out.Linef("No clients.")
		return
	}
	table := out.Table("CLIENT", "STATE", "SINCE", "ENDS", "REASON")
	for _, entry := range entries {
		reason := entry.Reason
		if entry.State == scoring.StateAllow && entry.Bot != "" {
			reason += " " + entry.Bot
		}
		if entry.Origin != "" {
			reason += " (from " + entry.Origin + ")"
		}
		table.Row(entry.Client, entry.State, ui.Relative(entry.Since, now), ui.Relative(entry.Until, now), reason)
	}
	table.Print()
}

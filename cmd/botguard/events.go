package main

import (
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/events"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, eventsCommand) }

func eventsCommand(a *app) *cobra.Command {
	var names []string
	cmd := &cobra.Command{
		Use:     "events",
		GroupID: groupLook,
		Short:   "Stream decisions as JSON lines",
		Long: "Prints each decision as it is made, as a line of JSON with its evidence, until it is interrupted.\n" +
			"It exits with 1 if the daemon stops. A slow reader delays nothing: it misses decisions, and is told so.",
		Example: "  sudo botguard events\n  sudo botguard events --state ban,emergency | jq -r .client",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			states := make([]scoring.IPState, len(names))
			for i, name := range names {
				if err := states[i].UnmarshalText([]byte(name)); err != nil {
					return wrongUsage(err)
				}
			}
			return a.streamEvents(cmd, states)
		},
	}
	cmd.Flags().StringSliceVar(&names, "state", nil, "print only decisions into these `states`; unknown is an unban")
	return cmd
}

func (a *app) streamEvents(cmd *cobra.Command, states []scoring.IPState) error {
	ctx, stop := untilStopped(cmd)
	defer stop()
	stream, err := a.daemon().Open(ctx, http.MethodGet, events.Route, nil)
	if err != nil {
		return err
	}
	defer stream.Close()
	if notes := cmd.ErrOrStderr(); ui.IsTerminal(notes) {
		ui.New(notes).Linef("%s", ui.Dim.Of("Waiting for decisions; Ctrl-C ends."))
	}
	err = events.Read(stream, func(d *decision.Decision) error {
		if len(states) > 0 && !slices.Contains(states, d.State) {
			return nil
		}
		return ui.JSONLine(cmd.OutOrStdout(), d)
	}, func(missed uint64) {
		warn(cmd, []string{"missed " + ui.Plural(missed, "decision") + ", which came faster than they were read; decisions.log has them all"})
	})
	if ctx.Err() != nil {
		err = nil
	}
	return err
}

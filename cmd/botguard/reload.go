package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, reloadCommand) }

func reloadCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "reload",
		GroupID: groupOperate,
		Short:   "Have the daemon read its settings, lists, profiles and policy again",
		Example: "  sudo botguard reload",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reloaded, err := a.daemon().Reload(cmd.Context())
			if _, bad := errors.AsType[*control.SettingsError](err); bad {
				return fmt.Errorf("%w\nNot reloaded: the old settings stay in force", err)
			} else if err != nil {
				return err
			}
			return a.print(cmd, reloaded, func(out *ui.Printer) {
				warn(cmd, reloaded.Warnings)
				out.Linef("Reloaded.")
			})
		},
	}
}

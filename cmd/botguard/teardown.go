package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/ui"
	"github.com/botguard-project/botguard/nft"
)

func init() { commands = append(commands, teardownCommand) }

func teardownCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "teardown",
		GroupID: groupOperate,
		Short:   "Remove botguard's table from the kernel",
		Long:    "Remove botguard's table from the kernel, which frees every client. The saved decisions stay,\nand the next start puts them back.",
		Example: "  sudo systemctl stop botguard && sudo botguard teardown",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := teardown(); err != nil {
				return err
			}
			return a.print(cmd, map[string]bool{"removed": true}, func(out *ui.Printer) {
				out.Linef("The table inet botguard is out of the kernel. No client is restricted.")
			})
		},
	}
}

func teardown() error {
	table, err := nft.Open()
	if err != nil {
		return err
	}
	defer table.Close()
	if err := table.Claim(); errors.Is(err, nft.ErrInUse) {
		return errors.New("the daemon is running and would rebuild the table at once; stop it first")
	}
	return nft.Teardown()
}

package main

import (
	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/daemon"
)

func init() { commands = append(commands, runCommand) }

func runCommand(a *app) *cobra.Command {
	var observe bool
	cmd := &cobra.Command{
		Use:     "run",
		GroupID: groupOperate,
		Short:   "Run the daemon in the foreground",
		Long: "Run the daemon in the foreground. It needs root or CAP_NET_ADMIN, and no file.\n" +
			"SIGHUP reloads it. Stopping it leaves its table in the kernel, so bans hold until they expire.",
		Example: "  sudo botguard run\n  sudo botguard run --observe",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := untilStopped(cmd)
			defer stop()
			return daemon.Run(ctx, daemon.Options{Dir: a.dir, ConfigFile: a.configFile, Observe: observe, Version: version, Console: cmd.ErrOrStderr()})
		},
	}
	cmd.Flags().BoolVar(&observe, "observe", false, "decide and log, and restrict nobody")
	return cmd
}

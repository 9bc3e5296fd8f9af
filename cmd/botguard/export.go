package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/atomicfile"
	"github.com/botguard-project/botguard/internal/export"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, exportCommand) }

func exportCommand(a *app) *cobra.Command {
	var formatName, output string
	cmd := &cobra.Command{
		Use:     "export",
		GroupID: groupOperate,
		Short:   "Write the current blocks for a web server or a CDN",
		Long: "Write the addresses and prefixes that are dropped now, as plain text, as the inside of an\n" +
			"nginx geo block or as an HAProxy map. Nothing in the file expires, so renew it from a timer.",
		Example: "  sudo botguard export\n  sudo botguard export --format nginx --output /etc/nginx/botguard.geo",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			format, err := export.ParseFormat(formatName)
			if err != nil {
				return wrongUsage(err)
			}
			if a.json && cmd.Flags().Changed("format") {
				return wrongUsage(errors.New("--json is a format of its own; leave out --json or --format"))
			}
			blocks, observing, err := export.Fetch(cmd.Context(), a.daemon())
			if err != nil {
				return err
			}
			if observing {
				warn(cmd, []string{"the daemon only observes, so it enforces none of these blocks"})
			}
			var file bytes.Buffer
			if !a.json {
				file.Write(format.Render(blocks))
			} else if err := ui.JSON(&file, blocks); err != nil {
				return err
			}
			return writeExport(cmd, output, file.Bytes())
		},
	}
	cmd.Flags().StringVar(&formatName, "format", string(export.Plain), "the `kind` of file: plain, nginx or haproxy")
	cmd.Flags().StringVarP(&output, "output", "o", "", "replace this `file` in one step, instead of printing")
	// Fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions([]string{"plain", "nginx", "haproxy"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func writeExport(cmd *cobra.Command, path string, content []byte) error {
	if path == "" || path == "-" {
		_, err := cmd.OutOrStdout().Write(content)
		return err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return wrongUsage(fmt.Errorf("%s is not a regular file; name one, or leave out --output to print", path))
	}
	err := atomicfile.Write(path, content, 0o644)
	if cause, ok := errors.AsType[syscall.Errno](err); ok {
		return fmt.Errorf("cannot write %s: %w", path, cause)
	}
	return err
}

package main

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

func init() { commands = append(commands, manualCommand) }

func manualCommand(*app) *cobra.Command {
	return &cobra.Command{
		Use:     "manual FOLDER",
		Short:   "Write the man pages and shell completions, laid out as under /usr/share",
		Example: "  botguard manual build/share",
		Hidden:  true,
		Args:    cobra.ExactArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return writeManual(cmd.Root(), args[0]) },
	}
}

func writeManual(root *cobra.Command, share string) error {
	write := func(name string, generate func(path string) error) error {
		path := filepath.Join(share, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		return generate(path)
	}
	root.DisableAutoGenTag = true
	header := &doc.GenManHeader{Section: "1", Source: "botguard " + version, Manual: "botguard manual"}
	return errors.Join(
		write("bash-completion/completions/botguard", func(path string) error { return root.GenBashCompletionFileV2(path, true) }),
		write("zsh/site-functions/_botguard", root.GenZshCompletionFile),
		write("fish/vendor_completions.d/botguard.fish", func(path string) error { return root.GenFishCompletionFile(path, true) }),
		write("man/man1/botguard.1", func(path string) error { return doc.GenManTree(root, header, filepath.Dir(path)) }),
	)
}

// Command botguard keeps scanners, password guessers and floods away from a Linux web server.
// Each command is a file that adds itself to commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/botguard"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/internal/ui"
)

// version is set by the linker in a package build.
var version = botguard.ModuleVersion

var commands []func(*app) *cobra.Command

// The groups of commands in the help.
const (
	groupTry     = "try"
	groupLook    = "look"
	groupChange  = "change"
	groupOperate = "operate"
)

// app holds the flags that every command has.
type app struct {
	dir, configFile string
	json            bool
}

func main() {
	a := &app{}
	root, ran := a.root(), false
	root.PersistentPreRunE = func(*cobra.Command, []string) error {
		ran = true
		return a.checkPlaces()
	}
	cmd, err := root.ExecuteC()
	if err == nil {
		return
	}
	if !errors.Is(err, errReported) {
		for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
			fmt.Fprintln(os.Stderr, safetext.Line(strings.ReplaceAll(line, "\t", "  ")))
		}
	}
	if !ran {
		fmt.Fprintf(os.Stderr, "See `%s --help`.\n", cmd.CommandPath())
	}
	if _, wrong := errors.AsType[*control.SettingsError](err); wrong || !ran {
		os.Exit(2)
	}
	os.Exit(1)
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "botguard",
		Short: "Keep scanners, password guessers and floods away from a web server",
		Long: "botguard reads the web server's access logs and the kernel's connection meters, verifies crawlers,\n" +
			"and throttles or drops hostile clients with nftables. Every decision comes with its evidence.",
		Example:       "  botguard replay /var/log/nginx/access.log\n  sudo botguard run\n  sudo botguard status 203.0.113.10",
		Version:       version,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	flags := root.PersistentFlags()
	flags.StringVar(&a.dir, "dir", "", "keep settings, state, logs and the socket in this `folder` (or set BOTGUARD_DIR)")
	flags.StringVar(&a.configFile, "config", "", "read this `file` as main.conf")
	flags.BoolVar(&a.json, "json", false, "print JSON")
	root.AddGroup(
		&cobra.Group{ID: groupTry, Title: "Try it:"},
		&cobra.Group{ID: groupLook, Title: "See what it does:"},
		&cobra.Group{ID: groupChange, Title: "Decide by hand:"},
		&cobra.Group{ID: groupOperate, Title: "Run it:"},
	)
	for _, command := range commands {
		root.AddCommand(command(a))
	}
	return root
}

// errReported ends a command with status 1 when it has already printed what failed.
var errReported = errors.New("failed")

// wrongUsage gives an error the exit status 2, which bad settings have too.
func wrongUsage(err error) error {
	if err == nil {
		return nil
	}
	return &control.SettingsError{Err: err}
}

// checkPlaces refuses a --config that names nothing, for which the shipped file would stand in unnoticed.
func (a *app) checkPlaces() error {
	if _, err := os.Stat(a.configFile); a.configFile != "" && errors.Is(err, fs.ErrNotExist) {
		return wrongUsage(fmt.Errorf("%s: no such file; --config names a main.conf that exists", a.configFile))
	}
	return nil
}

func (a *app) places() settings.Places { return settings.Locate(a.dir, a.configFile) }

// daemon returns a client of the running daemon.
func (a *app) daemon() *control.Client { return control.NewClient(a.places().Socket()) }

// settings reads the settings alone.
func (a *app) settings() (*settings.Settings, error) {
	s, err := settings.Load(a.places())
	return s, wrongUsage(err)
}

// rules reads the settings and every file that they name.
func (a *app) rules() (*core.Rules, error) {
	places := a.places()
	rules, err := core.Load(places)
	if err != nil {
		return nil, wrongUsage(err)
	}
	// Only the daemon makes the folder, so for any other command it is a slip.
	if _, err := os.Stat(places.ConfigDir()); errors.Is(err, fs.ErrNotExist) && !places.IsSystem() {
		rules.Warnings = append(rules.Warnings, fmt.Errorf("%s does not exist, so only what is shipped applies", places.ConfigDir()))
	}
	return rules, nil
}

// print writes a result as JSON, or else for people.
func (a *app) print(cmd *cobra.Command, result any, forPeople func(*ui.Printer)) error {
	if a.json {
		return ui.JSON(cmd.OutOrStdout(), result)
	}
	out := ui.New(cmd.OutOrStdout())
	forPeople(out)
	return out.Err()
}

// warn prints warnings where they do not mix with a result.
func warn[T any](cmd *cobra.Command, warnings []T) {
	out := ui.New(cmd.ErrOrStderr())
	for _, warning := range warnings {
		out.Linef("%s %v", ui.Warn.Of("warning:"), warning)
	}
}

// untilStopped returns a context for a command that cleans up after Ctrl-C or SIGTERM.
func untilStopped(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
}

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/ranges"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, rangesCommand) }

type rangesResult struct {
	Dir      string           `json:"dir"`
	Lists    []ranges.Outcome `json:"lists"`
	Failed   int              `json:"failed"`
	Reloaded bool             `json:"reloaded"`
}

func rangesCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "ranges",
		GroupID: groupOperate,
		Short:   "Keep the address lists of crawlers, services and CDNs",
		Example: "  sudo botguard ranges update",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return wrongUsage(errors.New("say what to do: botguard ranges update"))
		},
	}
	cmd.AddCommand(rangesUpdateCommand(a))
	return cmd
}

func rangesUpdateCommand(a *app) *cobra.Command {
	var selection ranges.Selection
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "update [NAME...]",
		Short: "Download the published address lists",
		Long: "Download the published address lists, and have a running daemon reload if one changed. A NAME is a\n" +
			"publisher, or crawler, service or cdn. A list that is refused leaves its old file in place.",
		Example: "  sudo botguard ranges update\n  sudo botguard ranges update cdn googlebot\n" +
			"  sudo botguard ranges update --mirror https://mirror.example/ranges",
		RunE: func(cmd *cobra.Command, names []string) error {
			s, err := a.settings()
			if err != nil {
				return err
			}
			selection.Names, selection.Mirror = names, cmp.Or(selection.Mirror, s.RangesMirror)
			sources, err := selection.Sources()
			if err != nil {
				return wrongUsage(err)
			}
			if dryRun {
				return a.printSources(cmd, sources)
			}
			return a.updateRanges(cmd, s.Places.RangesDir(), sources)
		},
	}
	cmd.Flags().StringVar(&selection.Mirror, "mirror", "", "fetch each list from `URL`/FILE (or set HTTP_BOTGUARD_RANGES_MIRROR)")
	cmd.Flags().StringArrayVar(&selection.URLs, "url", nil, "fetch one list, given as `NAME=URL`, to NAME.txt")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show each file and its URL, and fetch nothing")
	return cmd
}

func (a *app) printSources(cmd *cobra.Command, sources []ranges.Source) error {
	for at := range sources {
		sources[at] = sources[at].Redacted()
	}
	return a.print(cmd, sources, func(out *ui.Printer) {
		table := out.Table("FILE", "KIND", "URL")
		for _, source := range sources {
			table.Row(source.File, string(source.Kind), source.URL)
		}
		table.Print()
	})
}

func (a *app) updateRanges(cmd *cobra.Command, dir string, sources []ranges.Source) (err error) {
	ctx, stop := untilStopped(cmd)
	defer stop()
	result := rangesResult{Dir: dir}
	if result.Lists, err = ranges.Update(ctx, dir, sources); err != nil {
		return err
	}
	if slices.ContainsFunc(result.Lists, func(list ranges.Outcome) bool { return list.Changed }) {
		// A reload drops unsaved edits to the regex lists, and nobody expects this one.
		err := a.daemon().Call(ctx, http.MethodPost, "/lists/save", nil, new(struct{}))
		if err == nil {
			_, err = a.daemon().Reload(ctx)
		}
		if result.Reloaded = err == nil; err != nil && !errors.Is(err, control.ErrNotRunning) {
			warn(cmd, []error{fmt.Errorf("the daemon keeps its old lists until it reloads: %w", err)})
		}
	}
	for _, list := range result.Lists {
		if list.Error != "" {
			result.Failed++
		}
	}
	if err := a.print(cmd, result, func(out *ui.Printer) { printRanges(out, &result) }); err != nil || result.Failed == 0 {
		return err
	}
	return fmt.Errorf("%d of %s failed; the old files stay", result.Failed, ui.Plural(len(result.Lists), "list"))
}

func printRanges(out *ui.Printer, result *rangesResult) {
	table := out.Table("FILE", "KIND", "PREFIXES", "RESULT").AlignRight(2)
	for _, list := range result.Lists {
		prefixes, outcome := ui.Count(list.Prefixes), ui.Dim.Of("unchanged")
		if list.Error != "" {
			prefixes, outcome = "-", ui.Bad.Of(list.Error)
		} else if list.Changed {
			outcome = ui.Good.Of("updated")
		}
		table.Row(list.File, string(list.Kind), prefixes, outcome)
	}
	table.Print()
	if result.Reloaded {
		out.Linef("The daemon has the new lists.")
	}
}

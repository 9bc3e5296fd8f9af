package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/replay"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, replayCommand) }

type replayFlags struct {
	ip, html string
	verify   bool
}

func replayCommand(a *app) *cobra.Command {
	var flags replayFlags
	cmd := &cobra.Command{
		Use:     "replay FILE...",
		GroupID: groupTry,
		Short:   "Show what botguard would have done with past access logs",
		Long: "Show who would have been restricted and why, by running the daemon's own judgement over past logs.\n" +
			"Files may be plain, gzip, zstd or bzip2, and are merged by time; - is standard input.\n" +
			"It needs no root, changes nothing, and uses the network only with --verify.",
		Example: "  botguard replay /var/log/nginx/access.log*\n" +
			"  botguard replay --ip 203.0.113.10 access.log\n" +
			"  botguard replay --html report.html access.log access.log.*.gz\n" +
			"  ssh web1 cat /var/log/apache2/access.log | botguard replay --json -",
		Args: func(cmd *cobra.Command, files []string) error {
			if len(files) == 0 && ui.IsTerminal(cmd.InOrStdin()) {
				return errors.New("name an access log to replay, or - for standard input")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, files []string) error {
			if len(files) == 0 {
				files = []string{replay.Stdin}
			}
			return a.replay(cmd, files, flags)
		},
	}
	cmd.Flags().StringVar(&flags.ip, "ip", "", "tell the story of this `address` or prefix alone")
	cmd.Flags().StringVar(&flags.html, "html", "", "also write a self-contained report to this `file`; - prints only the report")
	cmd.Flags().BoolVar(&flags.verify, "verify", false, "check by DNS the clients that claim to be crawlers")
	return cmd
}

func (a *app) replay(cmd *cobra.Command, files []string, flags replayFlags) error {
	rules, err := a.rules()
	if err != nil {
		return err
	}
	outputs, err := a.replayOutputs(cmd.OutOrStdout(), rules, flags, slices.Contains(files, replay.Stdin))
	if err != nil {
		return wrongUsage(err)
	}
	warn(cmd, rules.Warnings)
	options := replay.Options{Files: files, Stdin: cmd.InOrStdin(), Brief: flags.ip == "", Progress: &replay.Progress{}}
	for _, output := range outputs {
		options.Observers = append(options.Observers, output)
	}
	if flags.verify {
		options.Verify = replay.DNS(rules)
	}

	hideProgress := func() {}
	// JSON is printed as it comes, and would run into the bar.
	if ui.IsTerminal(cmd.ErrOrStderr()) && (!a.json || !ui.IsTerminal(cmd.OutOrStdout())) {
		hideProgress = showProgress(cmd.ErrOrStderr(), options.Progress)
	}
	summary, damage := replay.Run(cmd.Context(), rules, options)
	hideProgress()
	if summary == nil {
		return damage
	}
	for _, output := range outputs {
		err = errors.Join(err, output.Finish(summary))
	}
	if err == nil && flags.html != "" && flags.html != "-" && !a.json {
		fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s.\n", flags.html)
	}
	warn(cmd, summary.Warnings)
	return errors.Join(damage, err)
}

func (a *app) replayOutputs(out io.Writer, rules *core.Rules, flags replayFlags, live bool) ([]replay.Output, error) {
	printed, err := a.printedOutput(out, rules, flags.ip, live)
	if err != nil {
		return nil, fmt.Errorf("--ip: %w", err)
	} else if flags.html == "" {
		return []replay.Output{printed}, nil
	}
	switch page, err := replay.NewPage(flags.html, out); {
	case err != nil:
		return nil, fmt.Errorf("--html: %w", err)
	case flags.html != "-":
		return []replay.Output{printed, page}, nil
	case a.json || flags.ip != "":
		return nil, errors.New("--html - leaves no room for --json or --ip on standard output; name a file for the page")
	default:
		return []replay.Output{page}, nil
	}
}

func (a *app) printedOutput(out io.Writer, rules *core.Rules, ip string, live bool) (_ replay.Output, err error) {
	var client decision.Client
	if ip != "" {
		if client, err = decision.ParseClient(ip); err != nil {
			return nil, err
		}
		if !strings.Contains(ip, "/") {
			client = decision.ClientOf(client.Addr(), rules.Settings.IPv6Prefix)
		}
	}
	switch {
	case a.json:
		return replay.NewJSON(out, client, live), nil
	case client.IsValid():
		return replay.NewStory(ui.New(out), rules, client), nil
	}
	return replay.NewOverview(ui.New(out), rules), nil
}

// showProgress draws a bar until hide is called. A quick replay shows none.
func showProgress(terminal io.Writer, progress *replay.Progress) (hide func()) {
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		var bar *progressbar.ProgressBar
		for {
			select {
			case <-stop:
				if bar != nil {
					_ = bar.Clear()
				}
				return
			case <-time.After(150 * time.Millisecond):
			}
			total := progress.Total.Load()
			if total == 0 {
				continue // the files are still being checked
			} else if bar == nil {
				bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(terminal), progressbar.OptionSetDescription("replaying"),
					progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionSetWidth(24),
					progressbar.OptionSetSpinnerChangeInterval(0))
				bar.StartWithoutRender() // a rate needs some time to have passed
				continue
			}
			_ = bar.Set64(progress.Read.Load()) // it refuses more than the total, which a growing log reaches
		}
	}()
	return func() { close(stop); <-stopped }
}

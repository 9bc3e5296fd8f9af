package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/duration"
	"github.com/botguard-project/botguard/internal/ui"
)

// setter is one of the four commands that set a state by hand.
type setter struct {
	name, done, short, example string
	state                      scoring.IPState
}

func init() {
	for _, s := range []setter{
		{"ban", "Banned", "Drop addresses or prefixes", "203.0.113.10 --for 7d --reason \"comment spam\"\n  sudo botguard ban --from blocklist.txt", scoring.StateBan},
		{"grey", "Throttled", "Throttle addresses or prefixes", "198.51.100.0/24 --for 2h", scoring.StateGrey},
		{"allow", "Allowed", "Let addresses or prefixes pass, unmetered and unscored", "192.0.2.44 --for 30d --reason \"load test\"", scoring.StateAllow},
		{"unban", "Freed", "Lift any state, clear the score and give a short grace period", "203.0.113.10", scoring.StateUnknown},
	} {
		commands = append(commands, s.command)
	}
}

func (s setter) command(a *app) *cobra.Command {
	var lasts, from string
	order := core.Order{State: s.state}
	cmd := &cobra.Command{
		Use:     s.name + " ADDR...",
		GroupID: groupChange,
		Short:   s.short,
		Long:    s.short + ". It returns once the kernel and the store have the change.\nExcept for allow, an IPv6 address stands for its whole /64.",
		Example: fmt.Sprintf("  sudo botguard %s %s", s.name, s.example),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if order.Clients, err = readClients(cmd, args, from); err != nil {
				return wrongUsage(err)
			}
			if cmd.Flags().Changed("for") {
				if order.For, err = duration.Parse(lasts); err != nil {
					return wrongUsage(fmt.Errorf("--for: %w", err))
				} else if order.For < time.Second {
					return wrongUsage(errors.New("--for: every state ends, so write 1s or more; the longest is 3650d"))
				}
			}
			receipt, err := a.daemon().Set(cmd.Context(), order)
			if err != nil {
				return err
			}
			if err := a.print(cmd, receipt, func(out *ui.Printer) { s.printReceipt(out, ui.New(cmd.ErrOrStderr()), receipt) }); err != nil || len(receipt.Refused) == 0 {
				return err
			}
			return errReported
		},
	}
	if s.state != scoring.StateUnknown {
		cmd.Flags().StringVar(&lasts, "for", "", "a `duration`, such as 30m, 96h or 4d (default: the state's setting)")
	}
	cmd.Flags().StringVar(&order.Reason, "reason", "", "the `text` that status and the logs will show")
	cmd.Flags().StringVar(&from, "from", "", "also read this `file`, an address or prefix a line; - is standard input")
	return cmd
}

func readClients(cmd *cobra.Command, args []string, from string) (clients []decision.Client, err error) {
	if from != "" {
		if clients, err = decision.ReadClients(from, cmd.InOrStdin()); err != nil {
			return nil, err
		}
	} else if len(args) == 0 {
		return nil, errors.New("no address is given; name one, or a file with --from")
	}
	for _, arg := range args {
		client, err := decision.ParseClient(arg)
		if err != nil {
			return nil, err
		}
		clients = append(clients, client)
	}
	return clients, nil
}

func (s setter) printReceipt(out, aside *ui.Printer, receipt core.Receipt) {
	who := ui.Plural(receipt.Changed, "client")
	if receipt.Changed == 1 {
		who = receipt.First.String()
	}
	switch left := ui.Duration(time.Until(receipt.Until).Round(time.Second)); {
	case receipt.Changed == 0 && len(receipt.Refused) > 0:
	case receipt.Changed == 0:
		out.Linef("The list holds no address, so nothing changed.")
	case s.state == scoring.StateUnknown:
		out.Linef("%s %s. The score is cleared, and the grace period lasts %s.", s.done, ui.Bold.Of(who), left)
	default:
		out.Linef("%s %s for %s.", s.done, ui.Bold.Of(who), left)
	}
	if receipt.Observing {
		aside.Linef("%s the daemon only observes, so this has no effect now, and is not kept for when it protects", ui.Warn.Of("note:"))
	}
	printRemarks(aside, ui.Bad.Of("refused"), receipt.Refused)
	printRemarks(aside, ui.Warn.Of("note on"), receipt.Notes)
}

func printRemarks(out *ui.Printer, kind ui.Text, remarks []core.Remark) {
	const most = 20
	for _, remark := range remarks[:min(most, len(remarks))] {
		out.Linef("%s %s: %s", kind, remark.Client, remark.Text)
	}
	if len(remarks) > most {
		out.Linef("%s %s more; --json lists them all", kind, ui.Count(len(remarks)-most))
	}
}

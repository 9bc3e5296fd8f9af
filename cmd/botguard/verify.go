package main

import (
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, verifyCommand) }

type verifyResult struct {
	IP         netip.Addr           `json:"ip"`
	Verify     crawler.VerifyStatus `json:"verify"`
	Bot        string               `json:"bot"`
	Denied     bool                 `json:"denied"`
	Hostname   string               `json:"hostname"`
	Confirmed  bool                 `json:"confirmed"`
	NeverBlock string               `json:"never_block,omitempty"`
	Steps      []crawlers.Step      `json:"steps"`
}

func verifyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "verify IP",
		GroupID: groupLook,
		Short:   "Check whether an address is a crawler's, and show each step",
		Long: "Check whether an address is a crawler's: by the published lists, then by reverse and forward DNS.\n" +
			"It needs no daemon and changes nothing. The exit status is 1 only if DNS gave no answer.",
		Example: "  botguard verify 66.249.66.1\n  botguard verify --json 66.249.66.1 | jq .verify",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			addr, err := netip.ParseAddr(args[0])
			if err != nil {
				return wrongUsage(fmt.Errorf("%q is not an address; write it as 203.0.113.10 or 2001:db8::1", args[0]))
			}
			rules, err := a.rules()
			if err != nil {
				return err
			}
			verifier := core.NewVerifier(&rules.Settings.Config, nil)
			verifier.SetDirectory(rules.Crawlers)
			report := verifier.Check(cmd.Context(), addr)
			result := verifyResult{
				IP: report.IP, Verify: report.Status, Bot: report.BotName, Denied: rules.Crawlers.Denied(report.BotName),
				Hostname: report.Hostname, Confirmed: report.Confirmed, NeverBlock: rules.NeverBlock.Why(addr), Steps: report.Steps,
			}
			err = a.print(cmd, result, func(out *ui.Printer) {
				warn(cmd, rules.Warnings)
				printVerification(out, &result)
			})
			if err == nil && result.Verify == crawler.VerifyTimeout {
				return errReported
			}
			return err
		},
	}
}

func printVerification(out *ui.Printer, result *verifyResult) {
	table := out.Table()
	for _, step := range result.Steps {
		mark := ui.Warn.Of("no")
		if step.Passed {
			mark = ui.Good.Of("yes")
		}
		table.Row(step.Name, mark, step.Detail)
	}
	table.Print()
	out.Blank()
	switch status := result.Verify.String() + ":"; {
	case result.Denied:
		out.Linef("%s %s is %s, a denied crawler.", ui.Bad.Of(status), result.IP, result.Bot)
	case result.Verify == crawler.VerifyVerified:
		out.Linef("%s %s is %s, an allowed crawler.", ui.Good.Of(status), result.IP, result.Bot)
	case result.Verify == crawler.VerifyTimeout:
		out.Linef("%s DNS gave no answer, which does not count against %s. Check HTTP_BOTGUARD_DNS_SERVERS.", ui.Warn.Of(status), result.IP)
	default:
		out.Linef("%s nothing shows %s to be a listed crawler.", ui.Warn.Of(status), result.IP)
	}
	if result.NeverBlock != "" {
		out.Linef("It is never blocked: it is %s.", result.NeverBlock)
	}
}

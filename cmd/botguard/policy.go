package main

import (
	"cmp"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/policytrial"
	"github.com/botguard-project/botguard/internal/ui"
	"github.com/botguard-project/botguard/policy"
)

func init() { commands = append(commands, policyCommand) }

const policyExamples = `  botguard policy test 203.0.113.10
  botguard policy test vm-7.cloud.example
  botguard policy test 203.0.113.10 'POST https://api.example.com:8443/hooks/git'
  botguard policy test --agent sqlmap/1.8`

func policyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "policy",
		GroupID: groupLook,
		Short:   "Try the rules in policy.d and lists",
		Example: policyExamples,
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(policyTestCommand(a))
	return cmd
}

func policyTestCommand(a *app) *cobra.Command {
	var question policytrial.Question
	cmd := &cobra.Command{
		Use:   "test [ADDRESS] [HOSTNAME] [REQUEST] [AGENT] [PORT]",
		Short: "Show the verdict on a client or a request, and the rule that gives it",
		Long: "Show the verdict on a client or a request, and the rule that gives it.\n" +
			"It reads the saved files, so it can try a change before the reload. It looks up no name and changes nothing.\n" +
			"Give the facts in any order, or by their flags. A rule does not match on a fact that is left out.",
		Example: policyExamples,
		RunE: func(cmd *cobra.Command, args []string) error {
			question.HasAgent = cmd.Flags().Changed("agent")
			if err := question.Add(args...); err != nil {
				return wrongUsage(err)
			}
			if question == (policytrial.Question{}) {
				return wrongUsage(errors.New("nothing to test; give an address, a host name, a request, an agent or a port"))
			}
			rules, err := a.rules()
			if err != nil {
				return err
			}
			if err := rules.Policy.Recall(rules.Settings.Places.StateDir); err != nil {
				warn(cmd, []error{err})
			}
			answer, err := question.Ask(rules, time.Now())
			if err != nil {
				return wrongUsage(err)
			}
			return a.print(cmd, answer, func(out *ui.Printer) { printPolicyAnswer(out, answer) })
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&question.Address, "ip", "", "the client's `address`")
	flags.StringVar(&question.Hostname, "hostname", "", "the client's confirmed host `name`")
	flags.StringVar(&question.Request, "request", "", "a `request`: a path or a URL, after a method if that is not GET")
	flags.StringVar(&question.Agent, "agent", "", "the user `agent`")
	flags.StringVar(&question.Site, "site", "", "the `name` of the site that is asked for")
	flags.StringVar(&question.Port, "port", "", "the server's `port`")
	flags.StringVar(&question.Server, "server", "", "the server's `address`")
	flags.BoolVar(&question.UDP, "udp", false, "the request is HTTP/3")
	return cmd
}

func printPolicyAnswer(out *ui.Printer, answer *policytrial.Answer) {
	styles := map[policy.Action]ui.Style{policy.Block: ui.Bad, policy.Grey: ui.Warn, policy.Probe: ui.Warn, policy.Allow: ui.Good, policy.Exempt: ui.Good}
	table := out.Table()
	table.Row("Verdict", cmp.Or(styles[answer.Action], ui.Bold).Of(answer.Action))
	table.Row("Reason", answer.Reason)
	if answer.File != "" {
		table.Row("File", answer.Place())
	}
	table.Row("Effect", answer.Effect)
	for _, v := range answer.Overruled {
		table.Row("Overruled", ui.Dim.Of(v.Reason+" ("+v.Place()+")"))
	}
	if answer.Note != "" {
		table.Row("Note", answer.Note)
	}
	table.Print()
}

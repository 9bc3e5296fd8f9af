package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/internal/ui"
)

func init() { commands = append(commands, checkCommand) }

type checkResult struct {
	OK       bool             `json:"ok"`
	Errors   []string         `json:"errors"`
	Warnings []string         `json:"warnings"`
	Rules    int              `json:"rules"`
	Crawlers int              `json:"allowed_crawlers"`
	Settings []settings.Value `json:"settings,omitempty"`
}

func checkCommand(a *app) *cobra.Command {
	var printValues bool
	cmd := &cobra.Command{
		Use:     "check",
		GroupID: groupOperate,
		Short:   "Validate the settings, crawler lists, profiles and policy",
		Long:    "Validate the settings, crawler lists, profiles and policy, and run each rule's examples.\nIt needs no daemon and changes nothing.",
		Example: "  botguard check\n  botguard check --print | grep TTL",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			result := checkResult{Errors: []string{}, Warnings: []string{}}
			rules, err := a.rules()
			if err == nil && rules.Profiles != nil {
				result.Rules, err = len(rules.Profiles.Rules()), wrongUsage(rules.Profiles.CheckExamples())
			}
			if err != nil {
				result.Errors = strings.Split(err.Error(), "\n")
				_ = a.print(cmd, result, func(*ui.Printer) {}) // the fault in the files matters more
				return err
			}
			result.OK, result.Warnings, result.Crawlers = true, core.Sentences(rules.Warnings), len(rules.Crawlers.Allowed())
			if printValues {
				result.Settings = rules.Settings.Values()
			}
			return a.print(cmd, result, func(out *ui.Printer) {
				warn(cmd, result.Warnings)
				printCheck(out, result)
			})
		},
	}
	cmd.Flags().BoolVar(&printValues, "print", false, "show each value and where it came from")
	return cmd
}

func printCheck(out *ui.Printer, result checkResult) {
	if len(result.Settings) > 0 {
		table := out.Table("KEY", "VALUE", "FROM")
		for _, value := range result.Settings {
			table.Row(value.Key, value.Value, ui.Dim.Of(value.Source))
		}
		table.Print()
		out.Blank()
	}
	out.Linef("%s %s, %s, %s.", ui.Good.Of("The settings are valid:"),
		ui.Plural(result.Rules, "rule"), ui.Plural(result.Crawlers, "allowed crawler"), ui.Plural(len(result.Warnings), "warning"))
}

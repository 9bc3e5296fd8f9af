package core

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/neverblock"
	"github.com/botguard-project/botguard/internal/ranges"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/nft"
	"github.com/botguard-project/botguard/policy"
	"github.com/botguard-project/botguard/profiles"
)

// Rules is everything that the operator's files say, checked and compiled. It does not change, so
// a reload swaps it whole.
type Rules struct {
	Settings   *settings.Settings
	Format     *accesslog.Format
	Profiles   *profiles.Set // nil while profiles are switched off
	Ranges     *ranges.Lists
	Crawlers   *crawlers.Directory
	NeverBlock *neverblock.List
	Policy     *policy.Policy
	// Warnings are faults that do not stop the start, those of Settings included.
	Warnings []error
}

// Load reads the settings at places and all that they name.
func Load(places settings.Places) (*Rules, error) {
	s, err := settings.Load(places)
	if err != nil {
		return nil, err
	}
	return LoadRules(s)
}

// LoadRules reads the files that the settings name. The error lists the faults of them all.
func LoadRules(s *settings.Settings) (*Rules, error) {
	r := &Rules{Settings: s}
	var formatErr, profilesErr, crawlersErr, policyErr error
	var rangeWarnings, policyWarnings []error
	r.Format, formatErr = accesslog.CompileFormat(s.LogFormat)
	if s.Score.Features.IsProfileActive() {
		r.Profiles, profilesErr = profiles.Load(s.Score.ProfilesDir, s.Score.ActiveProfiles)
	}
	r.Ranges, rangeWarnings = ranges.Load(s.Places.RangesDir())
	r.Crawlers, crawlersErr = crawlers.LoadDirectory(s.AllowedCrawlersFile, s.DeniedCrawlersFile, r.Ranges)
	r.Policy, policyWarnings, policyErr = policy.Load(s.Places.ConfigDir())
	if err := errors.Join(formatErr, profilesErr, crawlersErr, policyErr); err != nil {
		return nil, err
	}
	r.Warnings = slices.Concat(s.Warnings, rangeWarnings, r.Crawlers.Warnings(), policyWarnings, r.unguardedPorts())
	if r.Profiles != nil {
		r.Warnings = append(r.Warnings, r.Profiles.Warnings()...)
	}
	if len(r.Crawlers.Allowed()) == 0 {
		r.Warnings = append(r.Warnings, textfile.Errorf(s.AllowedCrawlersFile, 0,
			"allows no crawler, so Googlebot is judged like any client; delete the file to get the shipped list"))
	}
	if !s.Score.Features.IsScoringActive() {
		r.Warnings = append(r.Warnings, errors.New("scoring is off, so scanners and password guessing go unnoticed; "+
			"set HTTP_BOTGUARD_FEATURE_SCORING, …_PROFILES and …_PATH_SCORING to true"))
	}
	r = r.OnHost(nil)
	if err := r.Ruleset().Validate(); err != nil {
		return nil, err
	}
	return r, nil
}

// OnHost returns the rules for a host that has these addresses and gateways.
func (r *Rules) OnHost(host []netip.Addr) *Rules {
	next := *r
	next.NeverBlock = neverblock.New(r.Ranges, r.Settings.NeverBlock, r.Settings.TrustedProxies, host)
	return &next
}

// Ruleset returns what the kernel is to do under these rules.
func (r *Rules) Ruleset() nft.Ruleset {
	s := r.Settings
	ruleset := nft.Ruleset{
		Ports: s.Ports, IPv6Bits: s.IPv6Prefix, GreyRate: s.GreyRate, Observe: s.Observe,
		SuspectRate: s.SuspectRate, SuspectBurst: s.SuspectBurst, SuspectTimeout: s.SuspectTimeout, MeterName: s.SuspectMeter,
		NeverBlock: r.NeverBlock.Prefixes(), PolicyBlock: r.Policy.KernelBlocks(),
	}
	for _, port := range s.Ports {
		if sources := r.Policy.KernelBlocksOn(port); len(sources) > 0 {
			ruleset.ClosedPorts = append(ruleset.ClosedPorts, nft.ClosedPort{Port: port, To: sources})
		}
	}
	for _, bot := range r.Crawlers.Allowed() {
		ruleset.Crawlers = append(ruleset.Crawlers, nft.CrawlerLimit{Name: bot.Name, MaxConn: bot.MaxConn, MaxRate: bot.MaxRate, Burst: bot.Burst})
	}
	return ruleset
}

// Sentences returns the messages of warnings, never nil.
func Sentences(warnings []error) []string {
	sentences := make([]string, len(warnings))
	for at, warning := range warnings {
		sentences[at] = warning.Error()
	}
	return sentences
}

package settings

import (
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"slices"

	"github.com/botguard-project/botguard/nft"
)

// checkMeter finds the values that the kernel's ruleset would refuse, while their lines are known.
func (s *Settings) checkMeter() error {
	var rateErr, nameErr error
	if err := (nft.Ruleset{SuspectRate: s.SuspectRate, SuspectBurst: s.SuspectBurst}).Validate(); err != nil {
		rateErr = s.conflict([]string{suspectRateKey, suspectBurstKey}, "%w; raise the rate or lower the burst", err)
	}
	if err := (nft.Ruleset{MeterName: s.SuspectMeter}).Validate(); err != nil {
		nameErr = s.conflict([]string{suspectMeterKey}, "%w; choose another", err)
	}
	return errors.Join(rateErr, nameErr)
}

// likelyMistakes warns of valid values that quietly switch something off.
func (s *Settings) likelyMistakes() (warnings []error) {
	warn := func(key, format string, args ...any) {
		warnings = append(warnings, s.conflict([]string{key}, format, args...))
	}
	spared := func(key string, prefixes []netip.Prefix) {
		if at := slices.IndexFunc(prefixes, func(p netip.Prefix) bool { return p.Bits() == 0 }); at >= 0 {
			warn(key, "%s is every address, so none of them is ever blocked; list only your own", prefixes[at])
		}
	}
	spared(neverBlockKey, s.NeverBlock)
	spared(trustedProxiesKey, s.TrustedProxies)

	standard := Defaults(s.Places)
	named := func(key, path, standard string) {
		if path != standard && isMissing(path) && isMissing(path+".local") {
			warn(key, "%s does not exist, so only what is shipped applies; correct the path", path)
		}
	}
	named(allowedCrawlersKey, s.AllowedCrawlersFile, standard.AllowedCrawlersFile)
	named(deniedCrawlersKey, s.DeniedCrawlersFile, standard.DeniedCrawlersFile)
	named(profilesDirKey, s.Score.ProfilesDir, standard.Score.ProfilesDir)
	return warnings
}

// sparedBy returns the addresses that a key keeps from being blocked, which for most keys is none.
func (s *Settings) sparedBy(key string) []netip.Prefix {
	switch key {
	case neverBlockKey:
		return s.NeverBlock
	case trustedProxiesKey:
		return s.TrustedProxies
	}
	return nil
}

// firstUncovered returns the first of the earlier prefixes that lies in none of the later ones.
func firstUncovered(earlier, later []netip.Prefix) (_ netip.Prefix, found bool) {
	for _, old := range earlier {
		if !slices.ContainsFunc(later, func(p netip.Prefix) bool { return p.Bits() <= old.Bits() && p.Contains(old.Addr()) }) {
			return old, true
		}
	}
	return netip.Prefix{}, false
}

func isMissing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

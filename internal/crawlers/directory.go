// Package crawlers tells which crawler a client claims to be, and whether its address proves it.
package crawlers

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/conf"
	"github.com/botguard-project/botguard/internal/ranges"
)

// Directory holds the allowed and the denied crawlers. It is immutable, and safe for concurrent use.
type Directory struct {
	allowed  []crawler.BotConfig
	claims   map[string]*Claim // of every listed crawler, by name
	named    []*Claim          // those with domains, the denied first
	agents   tokenIndex
	warnings []error

	deniedRanges, allowedRanges bart.Table[string]
}

// LoadDirectory reads both crawler lists with their .local files. The shipped list stands in for
// one that is missing. lists may be nil.
func LoadDirectory(allowedFile, deniedFile string, lists *ranges.Lists) (*Directory, error) {
	allowed, err := conf.ReadAllowedCrawlers(allowedFile)
	if err != nil {
		return nil, err
	}
	denied, err := conf.ReadDeniedCrawlers(deniedFile)
	if err != nil {
		return nil, err
	}
	return NewDirectory(allowed, denied, lists), nil
}

// NewDirectory is LoadDirectory for lists that are already read.
func NewDirectory(allowed []crawler.BotConfig, denied []string, lists *ranges.Lists) *Directory {
	d := &Directory{claims: map[string]*Claim{}}
	var listed []*Claim
	entry := func(name string) *Claim {
		key := ranges.Fold(name)
		if d.claims[key] == nil {
			d.claims[key] = &Claim{Name: name, identity: identify(name)}
			listed = append(listed, d.claims[key])
		}
		return d.claims[key]
	}
	for _, name := range denied {
		entry(name).banned = true
	}
	for _, bot := range allowed {
		claim := entry(bot.Name)
		bot.Domains = d.usableDomains(bot)
		claim.Name, claim.Allowed, claim.domains = bot.Name, true, bot.Domains
		claim.Provable = claim.promised && len(bot.Domains) > 0
		d.allowed = append(d.allowed, bot)
	}
	for _, claim := range listed {
		claim.Denied = claim.banned && !claim.borrowed
		if len(claim.domains) > 0 {
			d.named = append(d.named, claim)
		}
	}
	d.agents = newTokenIndex(listed)
	for _, file := range lists.Files() {
		d.addRanges(file, listed)
	}
	return d
}

// usableDomains leaves out tenant domains with a warning, not an error: lists written for other
// programs name them, and should still load.
func (d *Directory) usableDomains(bot crawler.BotConfig) (domains []string) {
	for _, domain := range bot.Domains {
		domain = canonical(strings.TrimPrefix(domain, "."))
		if under(domain, tenantDomains) {
			d.warnings = append(d.warnings, fmt.Errorf(
				"allowed crawler %s: the suffix %s is ignored, because any customer of that cloud gets such a name; remove it", bot.Name, domain))
		} else if domain != "" {
			domains = append(domains, domain)
		}
	}
	return domains
}

func (d *Directory) addRanges(file ranges.File, listed []*Claim) {
	var owner *Claim
	for _, claim := range listed {
		if file.BelongsTo(claim.Name) && (owner == nil || len(claim.Name) > len(owner.Name)) {
			owner = claim
		}
	}
	if owner == nil {
		return
	}
	table := &d.allowedRanges
	if owner.banned {
		table = &d.deniedRanges
	}
	for _, prefix := range file.Prefixes {
		table.Insert(prefix, owner.Name)
	}
}

// Warnings names what was ignored in the lists.
func (d *Directory) Warnings() []error { return d.warnings }

// Allowed returns a copy of the allowed list.
func (d *Directory) Allowed() []crawler.BotConfig {
	bots := slices.Clone(d.allowed)
	for i := range bots {
		bots[i].Domains = slices.Clone(bots[i].Domains)
	}
	return bots
}

// Denied reports whether the crawler is banned on sight.
func (d *Directory) Denied(name string) bool {
	claim := d.claims[ranges.Fold(name)]
	return claim != nil && claim.banned
}

// IsAllowed reports whether the crawler is in the allowed list and not denied.
func (d *Directory) IsAllowed(name string) bool {
	claim := d.claims[ranges.Fold(name)]
	return claim != nil && claim.Allowed && !claim.banned
}

// ByRange returns the allowed or denied crawler that has published addr. Denial wins.
func (d *Directory) ByRange(addr netip.Addr) (name string, ok bool) {
	addr = addr.Unmap()
	if name, ok = d.deniedRanges.Lookup(addr); ok {
		return name, true
	}
	return d.allowedRanges.Lookup(addr)
}

// byHostname returns the crawler whose name a canonical host would be, or nil. Denial wins.
func (d *Directory) byHostname(host string) *Claim {
	if under(host, tenantDomains) || isGoogleProxy(host) {
		return nil
	}
	for _, claim := range d.named {
		if under(host, claim.domains) {
			return claim
		}
	}
	return nil
}

// DeniedByHostname returns the denied crawler that a reverse name belongs to.
func (d *Directory) DeniedByHostname(host string) (name string, ok bool) {
	if claim := d.byHostname(canonical(host)); claim != nil && claim.banned {
		return claim.Name, true
	}
	return "", false
}

// Impostor reports whether result shows the claim to be a lie.
func (d *Directory) Impostor(claim *Claim, result crawler.VerifyResult) bool {
	if claim == nil || !claim.Provable || result.Status != crawler.VerifyFailed && result.Status != crawler.VerifyNoRDNS {
		return false
	}
	if _, published := d.ByRange(result.IP); published {
		return false
	}
	host := canonical(result.Hostname)
	excused := result.Confirmed && isGoogleProxy(host) || claim.looseForward && under(host, claim.domains)
	return !excused
}

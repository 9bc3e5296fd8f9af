package crawlers

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/safetext"
)

// The owner of an address chooses its reverse names, so the work that they cause is bounded.
const (
	maxCrawlerNames = 8
	maxOtherNames   = 2
	// checkTimeouts is the length of a whole check, in timeouts of one lookup.
	checkTimeouts = 3
)

// Step is one thing that a check did, in words.
type Step struct {
	Name   string `json:"step"` // list, reverse, suffix or forward
	Passed bool   `json:"passed"`
	Detail string `json:"detail"`
}

// Report is the result of a check and the way to it.
type Report struct {
	crawler.VerifyResult
	Steps []Step
	// Trouble is the last DNS failure, if it left a question open.
	Trouble error
}

func (r *Report) note(name string, passed bool, format string, args ...any) {
	r.Steps = append(r.Steps, Step{name, passed, safetext.Clip(fmt.Sprintf(format, args...), 400)})
}

// Check verifies one address now, past the queue, the rate limit and the caches.
func (v *Verifier) Check(ctx context.Context, ip netip.Addr) Report {
	return v.check(ctx, v.directory.Load(), ip.Unmap().WithZone(""))
}

func (v *Verifier) check(ctx context.Context, directory *Directory, ip netip.Addr) Report {
	report := Report{VerifyResult: crawler.VerifyResult{IP: ip}}
	if name, ok := directory.ByRange(ip); ok {
		report.Status, report.BotName = crawler.VerifyVerified, name
		report.note("list", true, "published by %s", name)
		return report
	}
	report.note("list", false, "in no list of an allowed or denied crawler, which proves nothing")

	ctx, cancel := context.WithTimeout(ctx, checkTimeouts*v.resolver.timeout)
	defer cancel()
	hosts := v.reverse(ctx, &report)
	if len(hosts) == 0 {
		return report
	}
	crawlerHosts, otherHosts := directory.sortHosts(hosts)
	report.Status, report.Hostname = crawler.VerifyFailed, slices.Concat(crawlerHosts, otherHosts)[0]

	for _, host := range crawlerHosts[:min(len(crawlerHosts), maxCrawlerNames)] {
		name := directory.byHostname(host).Name
		report.note("suffix", true, "%s is a name of %s", host, name)
		if v.forward(ctx, &report, host) {
			report.Status, report.BotName = crawler.VerifyVerified, name
			return report
		}
	}
	if report.Trouble != nil {
		report.Status = crawler.VerifyTimeout
		return report
	}
	// The address is no crawler's. Policy rules still want to know its name.
	for _, host := range otherHosts[:min(len(otherHosts), maxOtherNames)] {
		report.note("suffix", false, "%s %s", host, whyNoCrawler(host))
		if !strings.Contains(host, `\`) && v.forward(ctx, &report, host) {
			break
		}
	}
	report.NameInDoubt = report.Trouble != nil
	return report
}

// sortHosts parts the names of crawlers, the denied first, from the rest.
func (d *Directory) sortHosts(hosts []string) (crawlerHosts, otherHosts []string) {
	for _, host := range hosts {
		switch claim := d.byHostname(host); {
		case claim == nil:
			otherHosts = append(otherHosts, host)
		case claim.banned:
			crawlerHosts = slices.Insert(crawlerHosts, 0, host)
		default:
			crawlerHosts = append(crawlerHosts, host)
		}
	}
	return crawlerHosts, otherHosts
}

func whyNoCrawler(host string) string {
	switch {
	case isGoogleProxy(host):
		return "is Google fetching for a user, not Googlebot"
	case under(host, tenantDomains):
		return "is a name that any customer of that cloud gets"
	}
	return "ends in no listed crawler's suffix"
}

// reverse returns the address's names in order, or sets the status that their lack means.
func (v *Verifier) reverse(ctx context.Context, report *Report) (hosts []string) {
	var records []dns.RR
	name, err := dns.ReverseAddr(report.IP.String())
	if err == nil {
		records, err = v.resolver.lookup(ctx, name, dns.TypePTR)
	}
	if err != nil {
		report.Status, report.Trouble = crawler.VerifyTimeout, err
		report.note("reverse", false, "%v", err)
		return nil
	}
	for _, record := range records {
		if pointer, ok := record.(*dns.PTR); ok && canonical(pointer.Ptr) != "" {
			hosts = append(hosts, canonical(pointer.Ptr))
		}
	}
	if len(hosts) == 0 {
		report.Status = crawler.VerifyNoRDNS
		report.note("reverse", false, "%s has no name", report.IP)
		return nil
	}
	slices.Sort(hosts)
	hosts = slices.Compact(hosts)
	report.note("reverse", true, "%s", strings.Join(hosts, ", "))
	return hosts
}

// forward reports whether host leads back to the address, and then makes it the result's name.
func (v *Verifier) forward(ctx context.Context, report *Report, host string) bool {
	kind := dns.TypeAAAA
	if report.IP.Is4() {
		kind = dns.TypeA
	}
	records, err := v.resolver.lookup(ctx, host+".", kind)
	if err != nil {
		report.Trouble = err
		report.note("forward", false, "%v", err)
		return false
	}
	var others []string
	for _, record := range records {
		addr, _ := netip.ParseAddr(dns.Field(record, 1))
		if addr == report.IP {
			report.Hostname, report.Confirmed, report.Trouble = host, true, nil
			report.note("forward", true, "%s leads back to %s", host, addr)
			return true
		}
		others = append(others, addr.String())
	}
	if len(others) == 0 {
		report.note("forward", false, "%s has no %s record", host, dns.TypeToString[kind])
	} else {
		report.note("forward", false, "%s leads elsewhere, to %s", host, strings.Join(others, ", "))
	}
	return false
}

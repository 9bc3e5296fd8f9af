package crawlers

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/botguard-project/botguard/internal/ranges"
)

// identity is what botguard knows of a crawler, beyond what the operator's lists say.
type identity struct {
	name    string
	tokens  []string // in its user agent, in lower case
	domains []string // for a denied crawler; an allowed one has its suffixes in the list
	// promised is set if its operator says that DNS verifies every address.
	promised bool
	// borrowed is set if people's own software sends its tokens too.
	borrowed bool
	// looseForward is set if the forward lookup fails for some real ones.
	looseForward bool
}

var catalog = []identity{
	{name: "GOOGLEBOT", promised: true, domains: []string{"googlebot.com", "google.com"}, tokens: []string{
		"googlebot/", "googlebot-", "adsbot-google", "google-inspectiontool", "googleother", "storebot-google", "mediapartners-google",
	}},
	{name: "BINGBOT", promised: true, tokens: []string{"bingbot", "adidxbot"}, domains: []string{"search.msn.com"}},
	{name: "APPLEBOT", promised: true, domains: []string{"applebot.apple.com"}},
	{name: "YANDEXBOT", promised: true, tokens: []string{"yandex.com/bots"}, domains: []string{"yandex.ru", "yandex.net", "yandex.com"}},
	{name: "BAIDUSPIDER", promised: true, looseForward: true, domains: []string{"baidu.com", "baidu.jp"}},
	{name: "SEZNAMBOT", promised: true, domains: []string{"seznam.cz"}},
	{name: "NAVERBOT", promised: true, tokens: []string{"yeti/"}, domains: []string{"naver.com"}},
	{name: "QWANTBOT", promised: true, domains: []string{"qwant.com"}},
	{name: "MOJEEKBOT", promised: true, domains: []string{"mojeek.com"}},
	{name: "PINTERESTBOT", promised: true, tokens: []string{"pinterest.com/bot.html"}, domains: []string{"pinterest.com", "pinterestcrawler.com"}},
	{name: "TWITTERBOT", borrowed: true, domains: []string{"twttr.com"}},
	{name: "FACEBOOKEXTERNALHIT", borrowed: true},
	{name: "FACEBOT", borrowed: true},
	{name: "CLAUDE-USER", borrowed: true},
	{name: "CCBOT", domains: []string{"crawl.commoncrawl.org"}},
	{name: "AHREFSBOT", domains: []string{"ahrefs.com", "ahrefs.net"}},
	{name: "PETALBOT", domains: []string{"petalsearch.com"}},
	{name: "BYTESPIDER", domains: []string{"crawl.bytedance.com"}},
	{name: "AMAZONBOT", domains: []string{"crawl.amazonbot.amazon"}},
}

// identify returns what is known of a name. Unless the catalog says otherwise, a crawler's token is
// its name, in which an underscore may stand for a hyphen or a space.
func identify(name string) identity {
	var id identity
	if at := slices.IndexFunc(catalog, func(id identity) bool { return ranges.Fold(id.name) == ranges.Fold(name) }); at >= 0 {
		id = catalog[at]
	}
	id.name = name
	if token := strings.ToLower(name); id.tokens == nil {
		id.tokens = slices.Compact([]string{token, strings.ReplaceAll(token, "_", "-"), strings.ReplaceAll(token, "_", " ")})
	}
	return id
}

// tenantDomains give a forward-confirmed name to any customer, so they prove nothing.
var tenantDomains = []string{
	"googleusercontent.com", "appspot.com", "amazonaws.com", "cloudapp.azure.com", "cloudapp.net",
	"azurewebsites.net", "oraclecloud.com", "oraclevcn.com", "linodeusercontent.com", "members.linode.com",
	"vultrusercontent.com", "your-server.de", "contaboserver.net", "vps.ovh.net", "instances.scw.cloud",
	"yandexcloud.net", "hwclouds-dns.com",
}

// homeNetworks are where the large search engines crawl from. They prove nothing: an address in one
// is only looked up first.
var homeNetworks = []netip.Prefix{
	netip.MustParsePrefix("66.249.64.0/19"), // Google
	netip.MustParsePrefix("192.178.4.0/22"),
	netip.MustParsePrefix("2001:4860:4801::/48"),
	netip.MustParsePrefix("13.66.139.0/24"), // Bing
	netip.MustParsePrefix("40.77.0.0/16"),
	netip.MustParsePrefix("52.167.144.0/24"),
	netip.MustParsePrefix("157.55.39.0/24"),
	netip.MustParsePrefix("207.46.13.0/24"),
	netip.MustParsePrefix("17.0.0.0/8"),     // Apple
	netip.MustParsePrefix("5.255.192.0/18"), // Yandex
	netip.MustParsePrefix("95.108.128.0/17"),
	netip.MustParsePrefix("213.180.192.0/19"),
	netip.MustParsePrefix("2a02:6b8::/32"),
}

// under reports whether host is one of the domains or lies beneath one. A host with an escape is
// under none, because its dots need not be label boundaries.
func under(host string, domains []string) bool {
	return !strings.Contains(host, `\`) && slices.ContainsFunc(domains, func(domain string) bool {
		rest, ok := strings.CutSuffix(host, domain)
		return ok && (rest == "" || strings.HasSuffix(rest, "."))
	})
}

// isGoogleProxy recognises Google fetching what a user chose: no impostor, and not Googlebot.
func isGoogleProxy(host string) bool {
	return strings.HasPrefix(host, "google-proxy-") && under(host, []string{"google.com"})
}

func canonical(host string) string { return strings.ToLower(strings.TrimSuffix(host, ".")) }

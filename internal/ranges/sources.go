package ranges

// Kind is what a list's addresses are trusted for.
type Kind string

// The kinds of list.
const (
	Crawler Kind = "crawler" // proves that crawler
	Service Kind = "service" // is never blocked
	CDN     Kind = "cdn"     // is never blocked, and its forwarded addresses count
)

// Source is where a list is published.
type Source struct {
	Owner string `json:"owner"`
	Kind  Kind   `json:"kind"`
	File  string `json:"file"` // begins with Owner
	URL   string `json:"url"`
}

var sources = []Source{
	{"Googlebot", Crawler, "googlebot-common.txt", "https://developers.google.com/static/crawling/ipranges/common-crawlers.json"},
	{"Googlebot", Crawler, "googlebot-special.txt", "https://developers.google.com/static/crawling/ipranges/special-crawlers.json"},
	{"Bingbot", Crawler, "bingbot.txt", "https://www.bing.com/toolbox/bingbot.json"},
	{"Applebot", Crawler, "applebot.txt", "https://search.developer.apple.com/applebot.json"},
	{"DuckDuckBot", Crawler, "duckduckbot.txt", "https://duckduckgo.com/duckduckbot.json"},
	{"SeznamBot", Crawler, "seznambot.txt", "https://search.seznam.cz/ipranges/seznambot.json"},
	{"NaverBot", Crawler, "naverbot.txt", "https://searchadvisor.naver.com/doc/naverbot.json"},
	{"Qwantbot", Crawler, "qwantbot.txt", "https://help.qwant.com/qwantbot.json"},
	{"MojeekBot", Crawler, "mojeekbot.txt", "https://www.mojeek.com/mojeekbot.json"},
	{"GPTBot", Crawler, "gptbot.txt", "https://openai.com/gptbot.json"},
	{"OAI-SearchBot", Crawler, "oai-searchbot.txt", "https://openai.com/searchbot.json"},
	{"ClaudeBot", Crawler, "claudebot.txt", "https://claude.com/crawling/bots.json"},
	{"PerplexityBot", Crawler, "perplexitybot.txt", "https://www.perplexity.ai/perplexitybot.json"},
	{"CCBot", Crawler, "ccbot.txt", "https://index.commoncrawl.org/ccbot.json"},

	{"Stripe", Service, "stripe-webhooks.txt", "https://stripe.com/files/ips/ips_webhooks.txt"},
	{"Jetpack", Service, "jetpack.txt", "https://jetpack.com/ips-v4.txt"},
	{"UptimeRobot", Service, "uptimerobot.txt", "https://cdn.uptimerobot.com/api/IPv4andIPv6.txt"},
	{"Pingdom", Service, "pingdom.txt", "https://my.pingdom.com/probes/ipv4"},

	{"Cloudflare", CDN, "cloudflare-ips-v4.txt", "https://www.cloudflare.com/ips-v4"},
	{"Cloudflare", CDN, "cloudflare-ips-v6.txt", "https://www.cloudflare.com/ips-v6"},
	{"Fastly", CDN, "fastly.txt", "https://api.fastly.com/public-ip-list"},
	{"CloudFront", CDN, "cloudfront.txt", "https://ip-ranges.amazonaws.com/ip-ranges.json"},
	{"Bunny", CDN, "bunny.txt", "https://api.bunny.net/system/edgeserverlist/plain"},
	{"QUIC.cloud", CDN, "quic.cloud.txt", "https://www.quic.cloud/ips?ln"},
}

// Provider returns the service or CDN that the file belongs to, if any.
func (f File) Provider() (owner string, kind Kind, ok bool) {
	if f.BelongsTo("Sucuri") { // It publishes no list, but an operator may write one.
		return "Sucuri", CDN, true
	}
	for _, source := range sources {
		if source.Kind != Crawler && f.BelongsTo(source.Owner) {
			return source.Owner, source.Kind, true
		}
	}
	return "", "", false
}

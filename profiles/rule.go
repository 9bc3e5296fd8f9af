package profiles

// Rule describes a kind of request and what a match costs.
type Rule struct {
	ID          string    `yaml:"id"`
	Profile     string    `yaml:"profile"`
	Group       RuleGroup `yaml:"group"`
	Pattern     string    `yaml:"pattern"`      // a regular expression
	MatchTarget string    `yaml:"match_target"` // a MatchTargetType; normalized_path if empty
	Methods     []string  `yaml:"methods"`      // any, if empty
	StatusCodes []int     `yaml:"status_codes"` // any, if empty
	Score       int       `yaml:"score"`
	RateLimit   string    `yaml:"rate_limit"` // such as 10/minute; only the excess scores
	Burst       int       `yaml:"burst"`
	Action      Action    `yaml:"action"`
	Exempt      bool      `yaml:"exempt"`      // the same as ActionExempt
	Description string    `yaml:"description"` // shown as evidence, so in plain words

	// Match is a selector, such as "domain=shop.example path=/api/*", that must match too.
	Match string `yaml:"match"`
	// Also holds a pattern for each further part of the request that must match.
	Also map[MatchTargetType]string `yaml:"also"`
	// Unless holds a pattern for each part of the request that must not match.
	Unless map[MatchTargetType]string `yaml:"unless"`
	// Distinct counts a path once, however often the client asks for it again. If the pattern sees
	// the query, another query is another path.
	Distinct bool `yaml:"distinct"`
	// Weak weighs a match against the client's successes, for ordinary use can match too.
	Weak bool `yaml:"weak"`
	// Lasting remembers the points for days, so that a slow attack adds up.
	Lasting bool `yaml:"lasting"`
	// Linkable says that a site may offer such a file on purpose, in a folder, as a code browser does.
	Linkable bool `yaml:"linkable"`
	// Expected marks a failure as ordinary: it is no miss, and weak rules pass over it. In the group
	// auth it marks a login that succeeded. In the group probe it marks a name that a user chose, and
	// that group's rules pass over it instead of the weak ones.
	Expected bool     `yaml:"expected"`
	Examples Examples `yaml:"examples"`
}

// Examples are requests that a rule must and must not match. Each is written
// "[METHOD ]target[ STATUS][ user=USER][ referer=URL][ agent=AGENT]". For a rule on user_agent it is
// the agent alone, and for one on not_http the request line alone.
type Examples struct {
	Match []string `yaml:"match"`
	Miss  []string `yaml:"miss"`
}

// RuleGroup names rules that share a mode and a multiplier.
type RuleGroup string

// The groups of rules.
const (
	GroupAuth     RuleGroup = "auth"     // logins
	GroupRPC      RuleGroup = "rpc"      // remote calls
	GroupEnum     RuleGroup = "enum"     // listing users or plugins
	GroupCommerce RuleGroup = "commerce" // baskets and checkouts
	GroupHeavy    RuleGroup = "heavy"    // costly pages
	GroupProbe    RuleGroup = "probe"    // looking for weaknesses
	GroupEvasion  RuleGroup = "evasion"  // spelling meant to slip past a filter
	GroupGeneric  RuleGroup = "generic"  // the rest
)

// String returns the group's name.
func (g RuleGroup) String() string { return string(g) }

// Action is what a match does.
type Action string

// The actions of a rule.
const (
	ActionScore  Action = "score"  // adds the rule's points; the default
	ActionBan    Action = "ban"    // bans at once
	ActionGrey   Action = "grey"   // throttles at once
	ActionAllow  Action = "allow"  // allows the client
	ActionLog    Action = "log"    // records the match and adds nothing
	ActionExempt Action = "exempt" // keeps this request from being scored
)

// MatchTargetType names the part of a request that a pattern sees.
type MatchTargetType string

// The parts of a request.
const (
	MatchRawTarget      MatchTargetType = "raw_target"      // path and query as they were sent
	MatchNormalizedPath MatchTargetType = "normalized_path" // decoded, slashes merged, dots resolved
	MatchDecodedPath    MatchTargetType = "decoded_path"    // percent-decoded only
	MatchQueryString    MatchTargetType = "query_string"    // from the ? on, as sent and decoded
	MatchUserAgent      MatchTargetType = "user_agent"      // the User-Agent header
	MatchReferer        MatchTargetType = "referer"         // the Referer header
	MatchUser           MatchTargetType = "user"            // the user name of HTTP authentication
	MatchNotHTTP        MatchTargetType = "not_http"        // a request line that is not HTTP
)

package core

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/crawlers"
	"github.com/botguard-project/botguard/internal/settings"
)

// IPRecord is what is known of one address.
type IPRecord struct {
	IP           netip.Addr
	State        scoring.IPState
	Score        int32
	FirstSeen    time.Time
	LastSeen     time.Time
	ExpiresAt    time.Time // when State ends
	HitCount     int64     // loop intervals in which it went over the connection rate
	Reasons      []string
	BotName      string
	VerifiedAt   time.Time // when its crawler check ended
	VerifyStatus crawler.VerifyStatus
}

// Expired reports whether the record's state has ended. A record with no expiry has not.
func (r *IPRecord) Expired() bool { return !r.ExpiresAt.IsZero() && time.Now().After(r.ExpiresAt) }

// IsIPv6 reports whether the address is IPv6. One that only maps an IPv4 address is not.
func (r *IPRecord) IsIPv6() bool { return r.IP.Unmap().Is6() }

// ClassifyResult is the state that a suspect should have, and why.
type ClassifyResult struct {
	State   scoring.IPState
	Reason  string
	BotName string
	Verify  crawler.VerifyStatus
}

// The reasons of the connection ladder and of crawler checks.
const (
	reasonNewSuspect  = "new_suspect_verify_enqueued"
	reasonSuspect     = "still_suspect"
	reasonRepeated    = "repeated_suspect"
	reasonPersistent  = "persistent_suspect"
	reasonConnections = "emergency_connections"
	reasonStanding    = "good_standing"
	reasonVerified    = "fcrdns_verified"
	reasonListed      = "range_verified"
	reasonNotAllowed  = "crawler_not_allowed"
	reasonFailed      = "fcrdns_failed"
	reasonNoName      = "no_rdns"
	reasonTimeout     = "fcrdns_timeout"
	reasonDenied      = "denied_bot_"
)

// The hits at which a suspect is throttled, and banned.
const greyHits, banHits = 3, 10

// Classifier is the ladder that suspects climb: it turns hits and crawler checks into states. It is
// safe for concurrent use.
type Classifier struct {
	directory atomic.Pointer[crawlers.Directory]
	enqueue   func(netip.Addr)
	reload    func() error
}

// NewClassifier reads the crawler lists that the config names. The verifier, which may be nil,
// checks new suspects.
func NewClassifier(cfg *settings.Config, verifier *crawlers.Verifier) (*Classifier, error) {
	c := &Classifier{enqueue: func(netip.Addr) {}}
	if verifier != nil {
		c.enqueue = verifier.Enqueue
	}
	allowed, denied := cfg.AllowedCrawlersFile, cfg.DeniedCrawlersFile
	c.reload = func() error {
		directory, err := crawlers.LoadDirectory(allowed, denied, nil)
		if err != nil {
			return err
		}
		c.directory.Store(directory)
		if verifier != nil {
			verifier.SetDirectory(directory)
		}
		return nil
	}
	if err := c.reload(); err != nil {
		return nil, err
	}
	return c, nil
}

// ReloadConfigs reads the crawler lists again. After an error the old ones stay.
func (c *Classifier) ReloadConfigs() error { return c.reload() }

// AllowedBots returns a copy of the list of allowed crawlers.
func (c *Classifier) AllowedBots() []crawler.BotConfig { return c.directory.Load().Allowed() }

// Classify returns the state for a suspect, and has a new one checked. It never weakens a state.
// The ladder's steps are fixed, so it takes nothing from the config.
func (c *Classifier) Classify(r *IPRecord, _ *settings.Config) ClassifyResult {
	result := ClassifyResult{State: max(r.State, scoring.StatePending), Reason: reasonSuspect, BotName: r.BotName, Verify: r.VerifyStatus}
	if r.VerifyStatus == crawler.VerifyVerified && !r.State.Blocked() {
		if known := c.ProcessVerification(crawler.VerifyResult{IP: r.IP, Status: r.VerifyStatus, BotName: r.BotName}); known.State != scoring.StatePending {
			return known
		}
	}
	if r.VerifyStatus == crawler.VerifyNone || r.VerifyStatus == crawler.VerifyTimeout {
		c.enqueue(r.IP)
	}
	switch {
	case r.State == scoring.StateAllow, r.State == scoring.StateEmergency:
	case r.HitCount >= banHits:
		result.State, result.Reason = scoring.StateBan, reasonPersistent
	case r.HitCount >= greyHits && r.State != scoring.StateBan:
		result.State, result.Reason = scoring.StateGrey, reasonRepeated
	case r.State == scoring.StateUnknown && r.VerifyStatus == crawler.VerifyNone:
		result.Reason = reasonNewSuspect
	}
	return result
}

// ProcessVerification returns the state for a suspect whose check has ended. StatePending means
// that the check changes nothing.
func (c *Classifier) ProcessVerification(result crawler.VerifyResult) ClassifyResult {
	directory := c.directory.Load()
	name, denied := result.BotName, result.Status == crawler.VerifyVerified && directory.Denied(result.BotName)
	if !denied && result.Status != crawler.VerifyTimeout && result.Hostname != "" {
		// A reverse name is the address's owner's own word, so it needs no proof to count against it.
		if other, ok := directory.DeniedByHostname(result.Hostname); ok {
			name, denied = other, true
		}
	}
	verdict := func(state scoring.IPState, reason string) ClassifyResult {
		return ClassifyResult{State: state, Reason: reason, BotName: name, Verify: result.Status}
	}
	switch {
	case denied:
		return verdict(scoring.StateBan, reasonDenied+name)
	case result.Status == crawler.VerifyVerified && directory.IsAllowed(name):
		return verdict(scoring.StateAllow, reasonVerified)
	case result.Status == crawler.VerifyVerified:
		return verdict(scoring.StatePending, reasonNotAllowed)
	case result.Status == crawler.VerifyFailed:
		return verdict(scoring.StateGrey, reasonFailed)
	case result.Status == crawler.VerifyNoRDNS:
		return verdict(scoring.StateGrey, reasonNoName)
	}
	return verdict(scoring.StatePending, reasonTimeout)
}

// TTL returns how long a state lasts for a first offence.
func TTL(cfg *settings.Config, state scoring.IPState) time.Duration {
	switch state {
	case scoring.StatePending:
		return cfg.PendingTTL
	case scoring.StateAllow:
		return cfg.AllowTTL
	case scoring.StateGrey:
		return cfg.GreyTTL
	case scoring.StateBan:
		return cfg.BanTTL
	case scoring.StateEmergency:
		return cfg.EmergencyTTL
	}
	return 0
}

// NewVerifier returns a verifier with the config's resolvers and limits.
func NewVerifier(cfg *settings.Config, allowed []crawler.BotConfig) *crawlers.Verifier {
	return crawlers.NewVerifier(crawlers.Options{
		Workers: cfg.VerifyWorkers, RateLimit: cfg.VerifyRateLimit, Timeout: cfg.VerifyTimeout,
		CacheTTL: cfg.VerifyCacheTTL, NegTTL: cfg.VerifyNegTTL, Servers: cfg.DNSServers,
	}, allowed)
}

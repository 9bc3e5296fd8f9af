package settings

import (
	"path/filepath"
	"regexp"
	"time"
)

// Config holds the settings of the connection ladder, crawler checks, batch signals and logs.
// docs/settings.md explains each under its key.
type Config struct {
	Enabled bool

	LoopInterval         time.Duration
	LoopPressureInterval time.Duration

	TripConn      int // open connections that make a suspect
	ClearConn     int // it stays one until it has fewer
	EmergencyConn int // open connections that block at once

	SuspectRate    string // completed connections, such as 30/second
	SuspectBurst   int
	SuspectTimeout time.Duration

	AllowTTL     time.Duration
	BanTTL       time.Duration
	GreyTTL      time.Duration
	EmergencyTTL time.Duration
	PendingTTL   time.Duration

	AutoTune bool // scale the connection counts to the machine

	BatchSignalFile string
	BatchInterval   time.Duration

	VerifyWorkers   int
	VerifyRateLimit int // new checks a second
	VerifyTimeout   time.Duration
	VerifyCacheTTL  time.Duration
	VerifyNegTTL    time.Duration

	AllowedCrawlersFile string
	DeniedCrawlersFile  string

	LogLevel     string
	LogDecisions bool

	DNSServers []string // address:port; those of resolv.conf if empty
	IPv6Prefix int      // the length of an IPv6 client's prefix
}

// DefaultConfig returns the values that hold where no file sets one.
func DefaultConfig() *Config { return defaultConfigAt(systemPlaces) }

func defaultConfigAt(places Places) *Config {
	return &Config{
		LoopInterval:         time.Minute,
		LoopPressureInterval: 40 * time.Second,
		TripConn:             200,
		ClearConn:            150,
		EmergencyConn:        500,
		SuspectRate:          "30/second",
		SuspectBurst:         60,
		SuspectTimeout:       5 * time.Minute,
		AllowTTL:             24 * time.Hour,
		BanTTL:               96 * time.Hour,
		GreyTTL:              30 * time.Minute,
		EmergencyTTL:         30 * time.Minute,
		PendingTTL:           time.Minute,
		AutoTune:             true,
		BatchSignalFile:      places.SignalFile,
		BatchInterval:        10 * time.Minute,
		VerifyWorkers:        8,
		VerifyRateLimit:      10,
		VerifyTimeout:        3 * time.Second,
		VerifyCacheTTL:       24 * time.Hour,
		VerifyNegTTL:         time.Hour,
		AllowedCrawlersFile:  filepath.Join(places.ConfigDir(), "allowed_crawlers.conf"),
		DeniedCrawlersFile:   filepath.Join(places.ConfigDir(), "denied_crawlers.conf"),
		LogLevel:             "INFO",
		LogDecisions:         true,
		IPv6Prefix:           64,
	}
}

// Keys that other code in this package refers to.
const (
	tripConnKey      = "HTTP_BOT_TRIP_CONN"
	clearConnKey     = "HTTP_BOT_CLEAR_CONN"
	emergencyConnKey = "HTTP_BOT_EMERGENCY_CONN"

	suspectRateKey     = "HTTP_BOT_SUSPECT_RATE"
	suspectBurstKey    = "HTTP_BOT_SUSPECT_BURST"
	suspectMeterKey    = "HTTP_BOT_SUSPECT_METER"
	neverBlockKey      = "HTTP_BOTGUARD_NEVER_BLOCK"
	trustedProxiesKey  = "HTTP_BOTGUARD_TRUSTED_PROXIES"
	allowedCrawlersKey = "HTTP_BOT_ALLOWED_CRAWLERS_FILE"
	deniedCrawlersKey  = "HTTP_BOT_DENIED_CRAWLERS_FILE"
	profilesDirKey     = "HTTP_BOTGUARD_PROFILES_DIR"
)

var setName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]{0,47}$`)

func (s *Settings) guardKeys() []key {
	const many = 10_000_000
	return []key{
		boolKey("HTTP_BOTGUARD_ENABLED", &s.Enabled).atStart(),
		boolKey("HTTP_BOTGUARD_OBSERVE", &s.Observe).atStart(),
		portsKey("HTTP_BOTGUARD_PORTS", &s.Ports),
		prefixesKey(neverBlockKey, &s.NeverBlock),
		intKey("HTTP_BOTGUARD_IPV6_PREFIX", &s.IPv6Prefix, 32, 128).atStart(),
		intKey("HTTP_BOTGUARD_MEMORY_LIMIT", &s.MemoryLimitMB, 64, 1<<20),

		s.globsKey("HTTP_BOTGUARD_ACCESS_LOGS", &s.AccessLogs),
		logFormatKey("HTTP_BOTGUARD_LOG_FORMAT", &s.LogFormat),
		prefixesKey(trustedProxiesKey, &s.TrustedProxies),
		s.listenKey("HTTP_BOTGUARD_GATE_LISTEN", &s.GateListen),

		durationKey("HTTP_BOT_ALLOW_TTL", &s.AllowTTL, time.Second),
		durationKey("HTTP_BOT_BAN_TTL", &s.BanTTL, time.Second),
		durationKey("HTTP_BOT_GREY_TTL", &s.GreyTTL, time.Second),
		durationKey("HTTP_BOT_EMERGENCY_TTL", &s.EmergencyTTL, time.Second),
		durationKey("HTTP_BOT_PENDING_TTL", &s.PendingTTL, time.Second),
		intKey("HTTP_BOTGUARD_MAX_PENALTY_FACTOR", &s.MaxPenaltyFactor, 1, 1024),
		durationKey("HTTP_BOTGUARD_UNBAN_GRACE", &s.UnbanGrace, 0),

		rateKey(suspectRateKey, &s.SuspectRate),
		intKey(suspectBurstKey, &s.SuspectBurst, 1, many),
		durationKey("HTTP_BOT_SUSPECT_TIMEOUT", &s.SuspectTimeout, time.Second),
		patternKey(suspectMeterKey, &s.SuspectMeter, setName, "a set's name; write up to 48 letters, digits and _"),
		intKey("HTTP_BOTGUARD_GREY_RATE", &s.GreyRate, 1, many),
		durationKey("HTTP_BOT_FAST_LOOP_INTERVAL", &s.LoopInterval, 100*time.Millisecond),
		durationKey("HTTP_BOT_FAST_LOOP_PRESSURE_INTERVAL", &s.LoopPressureInterval, 100*time.Millisecond),
		intKey(tripConnKey, &s.TripConn, 1, many),
		intKey(clearConnKey, &s.ClearConn, 0, many),
		intKey(emergencyConnKey, &s.EmergencyConn, 1, many),
		boolKey("HTTP_BOT_AUTO_TUNE", &s.AutoTune),

		s.pathKey(allowedCrawlersKey, &s.AllowedCrawlersFile),
		s.pathKey(deniedCrawlersKey, &s.DeniedCrawlersFile),
		serversKey("HTTP_BOTGUARD_DNS_SERVERS", &s.DNSServers).atStart(),
		intKey("HTTP_BOT_VERIFY_WORKERS", &s.VerifyWorkers, 1, 1024).atStart(),
		intKey("HTTP_BOT_VERIFY_RATE_LIMIT", &s.VerifyRateLimit, 1, many).atStart(),
		durationKey("HTTP_BOT_VERIFY_TIMEOUT", &s.VerifyTimeout, 10*time.Millisecond).atStart(),
		durationKey("HTTP_BOT_VERIFY_CACHE_TTL", &s.VerifyCacheTTL, time.Second).atStart(),
		durationKey("HTTP_BOT_VERIFY_NEG_TTL", &s.VerifyNegTTL, time.Second).atStart(),
		durationKey("HTTP_BOTGUARD_CRAWLER_WAIT", &s.CrawlerWait, time.Second),
		s.mirrorKey(),

		s.pathKey("HTTP_BOT_BATCH_SIGNAL_FILE", &s.BatchSignalFile),
		durationKey("HTTP_BOT_BATCH_INTERVAL", &s.BatchInterval, 100*time.Millisecond),
		durationKey("HTTP_BOTGUARD_BATCH_MAX_AGE", &s.BatchMaxAge, time.Second),

		choiceKey("HTTP_BOT_LOG_LEVEL", &s.LogLevel, "DEBUG", "INFO", "WARN", "WARNING", "ERROR"),
		boolKey("HTTP_BOT_LOG_DECISIONS", &s.LogDecisions),
	}
}

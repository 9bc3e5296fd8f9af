package nft

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/nftables/expr"
)

// Ruleset is all that shapes the table. A zero field takes the default beside it.
type Ruleset struct {
	Ports          []uint16      // TCP and UDP; 80 and 443
	IPv6Bits       int           // the length of an IPv6 client's prefix; 64
	SuspectRate    string        // completed connections for each client; 30/second
	SuspectBurst   int           // 60
	SuspectTimeout time.Duration // how long a client stays in the suspect set; 5 minutes
	MeterName      string        // http_bot_meter
	GreyRate       int           // a grey client's requests a second; 10
	Crawlers       []CrawlerLimit
	NeverBlock     []netip.Prefix // neither metered nor restricted, whatever the sets hold
	PolicyBlock    []netip.Prefix // dropped, unless allowed
	ClosedPorts    []ClosedPort
	Observe        bool // meter, but drop nothing
}

// ClosedPort is one of the Ports that drops some prefixes, unless they are allowed and no crawler.
type ClosedPort struct {
	Port uint16
	To   []netip.Prefix
}

// CrawlerLimit holds each allowed address of one crawler. A zero field is no limit.
type CrawlerLimit struct {
	Name    string
	MaxConn int    // open connections
	MaxRate string // new connections, such as 80/second
	Burst   int
}

// withDefaults returns a complete copy that shares no memory with r.
func (r Ruleset) withDefaults() *Ruleset {
	r.Ports = slices.Compact(slices.Sorted(slices.Values(r.Ports)))
	if len(r.Ports) == 0 {
		r.Ports = []uint16{80, 443}
	}
	r.IPv6Bits = cmp.Or(r.IPv6Bits, 64)
	r.SuspectRate = cmp.Or(r.SuspectRate, "30/second")
	r.SuspectBurst = cmp.Or(r.SuspectBurst, 60)
	r.SuspectTimeout = cmp.Or(r.SuspectTimeout, 5*time.Minute)
	r.MeterName = cmp.Or(r.MeterName, "http_bot_meter")
	r.GreyRate = cmp.Or(r.GreyRate, 10)
	r.NeverBlock, r.PolicyBlock = slices.Clone(r.NeverBlock), slices.Clone(r.PolicyBlock)
	byPort := map[uint16][]netip.Prefix{}
	for _, closed := range r.ClosedPorts {
		byPort[closed.Port] = append(byPort[closed.Port], closed.To...)
	}
	r.ClosedPorts = nil
	for _, port := range r.Ports {
		if len(byPort[port]) > 0 {
			r.ClosedPorts = append(r.ClosedPorts, ClosedPort{port, byPort[port]})
		}
	}

	// Of two lines for one crawler the later counts, as in its file.
	byName := map[string]CrawlerLimit{}
	for _, crawler := range r.Crawlers {
		byName[crawlerSet(crawler.Name, ipv4)] = crawler
	}
	r.Crawlers = nil
	for _, crawler := range byName {
		if crawler.MaxConn != 0 || crawler.MaxRate != "" {
			r.Crawlers = append(r.Crawlers, crawler)
		}
	}
	slices.SortFunc(r.Crawlers, func(a, b CrawlerLimit) int { return cmp.Compare(a.Name, b.Name) })
	return &r
}

var validSetName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_.-]{0,200}$`)

// Validate reports what Install would refuse. It needs no privilege.
func (r Ruleset) Validate() error { return r.withDefaults().validate() }

func (r *Ruleset) validate() error {
	if _, err := parseRate(r.SuspectRate, r.SuspectBurst); err != nil {
		return fmt.Errorf("suspect rate: %w", err)
	}
	for _, crawler := range r.Crawlers {
		if err := crawler.validate(); err != nil {
			return fmt.Errorf("crawler %q: %w", crawler.Name, err)
		}
	}
	invalid := func(prefix netip.Prefix) bool { return !prefix.IsValid() }
	switch {
	case r.Ports[0] == 0:
		return errors.New("0 is not a port; write 1 to 65535")
	case r.IPv6Bits < 1 || r.IPv6Bits > 128:
		return fmt.Errorf("%d is not an IPv6 prefix length; write 1 to 128", r.IPv6Bits)
	case r.SuspectTimeout < 0:
		return fmt.Errorf("the suspect timeout, %v, is negative", r.SuspectTimeout)
	case r.GreyRate < 0 || r.GreyRate > math.MaxInt32/greyDataSeconds:
		return fmt.Errorf("the grey rate, %d, is out of range", r.GreyRate)
	case !validSetName.MatchString(r.MeterName):
		return fmt.Errorf("%q cannot name the meter; use letters, digits and _", r.MeterName)
	case slices.ContainsFunc(r.NeverBlock, invalid), slices.ContainsFunc(r.PolicyBlock, invalid),
		slices.ContainsFunc(r.ClosedPorts, func(c ClosedPort) bool { return slices.ContainsFunc(c.To, invalid) }):
		return errors.New("a never-block or policy prefix is not valid")
	}
	taken := map[string]bool{}
	for _, set := range r.sets() {
		if taken[set.name] {
			return fmt.Errorf("%q cannot name the meter, for another set has that name", r.MeterName)
		}
		taken[set.name] = true
	}
	return nil
}

func (c CrawlerLimit) validate() (err error) {
	switch {
	case !validSetName.MatchString(crawlerSet(c.Name, ipv4)):
		err = errors.New("the name is too long")
	case c.MaxConn < 0 || c.MaxConn > math.MaxInt32:
		err = fmt.Errorf("%d connections is out of range", c.MaxConn)
	case c.MaxRate != "":
		_, err = parseRate(c.MaxRate, c.Burst)
	}
	return err
}

// sameLimits reports whether buckets that were made under other are still right under r.
func (r *Ruleset) sameLimits(other *Ruleset) bool {
	return other != nil && r.SuspectRate == other.SuspectRate && r.SuspectBurst == other.SuspectBurst &&
		r.GreyRate == other.GreyRate && slices.Equal(r.Crawlers, other.Crawlers)
}

// rate is a token bucket.
type rate struct {
	count uint64
	unit  expr.LimitTime
	burst uint32
}

var rateUnits = map[string]expr.LimitTime{
	"second": expr.LimitTimeSecond, "minute": expr.LimitTimeMinute, "hour": expr.LimitTimeHour,
	"day": expr.LimitTimeDay, "week": expr.LimitTimeWeek,
}

func parseRate(text string, burst int) (rate, error) {
	number, unitName, hasUnit := strings.Cut(strings.ToLower(text), "/")
	unit, known := rateUnits[strings.TrimSpace(unitName)]
	if !hasUnit {
		unit, known = expr.LimitTimeSecond, true
	}
	count, err := strconv.ParseUint(strings.TrimSpace(number), 10, 29) // the kernel counts in nanoseconds
	if err != nil || count == 0 || !known {
		return rate{}, fmt.Errorf("%q is not a rate; write it as 30/second, or per minute, hour or day", text)
	}
	const kernelDefaultBurst, longestRefill = 5, 100 * 365 * 24 * 3600
	if burst < 0 || burst > math.MaxInt32 || uint64(burst)*uint64(unit)/count > longestRefill {
		return rate{}, fmt.Errorf("a burst of %d is out of range for %s", burst, text)
	}
	return rate{count, unit, uint32(cmp.Or(burst, kernelDefaultBurst))}, nil
}

// refill returns how long an empty bucket takes to fill.
func (r rate) refill() time.Duration {
	return time.Duration(r.unit) * time.Second / time.Duration(r.count) * time.Duration(r.burst)
}

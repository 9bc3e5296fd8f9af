package crawlers

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/botguard-project/botguard/botguard/crawler"
)

const (
	cacheSize    = 16384 // of each cache
	resultBuffer = 1024
	// doubtTTL caches a result that a DNS failure left incomplete.
	doubtTTL = time.Minute
	// troubleAfter lookups in a row without an answer point at the resolver, not at one client's zone.
	troubleAfter = 3
)

// Options configures a Verifier. A zero field takes its default.
type Options struct {
	Workers   int           // checks at once
	RateLimit int           // new checks a second
	Timeout   time.Duration // of one lookup
	CacheTTL  time.Duration // of a verified crawler
	NegTTL    time.Duration // of any other answer
	Servers   []string      // address[:port]; by default those of resolv.conf
}

// Stats counts a Verifier's work.
type Stats struct {
	Enqueued  int64 // requests taken, but for those that joined one in flight
	Completed int64 // results delivered
	Verified  int64
	Failed    int64 // those without a reverse name too
	Timeouts  int64
	CacheHits int64
	Dropped   int64 // requests that found no place
	Evicted   int64 // answers that a full cache forgot
	Queued    int   // waiting or in flight now
	Cached    int
	Problem   string // set while DNS keeps failing
}

// lane is a kind of request. The lanes are served in turn, so none can starve another.
type lane uint8

const (
	likelyLane lane = iota // from a network that crawlers are known to use
	claimLane
	suspectLane
	laneCount
	inFlight = laneCount
)

// Verifier proves crawlers by forward-confirmed reverse DNS. It is safe for concurrent use.
type Verifier struct {
	options   Options
	resolver  resolver
	directory atomic.Pointer[Directory]
	results   chan crawler.VerifyResult
	wake      chan struct{}

	mu                 sync.Mutex
	lanes              [laneCount]fairQueue
	nextLane           lane
	open               map[netip.Addr]lane // the best lane that each address waits in
	positive, negative cache[netip.Addr, crawler.VerifyResult]
	neighbourhoods     cache[netip.Prefix, struct{}] // of verified crawlers
	failuresInARow     int
	stats              Stats
}

// NewVerifier returns a verifier of the allowed crawlers, which does nothing until Start.
func NewVerifier(options Options, allowed []crawler.BotConfig) *Verifier {
	options.Workers = cmp.Or(max(options.Workers, 0), 8)
	options.RateLimit = cmp.Or(max(options.RateLimit, 0), 10)
	options.CacheTTL = cmp.Or(options.CacheTTL, 24*time.Hour)
	options.NegTTL = cmp.Or(options.NegTTL, time.Hour)
	v := &Verifier{
		options:  options,
		resolver: resolver{servers: options.Servers, timeout: cmp.Or(max(options.Timeout, 0), 3*time.Second), dial: new(net.Dialer).DialContext},
		results:  make(chan crawler.VerifyResult, resultBuffer),
		wake:     make(chan struct{}, 1),
		open:     map[netip.Addr]lane{},
	}
	v.positive.limit, v.negative.limit, v.neighbourhoods.limit = cacheSize, cacheSize, cacheSize
	v.directory.Store(NewDirectory(allowed, nil, nil))
	return v
}

// SetDirectory replaces the crawlers to verify, and forgets the answers that rested on the old ones.
func (v *Verifier) SetDirectory(directory *Directory) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.directory.Swap(directory) != directory {
		v.positive.clear()
		v.negative.clear()
	}
}

// Results returns the channel of completed checks. Checking pauses while it is full.
func (v *Verifier) Results() <-chan crawler.VerifyResult { return v.results }

// Enqueue asks for a check of ip. It never blocks, and drops the request if the queue is full.
func (v *Verifier) Enqueue(ip netip.Addr) { v.TryEnqueue(ip, false) }

// TryEnqueue is Enqueue, and reports whether a result will follow. Requests for an address that is
// waiting or in flight share one result. urgent is for a client that claims to be a crawler.
func (v *Verifier) TryEnqueue(ip netip.Addr, urgent bool) bool {
	if !ip.IsValid() {
		return false
	}
	ip, now := ip.Unmap().WithZone(""), time.Now()
	v.mu.Lock()
	defer v.mu.Unlock()

	wanted := v.laneFor(ip, urgent, now)
	if current, ok := v.open[ip]; ok {
		if current != inFlight && wanted < current {
			v.push(ip, wanted)
		}
		return true
	}
	taken := false
	if result, ok := v.known(ip, now); ok {
		select {
		case v.results <- result:
			taken = true
			v.stats.CacheHits++
			v.count(result)
		default:
		}
	} else {
		taken = v.push(ip, wanted)
	}
	if taken {
		v.stats.Enqueued++
	} else {
		v.stats.Dropped++
	}
	return taken
}

// known returns the answer that needs no lookup, if there is one.
func (v *Verifier) known(ip netip.Addr, now time.Time) (crawler.VerifyResult, bool) {
	if name, ok := v.directory.Load().ByRange(ip); ok {
		return crawler.VerifyResult{IP: ip, Status: crawler.VerifyVerified, BotName: name}, true
	}
	if result, ok := v.positive.get(ip, now); ok {
		return result, true
	}
	return v.negative.get(ip, now)
}

func (v *Verifier) laneFor(ip netip.Addr, urgent bool, now time.Time) lane {
	_, nearCrawler := v.neighbourhoods.get(networksOf(ip)[2], now)
	switch {
	case nearCrawler, slices.ContainsFunc(homeNetworks, func(home netip.Prefix) bool { return home.Contains(ip) }):
		return likelyLane
	case urgent:
		return claimLane
	}
	return suspectLane
}

func (v *Verifier) push(ip netip.Addr, to lane) bool {
	if !v.lanes[to].push(ip) {
		return false
	}
	v.open[ip] = to
	select {
	case v.wake <- struct{}{}:
	default:
	}
	return true
}

// pop takes the next address to check.
func (v *Verifier) pop() (netip.Addr, bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for range laneCount {
		from := v.nextLane
		v.nextLane = (from + 1) % laneCount
		for v.lanes[from].len() > 0 {
			// An address that moved to a better lane has left its old place behind.
			ip := v.lanes[from].pop()
			if current, ok := v.open[ip]; ok && current == from {
				v.open[ip] = inFlight
				return ip, true
			}
		}
	}
	return netip.Addr{}, false
}

// Start runs the workers, and returns when ctx has ended and they have stopped.
func (v *Verifier) Start(ctx context.Context) {
	limiter := rate.NewLimiter(rate.Limit(v.options.RateLimit), v.options.RateLimit)
	jobs := make(chan netip.Addr)
	var workers sync.WaitGroup
	for range v.options.Workers {
		workers.Go(func() {
			for ip := range jobs {
				v.work(ctx, ip)
			}
		})
	}
	defer workers.Wait()
	defer close(jobs)

	for ctx.Err() == nil {
		ip, ok := v.pop()
		if !ok {
			select {
			case <-v.wake:
			case <-ctx.Done():
			}
			continue
		}
		select {
		case <-time.After(limiter.Reserve().Delay()):
		case <-ctx.Done():
		}
		jobs <- ip
	}
}

func (v *Verifier) work(ctx context.Context, ip netip.Addr) {
	directory := v.directory.Load()
	report := v.check(ctx, directory, ip)

	v.mu.Lock()
	delete(v.open, ip)
	if ctx.Err() != nil {
		v.mu.Unlock()
		return
	}
	if directory == v.directory.Load() {
		v.remember(&report, time.Now())
	}
	v.noteTrouble(&report)
	v.count(report.VerifyResult)
	v.mu.Unlock()

	select {
	case v.results <- report.VerifyResult:
	case <-ctx.Done():
	}
}

func (v *Verifier) remember(report *Report, now time.Time) {
	switch {
	case report.Status == crawler.VerifyTimeout:
	case report.Status == crawler.VerifyVerified:
		v.positive.put(report.IP, report.VerifyResult, now.Add(v.options.CacheTTL))
		v.neighbourhoods.put(networksOf(report.IP)[2], struct{}{}, now.Add(v.options.CacheTTL))
	case report.Trouble != nil:
		v.negative.put(report.IP, report.VerifyResult, now.Add(min(doubtTTL, v.options.NegTTL)))
	default:
		v.negative.put(report.IP, report.VerifyResult, now.Add(v.options.NegTTL))
	}
}

func (v *Verifier) noteTrouble(report *Report) {
	if report.Status != crawler.VerifyTimeout {
		v.failuresInARow, v.stats.Problem = 0, ""
	} else if v.failuresInARow++; v.failuresInARow >= troubleAfter || v.stats.Completed == v.stats.Timeouts+v.stats.CacheHits {
		// A resolver that has never answered is named at once.
		v.stats.Problem = "DNS lookups fail, so only published lists prove crawlers: " + report.Trouble.Error()
	}
}

func (v *Verifier) count(result crawler.VerifyResult) {
	v.stats.Completed++
	switch result.Status {
	case crawler.VerifyVerified:
		v.stats.Verified++
	case crawler.VerifyTimeout:
		v.stats.Timeouts++
	default:
		v.stats.Failed++
	}
}

// Stats returns the counters.
func (v *Verifier) Stats() Stats {
	v.mu.Lock()
	defer v.mu.Unlock()
	stats := v.stats
	stats.Queued = len(v.open)
	stats.Cached = v.positive.len() + v.negative.len()
	stats.Evicted = v.positive.evicted + v.negative.evicted
	return stats
}

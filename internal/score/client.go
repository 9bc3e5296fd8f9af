package score

import "math/bits"

// client is all that is known of one client. It holds no pointers, and an ordinary request touches
// only the first part.
type client struct {
	key   key
	first int64
	last  int64   // the time of its latest request
	load  float32 // requests beyond RequestRate
	debt  float32 // misses beyond MissRate and beyond its successes

	// Where it has just been, as the low bits of hashes.
	lastPath, lastTarget, lastSuccess, lastPage uint16

	standing
	sentOn  bool // its latest request has traitSentOn
	atLogin bool // it has tried a login form since its last pause
	quiet   bool // its latest asset came without a referer
	flooded bool // it went over the request rate in the second of its latest request
	marked  bool // the part below is in use

	record
}

// record is the part of a client that holds what counts against it. Its times are ages in seconds at
// client.last, so that they keep their meaning when a log steps back.
type record struct {
	score    float32
	peak     float32
	memory   float32 // the points of lasting rules
	pledge   uint16  // the points of its latest request, which it gets back if that path turns out to exist
	answered bool    // a probe of its was answered with content

	unsettled int32 // time that is not yet taken off memory and buckets
	tickAge   int32 // since the last step of decay
	signalAge int32
	windowAge int32
	stateAge  int32
	excuseAge int32 // since the first excused request
	holdLeft  int32 // of the pause in decay

	evidence  uint32 // the number of its latest entry in the journal
	state     uint8  // the scoring.IPState that the score calls for
	excused   uint8
	reloaded  uint8 // excused requests for known paths, since its latest page
	redirects uint8 // in a row, for its latest probe

	bucketRules  [bucketCount]uint16
	bucketLevels [bucketCount]float32
	seen         pathFilter
}

// bucketCount is how many rules' rates are followed for one client at a time.
const bucketCount = 6

// standing weighs real use against trouble. Both fade as new requests come, so neither can be saved up.
type standing struct {
	successes uint8
	failures  uint8
	use       uint8 // signs of a browser or a signed-in user
}

const (
	standingSpan    = 48 // requests that standing looks back over
	enoughUse       = 4
	enoughSuccesses = 16
)

func (s *standing) succeed(use uint8) {
	s.use = min(s.use+use, 4*enoughUse)
	s.successes++
	s.trim()
}

func (s *standing) fail() {
	s.failures++
	s.trim()
}

func (s *standing) trim() {
	if s.successes+s.failures > standingSpan {
		s.successes /= 2
		s.failures /= 2
	}
}

// rest halves the standing for each hour of silence.
func (s *standing) rest(idle int64) {
	hours := idle / 3600
	s.successes >>= hours
	s.failures >>= hours
	s.use >>= hours
}

func (s *standing) visitor() bool { return s.use >= enoughUse }

func (s *standing) good() bool {
	return s.successes > 2*s.failures && (s.visitor() || s.successes >= enoughSuccesses)
}

// doubt is the weight of weak evidence: none while successes keep up with failures, and all of it
// from twice as many failures.
func (s *standing) doubt() float32 {
	const keepingUp = 1.25
	// Any scanner gets the front page.
	if s.successes == 0 || s.successes == 1 && s.use == 0 {
		return 1
	}
	return min(max((float32(s.failures)/float32(s.successes)-keepingUp)/(2-keepingUp), 0), 1)
}

// pathFilter is a Bloom filter of the paths that have counted against a client.
type pathFilter [4]uint64

// add reports whether the path is new. The filter starts again before it takes too many new paths
// for old ones.
func (f *pathFilter) add(path uint32) bool {
	const crowded = 120
	mixed := uint64(path) * 0x9e3779b97f4a7c15
	a, b := uint8(mixed>>56), uint8(mixed>>48)
	if f[a/64]>>(a%64)&1 == 1 && f[b/64]>>(b%64)&1 == 1 {
		return false
	}
	if bits.OnesCount64(f[0])+bits.OnesCount64(f[1])+bits.OnesCount64(f[2])+bits.OnesCount64(f[3]) > crowded {
		*f = pathFilter{}
	}
	f[a/64] |= 1 << (a % 64)
	f[b/64] |= 1 << (b % 64)
	return true
}

// bucket returns the level of a rule's bucket, taking over the emptiest one if the rule has none.
func (r *record) bucket(index uint16, rules []rule) *float32 {
	emptiest, least := 0, float32(2)
	for i, level := range r.bucketLevels {
		fill := float32(0)
		if level > 0 {
			if r.bucketRules[i] == index {
				return &r.bucketLevels[i]
			}
			fill = level / rules[r.bucketRules[i]].burst
		}
		if fill < least {
			emptiest, least = i, fill
		}
	}
	r.bucketRules[emptiest], r.bucketLevels[emptiest] = index, 0
	return &r.bucketLevels[emptiest]
}

// pour adds to a leaky bucket, or reports that it would overflow.
func pour(level *float32, amount, size float32) (overflows bool) {
	const rounding = 1e-3
	if *level+amount > size+rounding {
		return true
	}
	*level += amount
	return false
}

package score

import (
	"net/netip"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
)

func TestSpeedAloneThrottlesAndNeverBans(t *testing.T) {
	for request, signal := range map[string]scoring.SignalType{"/": scoring.SignalPerIPRate, "OPTIONS /": scoring.SignalMethodAbuse} {
		r := newRig(t)
		strongest := scoring.StateUnknown
		for range 20 {
			for range 700 {
				strongest = max(strongest, r.send(request).NewState)
			}
			r.now++
		}
		if strongest != scoring.StateGrey || !r.raised(visitor, signal) || !r.raised(visitor, scoring.SignalGlobalPressure) {
			t.Errorf("%s: reached %v with %+v", request, strongest, r.Evidence(visitor))
		}
	}
}

func TestMisses(t *testing.T) {
	for request, want := range map[string]int{
		"/gone# 404":          50,
		"/gone?n=# 404":       0,
		"/gone#.png 404":      0,
		"/expected# 404":      0,
		"/items/# 404":        0,
		"/gone# 500":          0,
		"PROPFIND /gone# 404": 0,
	} {
		r := newRig(t)
		r.from(visitor, 30, request)
		// The filter of paths may take a new one for an old one.
		if got := r.scoreOf(visitor); got > want || got < want-10 {
			t.Errorf("30 of %s: %d points, want %d", request, got, want)
		}
	}
}

func TestSuccessesPayForMisses(t *testing.T) {
	r := newRig(t)
	for i := range 200 {
		r.send(withNumber("/gone# 404", i))
		r.send("/page")
	}
	r.wantScore(0, "a miss for each success")
}

func TestAProberHasNoAllowanceOfMisses(t *testing.T) {
	r := newRig(t)
	r.send("/lasting")
	r.from(visitor, 2, "/gone# 404")
	r.wantScore(40, "two misses after a probe")
}

func TestOddMethods(t *testing.T) {
	for request, want := range map[string]int{
		"TRACE / 200": 15, "CONNECT other.example:443/ 405": 15, "XKQZ / 501": 15,
		"CONNECT /socket 200": 0, "PROPFIND / 405": 0, "OPTIONS / 404": 0, "MKWORKSPACE /x 401": 0,
	} {
		r := newRig(t)
		r.send(request)
		r.wantScore(want, request)
	}
}

func TestDisguiseAddsOnlyToAProbe(t *testing.T) {
	for request, want := range map[string]int{
		"/probe": 30, "/%70robe": 50, "//probe": 50, "/a/../probe": 50, "/probe%20x": 30, "/probe?to=https://x": 30, "//%70age": 0,
	} {
		r := newRig(t)
		r.send(request)
		r.wantScore(want, request)
		if got := r.raised(visitor, scoring.SignalEvasion); got != (want == 50) {
			t.Errorf("%s: evasion raised: %v", request, got)
		}
	}
}

func TestFollowingARedirectIsOneProbe(t *testing.T) {
	r := newRig(t)
	r.from(visitor, 2, "/probe 301")
	r.send("/probe 404")
	r.wantScore(30, "http, then https, then www")

	r = newRig(t)
	r.from(visitor, 5, "/probe 301")
	r.wantScore(90, "the same probe five times")
}

func TestSignalFromOutside(t *testing.T) {
	r := newRig(t)
	signal := scoring.NewSignal(scoring.SignalVerifyFail, visitor, r.Points(scoring.SignalVerifyFail)).WithMeta(scoring.MetaAgent, "Googlebot/2.1")
	signal.Timestamp = time.Unix(r.now, 0)
	if out := r.Signal(signal); out.NewState != scoring.StateGrey || out.Reason != "verify_fail" {
		t.Errorf("got %+v", out)
	}
	if evidence := r.Evidence(visitor)[0]; evidence.Agent != "Googlebot/2.1" || evidence.Why == "" {
		t.Errorf("got %+v", evidence)
	}
}

func TestStandingIsABoundedFactor(t *testing.T) {
	r := newRig(t)
	r.from(visitor, 5000, "/static/#.css 200 https://site.example/")
	if !r.InGoodStanding(visitor, r.now) {
		t.Fatal("not in good standing")
	}
	if out := r.send("/probe"); out.NewScore != 8 || out.Shared {
		t.Errorf("one probe: %+v", out)
	}
	r.now += 2
	if out := r.from(visitor, 9, "/probe#"); !out.NewState.Blocked() {
		t.Errorf("ten probes: %+v", out)
	}
}

func TestWhatEarnsStanding(t *testing.T) {
	for name, c := range map[string]struct {
		times         int
		request, user string
		want          bool
	}{
		"assets":             {2, "/#.css 200 https://site.example/", "", true},
		"a signed-in user":   {2, "/doc# 200", "ada", true},
		"many pages":         {16, "/page#", "", true},
		"a few pages":        {5, "/page#", "", false},
		"one page, often":    {100, "/?n=#", "", false},
		"login pages":        {100, "/site#/login", "", false},
		"a refused password": {100, "/doc# 401", "ada", false},
	} {
		r := newRig(t)
		for i := range c.times {
			record := r.record(withNumber(c.request, i))
			record.User = []byte(c.user)
			r.sendRecord(visitor, record)
		}
		if got := r.InGoodStanding(visitor, r.now); got != c.want {
			t.Errorf("%s: standing is %v", name, got)
		}
		if r.InGoodStanding(visitor, r.now+idleLimit) {
			t.Errorf("%s: standing outlasts hours of silence", name)
		}
	}
}

func TestEmbeddedProbesAreExcusedForAWhile(t *testing.T) {
	const embedded = "/probe# 404 https://other.example/"
	r := newRig(t)
	if out := r.from(visitor, 20, embedded); out.NewState.Restricted() || out.Shared {
		t.Errorf("one page of images: %+v", out)
	}
	r.now += 10
	if out := r.from(visitor, 2, "/more"+embedded); !out.NewState.Blocked() {
		t.Errorf("a scan under a forged referer: %+v", out)
	}
	for _, referer := range []string{"https://www.google.com/", "other.example", "https://other.example/probe#"} {
		if out := newRig(t).from(visitor, 3, "/probe# 404 "+referer); !out.NewState.Blocked() {
			t.Errorf("referer %s: %+v", referer, out)
		}
	}
}

func TestCrowdsWeighOnThoseWhoTakePart(t *testing.T) {
	inPrefix6 := func(n int) netip.Addr { return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 7: byte(n)}) }
	for name, c := range map[string]struct {
		addr    func(int) netip.Addr
		clients int
		signal  scoring.SignalType
		flag    func(*scoring.FeatureFlags) *bool
	}{
		"a /24":     {neighbour, 12, scoring.SignalPrefixHot, func(f *scoring.FeatureFlags) *bool { return &f.Prefix }},
		"a /48":     {inPrefix6, 12, scoring.SignalPrefixHot, func(f *scoring.FeatureFlags) *bool { return &f.Prefix }},
		"unrelated": {numbered, 40, scoring.SignalGlobalPressure, func(f *scoring.FeatureFlags) *bool { return &f.Distributed }},
	} {
		for _, on := range []bool{true, false} {
			r := newRig(t, func(config *Config) { *c.flag(&config.Features) = on })
			var last Outcome
			for range 3 {
				for n := range c.clients {
					last = r.from(c.addr(n), 1, "POST /signon 401")
				}
				r.now += 200
			}
			if last.NewState.Blocked() != on || r.raised(last.IP, c.signal) != on {
				t.Errorf("%s, feature %v: %+v", name, on, last)
			}
			bystander, person := c.addr(100), c.addr(101)
			r.from(bystander, 5, "/page#")
			r.from(bystander, 1, "POST /signon 401")
			r.browse(person)
			r.from(person, 5, "POST /signon 401")
			if r.scoreOf(bystander)+r.scoreOf(person) > 0 {
				t.Errorf("%s: a neighbour has %d points, a person %d", name, r.scoreOf(bystander), r.scoreOf(person))
			}
		}
	}
}

func TestMistypingOnABusySiteIsNoAttack(t *testing.T) {
	r := newRig(t)
	for n := range 300 {
		r.from(numbered(n), n%3, "POST /signon 401")
		r.from(numbered(n), 1, "POST /signon 302")
		r.now++
	}
	r.from(visitor, 4, "POST /signon 401")
	r.wantScore(0, "four wrong passwords among many right ones")
}

// traffic counts other clients' requests for some seconds.
func (r *rig) traffic(perSecond, seconds int) scoring.PressureLevel {
	for range seconds {
		r.now++
		for range perSecond {
			r.Count(r.now)
		}
	}
	return r.Pressure(r.now)
}

func TestPressureLevels(t *testing.T) {
	r := newRig(t)
	for _, step := range []struct {
		perSecond, seconds int
		want               scoring.PressureLevel
	}{
		{10, 3600, scoring.PressureNormal},
		{130, 30, scoring.PressureNormal},
		{200, 30, scoring.PressureElevated},
		{130, 30, scoring.PressureElevated},
		{600, 30, scoring.PressureCritical},
		{420, 30, scoring.PressureCritical},
		{300, 30, scoring.PressureElevated},
		{50, 30, scoring.PressureNormal},
		{600, 30, scoring.PressureCritical},
		{0, 60, scoring.PressureNormal},
	} {
		if got := r.traffic(step.perSecond, step.seconds); got != step.want {
			t.Errorf("at %d a second: %v, want %v", step.perSecond, got, step.want)
		}
	}
}

func TestABusySiteIsNotUnderPressure(t *testing.T) {
	r := newRig(t)
	if got := r.traffic(600, 300); got != scoring.PressureNormal {
		t.Errorf("at its usual rate: %v", got)
	}
	if got := r.traffic(2000, 20); got != scoring.PressureCritical {
		t.Errorf("at three times that: %v", got)
	}
}

func TestPressureTightensThresholdsForStrangersOnly(t *testing.T) {
	for _, on := range []bool{true, false} {
		r := newRig(t, func(c *Config) { c.Features.Pressure = on })
		person := numbered(1)
		r.browse(person)
		r.traffic(200, 30)
		if out := r.send("/fifty"); out.NewState.Blocked() != on {
			t.Errorf("pressure %v, a stranger: %+v", on, out)
		}
		if out := r.from(person, 3, "/fifty"); out.NewState.Restricted() {
			t.Errorf("pressure %v, in good standing: %+v", on, out)
		}
	}
}

package core

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// fromAfar returns another host's decision, made some seconds before the rig's present.
func (r *rig) fromAfar(addr string, state scoring.IPState, source decision.Source, age int) decision.Decision {
	at := r.clock.Add(-time.Duration(age) * time.Second)
	return decision.Decision{
		Origin: "web2", Client: decision.Address(netip.MustParseAddr(addr)), State: state, Source: source, Time: at, Until: at.Add(time.Hour),
	}
}

// hear scores lines as requests that another host has served.
func (r *rig) hear(lines string, seenHere bool) {
	var batch Batch
	r.analyzer.Analyze([]byte(lines), "", &batch)
	requests := make([]decision.Request, len(batch.Observations))
	for at := range requests {
		requests[at].SeenHere = seenHere
	}
	r.ObserveRemote(&batch, requests, r.clock)
}

func TestHostsAgreeWhateverTheOrderOfArrival(t *testing.T) {
	r, random := newRig(t, nil), rand.New(rand.NewPCG(1, 9))
	states := []scoring.IPState{scoring.StateUnknown, scoring.StateAllow, scoring.StateGrey, scoring.StateBan}
	for range 200 {
		var decisions []decision.Decision
		for range 4 {
			decisions = append(decisions, r.fromAfar(client, states[random.IntN(len(states))], decision.SourceManual, random.IntN(3)))
		}
		outcomes := map[string]bool{}
		for range 4 {
			random.Shuffle(len(decisions), func(i, j int) { decisions[i], decisions[j] = decisions[j], decisions[i] })
			r.restart(r.rules)
			for _, d := range decisions {
				r.Receive(d, r.clock)
			}
			last := r.decided[len(r.decided)-1]
			outcomes[fmt.Sprint(last.State, last.Until)] = true
		}
		if len(outcomes) != 1 {
			t.Fatalf("%+v ends as any of %v", decisions, outcomes)
		}
	}
}

func TestAnAllowInForceOutlastsALaterScoreOnEveryHost(t *testing.T) {
	r := newRig(t, nil)
	ban := r.fromAfar(client, scoring.StateBan, decision.SourceScore, 0)
	for age, want := range map[int]scoring.IPState{60: scoring.StateAllow, 7200: scoring.StateBan} {
		allow := r.fromAfar(client, scoring.StateAllow, decision.SourceManual, age)
		for _, order := range [][2]decision.Decision{{allow, ban}, {ban, allow}} {
			r.restart(r.rules)
			r.Receive(order[0], r.clock)
			r.Receive(order[1], r.clock)
			r.expectState(client, want)
		}
	}
}

func TestAHostOverrulesByItsOwnLists(t *testing.T) {
	r := newRig(t, map[string]string{
		"main.conf.local": "HTTP_BOTGUARD_NEVER_BLOCK=240.1.0.1", "ranges/googlebot.txt": "240.2.0.0/24",
		"policy.d/a.json": addressRule("allow", "240.3.0.0/24"), "policy.d/b.json": addressRule("deny", "240.4.0.0/24"),
	})
	for _, d := range []decision.Decision{
		r.fromAfar("240.1.0.1", scoring.StateBan, decision.SourceManual, 0), r.fromAfar("240.2.0.1", scoring.StateBan, decision.SourceScore, 0),
		r.fromAfar("240.3.0.1", scoring.StateGrey, decision.SourceManual, 0), r.fromAfar("240.4.0.1", scoring.StateAllow, decision.SourceManual, 0),
		r.fromAfar("240.5.0.1", scoring.StateAllow, decision.SourceCrawler, 0), // not a crawler that this host allows
	} {
		if fate := r.Receive(d, r.clock); fate != Overruled {
			t.Errorf("%s of %s has the fate %d", d.State, d.Client, fate)
		}
	}
	r.expect()
}

func TestOnlyAHostThatMetTheClientDecides(t *testing.T) {
	r := newRig(t, nil)
	r.hear(logLine(r.clock, client, "/trap", 404, "-", browser), false)
	r.expect()
	r.hear(logLine(r.clock, "203.0.113.11", "/trap", 404, "-", browser), true)
	r.expectState("203.0.113.11", scoring.StateBan)
}

func TestOtherHostsRequestsAreNoPressure(t *testing.T) {
	for remote, want := range map[bool]scoring.PressureLevel{true: scoring.PressureNormal, false: scoring.PressureCritical} {
		r := newRig(t, nil)
		for range 8 {
			var lines strings.Builder
			for n := range 2000 {
				lines.WriteString(logLine(r.clock, fmt.Sprintf("240.%d.%d.1", n/250, n%250), "/", 200, "-", browser))
			}
			if remote {
				r.hear(lines.String(), false)
			} else {
				r.feed(lines.String())
			}
			r.pass(time.Second)
		}
		if got := r.Engine().Pressure(r.clock.Unix()); got != want {
			t.Errorf("remote %v: the pressure is %v", remote, got)
		}
	}
}

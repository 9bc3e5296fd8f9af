package core

import (
	"time"
	"unique"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// entry is a client's latest decision without its evidence, kept small because there may be
// millions. Times are Unix milliseconds. The zero value is a client with no decision.
type entry struct {
	decided, until int64
	label          unique.Handle[label]
	// emergencyFor is the seconds after decided at which an emergency gives way to its ban, or 0.
	emergencyFor uint32
	state        uint8
	offences     decision.Offences
}

// label is the part of a decision that many clients have in common.
type label struct {
	source              decision.Source
	reason, bot, origin string
	policyRule          string
}

func entryOf(d *decision.Decision) entry {
	l := label{source: d.Source, reason: d.Reason, bot: d.Bot, origin: d.Origin}
	if d.Source == decision.SourcePolicy && len(d.Rules) > 0 {
		l.policyRule = d.Rules[0]
	}
	e := entry{decided: d.Time.UnixMilli(), until: d.Until.UnixMilli(), label: unique.Make(l), state: uint8(d.State), offences: d.Offences}
	if !d.EmergencyUntil.IsZero() {
		e.emergencyFor = uint32(max(1, d.EmergencyUntil.Sub(d.Time).Round(time.Second)/time.Second))
	}
	return e
}

func (e entry) emergencyUntil() int64 { return e.decided + 1000*int64(e.emergencyFor) }

// stateAt returns the state that the entry gives at a time.
func (e entry) stateAt(now int64) scoring.IPState {
	switch {
	case now >= e.until:
		return scoring.StateUnknown
	case e.emergencyFor != 0 && now >= e.emergencyUntil():
		return scoring.StateBan
	}
	return scoring.IPState(e.state)
}

func (e entry) describe() label {
	if e.label == (unique.Handle[label]{}) {
		return label{}
	}
	return e.label.Value()
}

// byHand reports whether an operator's decision is in force, an unban's grace included.
func (e entry) byHand(now int64) bool {
	return now < e.until && e.describe().source == decision.SourceManual
}

// history returns the offences that still count.
func (e entry) history(now int64) decision.Offences {
	if now >= e.until+decision.HistoryTTL.Milliseconds() {
		return decision.Offences{}
	}
	return e.offences
}

// decision rebuilds what the entry keeps of its decision, with the state that it gives now.
func (e entry) decision(client decision.Client, now int64) decision.Decision {
	l := e.describe()
	d := decision.Decision{
		Time: time.UnixMilli(e.decided), Client: client, State: e.stateAt(now), Until: time.UnixMilli(e.until),
		Reason: l.reason, Source: l.source, Bot: l.bot, Origin: l.origin, Offences: e.offences,
	}
	if d.State == scoring.StateEmergency && e.emergencyFor != 0 {
		d.EmergencyUntil = time.UnixMilli(e.emergencyUntil())
	}
	return d
}

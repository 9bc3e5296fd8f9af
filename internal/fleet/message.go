package fleet

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
	"github.com/botguard-project/botguard/internal/safetext"
)

// version changes only when a host of the earlier version would misread a message. New fields do
// not change it.
const version = 1

// What a host accepts from another.
const (
	maxDecisionSize = 16 << 10
	maxText         = 256
	maxRules        = 8
	maxRuleID       = 64
	maxClockSkew    = 5 * time.Minute
	maxDuration     = 400 * 24 * time.Hour
	widestIPv4      = 16
	widestIPv6      = 32
)

// The kinds of refusal. Any other error means a malformed message.
var (
	errVersion = errors.New("unknown message version")
	errExpiry  = errors.New("absurd time")
	errWide    = errors.New("prefix too wide")
	errTooFast = errors.New("faster than HTTP_BOTGUARD_FLEET_BAN_RATE allows")
)

// sender is a host. It is named in the subject, not in the message, because NATS can then be told
// which user may speak for which host.
type sender struct{ name, instance string }

// Dots separate a subject's parts, so a name or an address is written with ~ in their place.
func (s sender) subject(root string) string {
	return root + "." + strings.ReplaceAll(s.name, ".", "~") + "." + s.instance
}

func (s sender) decisionSubject(client decision.Client) string {
	return s.subject(decisionRoot) + "." + strings.ReplaceAll(client.String(), ".", "~")
}

func senderOf(subject string) (sender, error) {
	parts := strings.SplitN(subject, ".", 5)
	if len(parts) < 4 || len(parts[3]) > 32 {
		return sender{}, errors.New("its subject names no host")
	}
	from := sender{name: strings.ReplaceAll(parts[2], "~", "."), instance: parts[3]}
	if err := fleetconf.CheckName(from.name); err != nil {
		return sender{}, err
	}
	return from, nil
}

// envelope begins every message.
type envelope struct {
	Version int `json:"v"`
}

func (e *envelope) checkVersion() error {
	if e.Version == 0 {
		return errors.New("it has no version")
	} else if e.Version != version {
		return fmt.Errorf("%w %d; upgrade this host", errVersion, e.Version)
	}
	return nil
}

func decode(data []byte, limit int, into interface{ checkVersion() error }) error {
	if len(data) > limit {
		return fmt.Errorf("larger than %d bytes", limit)
	}
	err := json.Unmarshal(data, into)
	if err == nil {
		return into.checkVersion()
	}
	// Another version may have given a field another type.
	if head := new(envelope); json.Unmarshal(data, head) == nil && head.checkVersion() != nil {
		return head.checkVersion()
	}
	return err
}

// decisionMessage is a Decision without its evidence, which stays on its origin.
type decisionMessage struct {
	envelope
	Client         decision.Client      `json:"client"`
	State          *scoring.IPState     `json:"state"` // a missing state must not read as an unban
	Time           time.Time            `json:"time"`
	Until          time.Time            `json:"until"`
	EmergencyUntil time.Time            `json:"emergency_until,omitzero"`
	Source         decision.Source      `json:"source"`
	Reason         string               `json:"reason"`
	Score          int                  `json:"score,omitempty"`
	Rules          []string             `json:"rules,omitempty"`
	Offences       decision.Offences    `json:"offences,omitzero"`
	Bot            string               `json:"bot,omitempty"`
	Verify         crawler.VerifyStatus `json:"verify,omitempty"`
	Hostname       string               `json:"hostname,omitempty"`

	superseded atomic.Bool // by another host's, while it waited to be sent
}

// isShared reports whether a decision concerns other hosts. Policy and the never-block list are each
// host's own, and pending says only that a judgement is under way.
func isShared(d *decision.Decision) bool {
	return d.Origin == "" && isSharedKind(d.State, d.Source)
}

func isSharedKind(state scoring.IPState, source decision.Source) bool {
	switch source {
	case decision.SourceScore: // An allow from a profile's rule is about one host's sites.
		return state.Restricted()
	case decision.SourceKernel, decision.SourceCrawler, decision.SourceManual, decision.SourceBatch:
		return state != scoring.StatePending
	}
	return false
}

func clipRules(rules []string) (clipped []string) {
	for _, rule := range rules[:min(len(rules), maxRules)] {
		clipped = append(clipped, safetext.Clip(rule, maxRuleID))
	}
	return clipped
}

func messageOf(d *decision.Decision) *decisionMessage {
	return &decisionMessage{
		envelope: envelope{version}, Client: d.Client, State: new(d.State),
		Time: d.Time.UTC(), Until: d.Until.UTC(), EmergencyUntil: d.EmergencyUntil.UTC(),
		Source: d.Source, Reason: safetext.Clip(d.Reason, maxText), Score: d.Score, Rules: clipRules(d.Rules), Offences: d.Offences,
		Bot: safetext.Clip(d.Bot, maxText), Verify: d.Verify, Hostname: safetext.Clip(d.Hostname, maxText),
	}
}

// decodeDecision returns the decision in a message, if it is one that a sound host could have made.
func decodeDecision(from sender, message stored) (decision.Decision, error) {
	var m decisionMessage
	if err := decode(message.data, maxDecisionSize, &m); err != nil {
		return decision.Decision{}, err
	}
	if err := m.check(from, message); err != nil {
		return decision.Decision{}, err
	}
	return decision.Decision{
		Origin: from.name, Client: m.Client, State: *m.State, Time: m.Time, Until: m.Until, EmergencyUntil: m.EmergencyUntil,
		Source: m.Source, Reason: safetext.Clip(m.Reason, maxText), Score: min(max(m.Score, 0), 10_000), Rules: clipRules(m.Rules), Offences: m.Offences,
		Bot: safetext.Clip(m.Bot, maxText), Verify: m.Verify, Hostname: safetext.Clip(m.Hostname, maxText),
	}, nil
}

// check measures times against the server's clock, so that every host reaches the same verdict
// whenever it reads the message.
func (m *decisionMessage) check(from sender, message stored) error {
	widest := widestIPv6
	if m.Client.Addr().Is4() {
		widest = widestIPv4
	}
	switch {
	case !m.Client.IsValid() || m.State == nil || m.Time.IsZero() || m.Until.IsZero():
		return errors.New("it lacks a client, a state or a time")
	case !isSharedKind(*m.State, m.Source):
		return errors.New("it is not a kind of decision that hosts share")
	case message.subject != from.decisionSubject(m.Client):
		return errors.New("its subject names another client")
	case m.Client.Bits() < widest:
		return fmt.Errorf("%w: %s is wider than /%d", errWide, m.Client, widest)
	case m.Time.After(message.time.Add(maxClockSkew)):
		return fmt.Errorf("%w: %s was decided in the future; check the clocks", errExpiry, m.Client)
	case m.Until.Before(m.Time.Add(-maxClockSkew)), m.Until.Sub(m.Time) > maxDuration, m.EmergencyUntil.Sub(m.Time) > maxDuration:
		return fmt.Errorf("%w: the decision on %s ends before it starts, or after more than 400 days", errExpiry, m.Client)
	}
	return nil
}

package botguard

import (
	"cmp"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/crawlers"
)

// The vocabulary of crawler identity, which package crawler defines.
type (
	// BotConfig says how an allowed crawler is recognised, and its limits.
	BotConfig = crawler.BotConfig
	// VerifyResult is the answer to one crawler check.
	VerifyResult = crawler.VerifyResult
	// VerifyStatus is how a check ended.
	VerifyStatus = crawler.VerifyStatus
)

// The ends of a crawler check.
const (
	VerifyNone     = crawler.VerifyNone
	VerifyVerified = crawler.VerifyVerified
	VerifyFailed   = crawler.VerifyFailed
	VerifyTimeout  = crawler.VerifyTimeout
	VerifyNoRDNS   = crawler.VerifyNoRDNS
)

type (
	// FCrDNSVerifier proves crawlers by forward-confirmed reverse DNS. Start runs its workers,
	// Enqueue asks for a check without blocking, and Results delivers the answers.
	FCrDNSVerifier = crawlers.Verifier
	// Classifier turns a suspect's hits and its crawler check into a state.
	Classifier = core.Classifier
	// ClassifyResult is the state that a suspect should have, and why.
	ClassifyResult = core.ClassifyResult
	// IPRecord is what is known of one address.
	IPRecord = core.IPRecord
)

// NewFCrDNSVerifier returns a verifier of the allowed crawlers, which does nothing until Start.
// A nil cfg stands for DefaultConfig, here and for NewClassifier.
func NewFCrDNSVerifier(cfg *Config, allowedBots []BotConfig) *FCrDNSVerifier {
	return core.NewVerifier(cmp.Or(cfg, DefaultConfig()), allowedBots)
}

// NewClassifier reads the crawler lists that cfg names. The verifier, which may be nil, is asked
// about each new suspect.
func NewClassifier(cfg *Config, verifier *FCrDNSVerifier) (*Classifier, error) {
	return core.NewClassifier(cmp.Or(cfg, DefaultConfig()), verifier)
}

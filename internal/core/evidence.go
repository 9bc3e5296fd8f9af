package core

import (
	"fmt"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
)

// The kinds of evidence that do not come from scoring.
const (
	signalCrawler     = "crawler"
	signalConnections = "connections"
	signalPolicy      = "policy"
	signalBatch       = "batch"
)

// longestText is how much of a client's or another program's text is kept.
const longestText = 200

func (c *Core) evidence(signal, format string, args ...any) []decision.Evidence {
	return []decision.Evidence{{Time: time.UnixMilli(c.now), Signal: signal, Why: fmt.Sprintf(format, args...)}}
}

func requestEvidence(r *accesslog.Record, signal, why string) decision.Evidence {
	return decision.Evidence{
		Time: time.Unix(r.Time, 0), Signal: signal, Why: why, Status: int(r.Status),
		Method: safetext.Clip(r.Method, longestText), Target: safetext.Clip(r.Target, longestText),
		Agent: safetext.Clip(r.Agent, longestText), Host: safetext.Clip(r.Host, longestText),
	}
}

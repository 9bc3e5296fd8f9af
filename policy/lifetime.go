package policy

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/botguard-project/botguard/internal/atomicfile"
	"github.com/botguard-project/botguard/policy/connection"
)

// stateFile records, in the state folder, how far each rule with a duration has got. The rule's own
// file stays on disk, so without this every start would begin it anew.
const stateFile = "policy-durations.json"

// lifetime is the course of a rule that does not hold always.
type lifetime struct {
	key          string // changes with any change to the rule, which begins it anew
	once         bool
	untilRestart bool
	length       time.Duration

	*progress // shared with the same rule in an earlier policy
}

type progress struct {
	started atomic.Int64 // Unix nanoseconds
	over    atomic.Bool
}

func newLifetime(rule *connection.Rule) *lifetime {
	if rule.Duration == connection.Always {
		return nil
	}
	encoded, _ := json.Marshal(rule) // strings and booleans cannot fail
	sum := sha256.Sum256(encoded)
	return &lifetime{
		key:  fmt.Sprintf("%s %x", rule.Name, sum[:8]),
		once: rule.Duration == connection.Once, untilRestart: rule.Duration == connection.UntilRestart, length: rule.Time,
		progress: new(progress),
	}
}

func (l *lifetime) begin(now time.Time) { l.started.CompareAndSwap(0, now.UnixNano()) }

func (l *lifetime) end() time.Time { return time.Unix(0, l.started.Load()).Add(l.length) }

// holdsAt reports whether the rule is in force, and for how much longer if it has a time.
func (l *lifetime) holdsAt(now time.Time, useUp bool) (left time.Duration, holds bool) {
	switch {
	case l.once && useUp:
		return 0, l.over.CompareAndSwap(false, true)
	case l.length == 0 || l.over.Load():
		return 0, !l.over.Load()
	}
	l.begin(now)
	left = min(l.end().Sub(now), l.length)
	return left, left > 0
}

// stands reports whether the rule's decisions stay. That of a rule that held once does.
func (l *lifetime) stands() bool { return l == nil || l.once || !l.over.Load() }

// Begin starts the time of the rules that have one, for a policy that judges old logs.
func (p *Policy) Begin(now time.Time) {
	for _, life := range p.connections.temporary {
		life.begin(now)
	}
}

func (p *Policy) endExpired(now time.Time) {
	for _, life := range p.connections.temporary {
		if life.length > 0 && !now.Before(life.end()) {
			life.over.Store(true)
		}
	}
}

type progressRecord struct {
	Started time.Time `json:"started"`
	Over    bool      `json:"over"`
}

// Recall reads how far the daemon with this state folder has got with each rule that has a duration.
func (p *Policy) Recall(stateDir string) error {
	if len(p.connections.temporary) == 0 {
		return nil
	}
	path := filepath.Join(stateDir, stateFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var records map[string]progressRecord
	if err == nil {
		err = json.Unmarshal(data, &records)
	}
	if err != nil {
		return fmt.Errorf("%s cannot be read, so rules with a duration begin anew: %w", path, err)
	}
	for _, life := range p.connections.temporary {
		if record, ok := records[life.key]; ok {
			life.started.Store(record.Started.UnixNano())
			life.over.Store(record.Over)
		}
	}
	return nil
}

// journal is where a daemon's policy records the progress of its rules.
type journal struct {
	mu   sync.Mutex
	path string // empty before the policy takes over, and once another has
	over int    // how many rules had ended at the last record
}

// recordProgress writes the journal if forced to, or if a rule has ended, which it reports.
func (p *Policy) recordProgress(force bool) (ended bool, err error) {
	p.journal.mu.Lock()
	defer p.journal.mu.Unlock()
	over := 0
	for _, life := range p.connections.temporary {
		if life.over.Load() {
			over++
		}
	}
	ended, p.journal.over = over != p.journal.over, over
	if p.journal.path == "" || !ended && !force {
		return ended, nil
	}
	if err := writeProgress(p.journal.path, p.connections.temporary); err != nil {
		return ended, fmt.Errorf("rules with a duration will begin anew at the next start: %w", err)
	}
	return ended, nil
}

func writeProgress(path string, lifetimes []*lifetime) error {
	if len(lifetimes) == 0 {
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	records := map[string]progressRecord{}
	for _, life := range lifetimes {
		records[life.key] = progressRecord{time.Unix(0, life.started.Load()), life.over.Load()}
	}
	data, err := json.MarshalIndent(records, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.Write(path, data, 0o644)
}

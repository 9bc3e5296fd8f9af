// Package signals reads the batch signals that other programs append to a file, one JSON object
// a line, and hands each on once.
package signals

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/safetext"
)

// Signal is another program's verdict on an address.
type Signal struct {
	IP      string   `json:"ip"`
	Score   int      `json:"score"` // 0 to 100
	Reasons []string `json:"reasons"`
	Action  string   `json:"action"` // ban, grey, allow_demote or allow_extend
	TS      int64    `json:"ts"`     // Unix seconds
}

// The actions of a Signal.
const (
	ActionBan         = "ban"
	ActionGrey        = "grey"
	ActionAllowDemote = "allow_demote"
	ActionAllowExtend = "allow_extend"
)

var actions = []string{ActionBan, ActionGrey, ActionAllowDemote, ActionAllowExtend}

// ErrStale marks a line that is well formed but too old to act on.
var ErrStale = errors.New("stale signal")

const (
	maxScore      = 100
	maxReasons    = 16
	maxReasonSize = 128
	maxQuoted     = 60
	// maxAhead forgives a writer that mistakes local time for UTC.
	maxAhead = 24 * time.Hour
	example  = `{"ip":"203.0.113.10","action":"ban","ts":1773133202}`
)

// splitObjects returns the JSON values on a line. There are several when a writer appended to a
// file that did not end in a newline.
func splitObjects(line string) ([]json.RawMessage, error) {
	var objects []json.RawMessage
	for {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' || strings.HasPrefix(line, "//") {
			return objects, nil
		}
		if line[0] != '{' {
			return objects, fmt.Errorf("%q is not a JSON object; write one a line, as %s", safetext.Clip(line, maxQuoted), example)
		}
		var object json.RawMessage
		if err := json.NewDecoder(strings.NewReader(line)).Decode(&object); err != nil {
			return objects, fmt.Errorf("not valid JSON (%w); write one object a line, as %s", err, example)
		}
		objects = append(objects, object)
		line = line[len(object):]
	}
}

// parseSignal checks one object. It accepts what shell scripts tend to write: numbers in quotes
// or with a fraction, and a lone reason that is not in a list.
func parseSignal(object []byte) (Signal, error) {
	var fields struct{ IP, Action, Score, Reasons, TS json.RawMessage }
	if err := json.Unmarshal(object, &fields); err != nil {
		return Signal{}, err
	}
	addr, err := netip.ParseAddr(text(fields.IP))
	if err != nil {
		return Signal{}, fieldError("ip", fields.IP, "one address, as 203.0.113.10 or 2001:db8::1")
	}
	signal := Signal{IP: addr.Unmap().WithZone("").String(), Action: strings.ToLower(text(fields.Action))}
	if !slices.Contains(actions, signal.Action) {
		return Signal{}, fieldError("action", fields.Action, "one of "+strings.Join(actions, ", "))
	}
	score, ok := number(fields.Score)
	if !ok {
		return Signal{}, fieldError("score", fields.Score, "a number from 0 to 100")
	}
	signal.Score = int(min(score, maxScore))
	if signal.TS, ok = number(fields.TS); !ok {
		return Signal{}, fieldError("ts", fields.TS, "Unix seconds, as date +%s prints them")
	}
	if signal.Reasons, ok = reasons(fields.Reasons); !ok {
		return Signal{}, fieldError("reasons", fields.Reasons, `a list of strings, as ["wp_probe"]`)
	}
	return signal, nil
}

func fieldError(name string, value json.RawMessage, want string) error {
	if value == nil {
		return fmt.Errorf("%s is missing; write %s", name, want)
	}
	return fmt.Errorf("%s: %s is not valid; write %s", name, safetext.Line(safetext.Clip([]byte(value), maxQuoted)), want)
}

// text returns a JSON string without the space around it, and "" for any other value.
func text(value json.RawMessage) string {
	var s string
	if json.Unmarshal(value, &s) != nil {
		return ""
	}
	return strings.TrimSpace(s)
}

// number reads a number that is not negative. An absent one is 0.
func number(value json.RawMessage) (int64, bool) {
	var n json.Number
	if value != nil && json.Unmarshal(value, &n) != nil {
		return 0, false
	}
	if n == "" {
		return 0, true
	}
	f, err := n.Float64()
	return int64(f), err == nil && f >= 0 && f < 1<<62
}

func reasons(value json.RawMessage) ([]string, bool) {
	var list []string
	if lone := text(value); lone != "" {
		list = []string{lone}
	} else if value != nil && string(value) != `""` && json.Unmarshal(value, &list) != nil {
		return nil, false
	}
	var kept []string
	for _, reason := range list[:min(len(list), maxReasons)] {
		kept = append(kept, safetext.Clip(reason, maxReasonSize))
	}
	return kept, true
}

// checkAge refuses a signal from too long ago or from the future. One with no time is of now.
func checkAge(ts int64, now time.Time, maxAge time.Duration) error {
	switch {
	case ts == 0:
	case ts > now.Add(maxAhead).Unix():
		return fmt.Errorf("ts: %d lies in the future; write Unix seconds, not milliseconds, and check the clock", ts)
	case maxAge > 0 && ts < now.Add(-maxAge).Unix():
		return fmt.Errorf("%w: it is %s old, and the limit is %s", ErrStale, now.Sub(time.Unix(ts, 0)).Round(time.Second), maxAge)
	}
	return nil
}

// Package ratespec reads rates that are written as "10/minute".
package ratespec

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// MaxCount is the largest number of events in a rate.
const MaxCount = 1_000_000_000

// Rate is Count events in each Per, which is a second, a minute, an hour or a day.
type Rate struct {
	Count int
	Per   time.Duration
}

var units = []struct {
	per   time.Duration
	names []string // the first is the one that String writes
}{
	{time.Second, []string{"second", "seconds", "sec", "s"}},
	{time.Minute, []string{"minute", "minutes", "min", "m"}},
	{time.Hour, []string{"hour", "hours", "hr", "h"}},
	{24 * time.Hour, []string{"day", "days", "d"}},
}

// Parse reads a count, a slash and a unit, in any letter case and with any spaces around them.
func Parse(text string) (Rate, error) {
	number, unit, _ := strings.Cut(text, "/")
	if count, err := strconv.Atoi(strings.TrimSpace(number)); err == nil && count > 0 && count <= MaxCount {
		for _, u := range units {
			for _, name := range u.names {
				if strings.EqualFold(strings.TrimSpace(unit), name) {
					return Rate{Count: count, Per: u.per}, nil
				}
			}
		}
	}
	return Rate{}, fmt.Errorf("%q is not a rate; write a count from 1 to a billion and a unit: 30/second, 10/minute, 20/hour or 100/day", text)
}

// PerSecond returns the events in one second.
func (r Rate) PerSecond() float64 { return float64(r.Count) / r.Per.Seconds() }

// String writes the rate as Parse and nftables read it.
func (r Rate) String() string {
	for _, u := range units {
		if u.per == r.Per {
			return fmt.Sprintf("%d/%s", r.Count, u.names[0])
		}
	}
	return fmt.Sprintf("%d/%s", r.Count, r.Per)
}

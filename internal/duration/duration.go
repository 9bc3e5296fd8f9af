// Package duration reads and writes lengths of time as settings and commands spell them.
package duration

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Max is the longest duration that a setting or command accepts: about ten years.
const Max = 3650 * day

var units = map[string]time.Duration{
	"ms": time.Millisecond,
	"s":  time.Second, "sec": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": day, "day": day, "days": day,
	"w": 7 * day, "week": 7 * day, "weeks": 7 * day,
}

var partPattern = regexp.MustCompile(`^(\d+(?:\.\d+)?)\s*([a-z]+)\s*`)

// Parse reads seconds, or numbers with units such as 90s, 4d or 1h30m, in any letter case.
func Parse(text string) (time.Duration, error) {
	rest := strings.ToLower(strings.TrimSpace(text))
	if strings.Trim(rest, "0123456789") == "" {
		rest += "s"
	}
	var total float64
	for rest != "" {
		part := partPattern.FindStringSubmatch(rest)
		if part == nil || units[part[2]] == 0 {
			return 0, fmt.Errorf("%q is not a duration; write seconds, or 30m, 96h, 4d", text)
		}
		count, _ := strconv.ParseFloat(part[1], 64) // out of range gives infinity, which is too long
		total += count * float64(units[part[2]])
		rest = rest[len(part[0]):]
	}
	if total > float64(Max) {
		return 0, fmt.Errorf("%q is too long; write %s or less", text, Format(Max))
	}
	return time.Duration(total).Round(time.Millisecond), nil
}

// Format writes a duration in the largest unit that holds it whole.
func Format(duration time.Duration) string {
	for _, unit := range []string{"d", "h", "m", "s"} {
		if size := units[unit]; duration%size == 0 && (duration != 0 || unit == "s") {
			return fmt.Sprintf("%d%s", duration/size, unit)
		}
	}
	return fmt.Sprintf("%dms", duration.Milliseconds())
}

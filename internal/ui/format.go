package ui

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

type integer interface {
	~int | ~int32 | ~int64 | ~uint | ~uint32 | ~uint64
}

// Count writes a number with separators: 1,234,567.
func Count[N integer](n N) string {
	text := fmt.Sprintf("%d", n)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// Plural writes a count and a regular noun: "1 client", "1,200 clients", "2 addresses".
func Plural[N integer](n N, noun string) string {
	switch {
	case n == 1:
	case noun[len(noun)-1] == 's':
		noun += "es"
	default:
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Percent writes part as a share of whole. It says 0% and 100% only when they are exact.
func Percent[N integer](part, whole N) string {
	if part == 0 || whole == 0 {
		return "0%"
	}
	switch share := 100 * float64(part) / float64(whole); {
	case part == whole:
		return "100%"
	case share < 0.1:
		return "<0.1%"
	case share > 99.9 && share < 100:
		return ">99.9%"
	default:
		return strconv.FormatFloat(share, 'f', 1, 64) + "%"
	}
}

// Ports writes a list of ports as the settings take it: 80,443.
func Ports(ports []uint16) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(ports), "[]"), " ", ",")
}

var units = [...]struct {
	size time.Duration
	name string
}{{24 * time.Hour, "d"}, {time.Hour, "h"}, {time.Minute, "m"}, {time.Second, "s"}}

// Duration writes the length of d in its two largest units: "3d 23h", "5m", "250ms".
func Duration(d time.Duration) string {
	d = d.Abs()
	for i, unit := range units {
		if d < unit.size {
			continue
		}
		text := fmt.Sprintf("%d%s", d/unit.size, unit.name)
		if i+1 < len(units) {
			if rest := d % unit.size / units[i+1].size; rest > 0 {
				text += fmt.Sprintf(" %d%s", rest, units[i+1].name)
			}
		}
		return text
	}
	if d < time.Millisecond {
		return "0s"
	}
	return fmt.Sprintf("%dms", d.Milliseconds())
}

// Relative writes when as seen from now: "in 3d 23h", "5m ago", "now". The zero time is "-".
func Relative(when, now time.Time) string {
	switch ahead := when.Sub(now); {
	case when.IsZero():
		return "-"
	case ahead.Abs() < time.Second:
		return "now"
	case ahead > 0:
		return "in " + Duration(ahead)
	default:
		return Duration(ahead) + " ago"
	}
}

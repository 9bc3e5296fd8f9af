package accesslog

import (
	"bytes"
	"time"
)

const commonLayout = "02/Jan/2006:15:04:05 -0700"

// clock reads timestamps. It remembers the last second and the last day, as neighbouring lines
// mostly share them.
type clock struct {
	stamp    stamp
	unix     int64
	length   int  // of the text in stamp
	isCommon bool // stamp is in commonLayout
	day      date
	midnight int64 // of day, in UTC
}

type stamp [len(commonLayout)]byte

type date struct{ year, month, day int }

// moment is a time as a log writes it.
type moment struct {
	date
	hour, minute, second int
	offset               int // seconds east of UTC
	zoned                bool
}

// seconds returns the Unix time. A moment without a zone is in this host's.
func (c *clock) seconds(m *moment) (int64, bool) {
	if uint(m.hour) > 23 || uint(m.minute) > 59 || uint(m.second) > 60 || m.year < 1970 || m.year > 9998 {
		return 0, false
	}
	if m.date != c.day {
		midnight := time.Date(m.year, time.Month(m.month), m.day, 0, 0, 0, 0, time.UTC)
		if _, month, day := midnight.Date(); int(month) != m.month || day != m.day {
			return 0, false
		}
		c.day, c.midnight = m.date, midnight.Unix()
	}
	if !m.zoned {
		return time.Date(m.year, time.Month(m.month), m.day, m.hour, m.minute, m.second, 0, time.Local).Unix(), true
	}
	return c.midnight + int64(m.hour*3600+m.minute*60+m.second-m.offset), true
}

// common is whole for text of the length of commonLayout, whose comparison needs no call.
func (c *clock) common(text *stamp) (int64, bool) {
	if c.isCommon && *text == c.stamp {
		return c.unix, true
	}
	const timeAt, zoneAt = len("02/Jan/2006:"), len("02/Jan/2006:15:04:05")
	if c.isCommon && string(text[:timeAt]) == string(c.stamp[:timeAt]) && string(text[zoneAt:]) == string(c.stamp[zoneAt:]) {
		second, ok := secondOfDay(text[timeAt:zoneAt])
		if before, _ := secondOfDay(c.stamp[timeAt:zoneAt]); ok {
			c.stamp, c.unix = *text, c.unix+int64(second-before)
		}
		return c.unix, ok
	}
	unix, length := c.leadingCommon(text[:])
	if length != len(commonLayout) {
		return 0, false
	}
	c.stamp, c.unix, c.length, c.isCommon = *text, unix, length, text[zoneAt] == ' '
	return unix, true
}

func secondOfDay(text []byte) (int, bool) {
	hour, minute, second := twoDigits(text), twoDigits(text[3:]), twoDigits(text[6:])
	return hour*3600 + minute*60 + second, text[2] == ':' && text[5] == ':' && uint(hour) <= 23 && uint(minute) <= 59 && uint(second) <= 60
}

// leadingCommon reads "10/Mar/2026:09:00:00" with any fraction and zone. The length is 0 if text
// does not begin so.
func (c *clock) leadingCommon(text []byte) (unix int64, length int) {
	const timeAt = len("02/Jan/2006:")
	if len(text) < timeAt || text[2] != '/' || text[6] != '/' || text[11] != ':' {
		return 0, 0
	}
	m := moment{date: date{twoDigits(text[7:])*100 + twoDigits(text[9:]), monthNumber(text[3:6]), twoDigits(text)}}
	return c.timeOfDay(&m, text, timeAt)
}

// leadingISO is leadingCommon for "2026-03-10T09:00:00", also with slashes and a space.
func (c *clock) leadingISO(text []byte) (unix int64, length int) {
	const timeAt = len("2006-01-02T")
	if len(text) < timeAt || text[4] != '-' && text[4] != '/' || text[7] != text[4] || text[10] != 'T' && text[10] != ' ' {
		return 0, 0
	}
	m := moment{date: date{twoDigits(text)*100 + twoDigits(text[2:]), twoDigits(text[5:]), twoDigits(text[8:])}}
	return c.timeOfDay(&m, text, timeAt)
}

func (c *clock) timeOfDay(m *moment, text []byte, at int) (unix int64, length int) {
	end := at + len("15:04:05")
	if len(text) < end || text[at+2] != ':' || text[at+5] != ':' {
		return 0, 0
	}
	m.hour, m.minute, m.second = twoDigits(text[at:]), twoDigits(text[at+3:]), twoDigits(text[at+6:])
	end += fractionLength(text[end:])
	end += m.readZone(text[end:])
	unix, ok := c.seconds(m)
	if !ok {
		return 0, 0
	}
	return unix, end
}

// readZone reads "Z", "+01:00" or "+0100", which a space may precede, and returns its length.
func (m *moment) readZone(text []byte) int {
	if hasPrefix(text, "Z") {
		m.zoned = true
		return 1
	}
	sign := 0
	if hasPrefix(text, " ") {
		sign = 1
	}
	if len(text) < sign+len("+0100") || text[sign] != '+' && text[sign] != '-' {
		return 0
	}
	minutesAt := sign + len("+01")
	if text[minutesAt] == ':' && len(text) >= sign+len("+01:00") {
		minutesAt++
	}
	hours, minutes := twoDigits(text[sign+1:]), twoDigits(text[minutesAt:])
	if uint(hours) > 23 || uint(minutes) > 59 {
		return 0
	}
	m.offset, m.zoned = hours*3600+minutes*60, true
	if text[sign] == '-' {
		m.offset = -m.offset
	}
	return minutesAt + 2
}

// leadingEpoch is leadingCommon for a count of seconds, or of their thousandths, millionths or
// billionths, since 1970.
func leadingEpoch(text []byte) (unix int64, length int) {
	const secondsDigits = 10
	digits := countDigits(text)
	if digits < secondsDigits || digits > secondsDigits+9 || (digits-secondsDigits)%3 != 0 {
		return 0, 0
	}
	unix, _ = parseNumber(text[:secondsDigits])
	return unix, digits + fractionLength(text[digits:])
}

// leading reads a timestamp in any of the notations.
func (c *clock) leading(text []byte) (unix int64, length int) {
	if unix, length = c.leadingISO(text); length > 0 {
		return unix, length
	}
	if unix, length = c.leadingCommon(text); length > 0 {
		return unix, length
	}
	return leadingEpoch(text)
}

func fractionLength(text []byte) int {
	if len(text) < 2 || text[0] != '.' || !isDigit(text[1]) {
		return 0
	}
	return 1 + countDigits(text[1:])
}

// twoDigits returns, for anything else, a number so far below zero that a year made with it is too.
func twoDigits(text []byte) int {
	tens, ones := text[0]-'0', text[1]-'0'
	if tens > 9 || ones > 9 {
		return -10000
	}
	return int(tens)*10 + int(ones)
}

// monthNumber returns 0 for what is not a month's short name.
func monthNumber(name []byte) int {
	const names = "JanFebMarAprMayJunJulAugSepOctNovDec"
	for i := 0; i < len(names); i += 3 {
		if names[i] == name[0] && names[i+1] == name[1] && names[i+2] == name[2] {
			return i/3 + 1
		}
	}
	return 0
}

// whole reads text that is one timestamp in any of the notations.
func (c *clock) whole(text []byte) (int64, bool) {
	if c.length > 0 && string(text) == string(c.stamp[:c.length]) {
		return c.unix, true
	}
	unix, length := c.leading(bytes.TrimPrefix(text, []byte("[")))
	if length == 0 || length != len(bytes.Trim(text, "[]")) {
		return 0, false
	}
	if len(text) <= len(c.stamp) {
		c.unix, c.length, c.isCommon = unix, copy(c.stamp[:], text), false
	}
	return unix, true
}

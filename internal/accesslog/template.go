package accesslog

import (
	"bytes"
	"strings"
)

// outcome is how a line compares with a custom format.
type outcome uint8

const (
	misfit outcome = iota
	fit
	// refused is a line that can be read in two ways, or only with too much searching.
	refused
)

// effortPerByte bounds the search, so that no line costs more than its length allows.
const effortPerByte = 64

// matching is the state of laying a format over one line.
type matching struct {
	line   []byte
	steps  []step
	spans  [maxSteps]span
	greedy bool
	effort int
	unix   int64
	moment moment
}

type span struct{ start, end int32 }

// template parses a line of a custom format.
func (p *Parser) template(line []byte, r *Record) outcome {
	message := p.cutEnvelope(line)
	// A format's own start, or a client's text, may look like an envelope, so the whole line is tried
	// first, unless a leading site would swallow a real one.
	first, second := line, message
	if p.format.lead == "" && p.format.steps[0].role == roleHost {
		first, second = message, line
	}
	result := p.layOver(p.format, first)
	if result == misfit && len(message) < len(line) {
		result = p.layOver(p.format, second)
	}
	if result != fit {
		return result
	}
	return p.readMatch(r)
}

// readMatch fills r from the line that layOver has fitted.
func (p *Parser) readMatch(r *Record) outcome {
	m := &p.matching
	p.fields.ranks = [roleCount]uint8{}
	for i := range m.steps {
		if s := &m.steps[i]; s.role != roleNone {
			p.fields.set(s.meaning, m.line[m.spans[i].start:m.spans[i].end])
		}
	}
	ok := true
	if r.Time = m.unix; p.fields.ranks[roleTime] == 0 {
		r.Time, ok = p.clock.seconds(&m.moment)
	}
	if !ok || !p.record(r, bytes.IndexByte(m.line, '\\') >= 0) {
		return refused
	}
	if string(r.User) == `""` {
		r.User = nil
	}
	return fit
}

// layOver finds each field's place. Where a client could shift a guarded field by imitating the
// separators, it looks from both sides and takes the line only if both readings agree.
func (p *Parser) layOver(f *Format, line []byte) outcome {
	m := &p.matching
	if !hasPrefix(line, f.lead) {
		return misfit
	}
	m.line, m.steps, m.moment, m.effort = line, f.steps, moment{}, effortPerByte*(len(line)+maxSteps)
	m.greedy = f.ambiguous
	found := p.matchFrom(0, len(f.lead))
	if found && f.ambiguous {
		rightmost := m.guardedPlaces()
		m.greedy = false
		if !p.matchFrom(0, len(f.lead)) || m.guardedPlaces() != rightmost {
			return refused
		}
	}
	switch {
	case found:
		return fit
	case m.effort <= 0:
		return refused
	}
	return misfit
}

// guardedPlaces sums up where the guarded fields start. None starts earlier in the rightmost
// reading than in the leftmost, so equal sums mean equal places.
func (m *matching) guardedPlaces() (sum int) {
	for i := range m.steps {
		if m.steps[i].role.guarded() {
			sum += int(m.spans[i].start)
		}
	}
	return sum
}

// matchFrom reports whether the steps from index on fit the line from at to its end.
func (p *Parser) matchFrom(index, at int) bool {
	m := &p.matching
	for ; index < len(m.steps); index++ {
		s := &m.steps[index]
		if s.shape <= shapeHost {
			return p.matchText(index, at)
		}
		end := at + p.measure(s, m.line[at:])
		if end < at || !hasPrefix(m.line[end:], s.then) {
			return false
		}
		m.spans[index] = span{int32(at), int32(end)}
		at = end + len(s.then)
	}
	// A server may have been given further fields since its format was pasted.
	return at == len(m.line) || m.line[at] == ' ' && at > 0 && m.line[at-1] == '"'
}

// matchText tries each place where a field of free text could end.
func (p *Parser) matchText(index, at int) bool {
	m := &p.matching
	s, room := &m.steps[index], m.line[at:]
	limit := closingQuote(room)
	switch {
	case s.role == roleUser && hasPrefix(room, `"" `):
		limit = len(`""`) // Apache's empty name
	case limit < 0:
		limit = len(room)
	}
	if tab := bytes.IndexByte(room[:limit], '\t'); tab >= 0 {
		limit = tab
	}
	m.effort -= limit/16 + 1
	first, last := 0, limit
	switch {
	case s.then == "" && index == len(m.steps)-1, s.then != "" && (s.then[0] == '"' || s.then[0] == '\t'):
		first = limit
	case s.then == "" && s.shape == shapeHost:
		if first = bytes.IndexByte(room[:limit], '/'); first < 0 {
			first = 0
		} else {
			last = first
		}
	}
	for try := first; try <= last && m.effort > 0; try++ {
		end := try
		if m.greedy {
			end = first + last - try
		}
		m.effort--
		if s.then != "" && (end == len(room) || room[end] != s.then[0] || !hasPrefix(room[end:], s.then)) {
			continue
		}
		m.effort -= 16
		if p.matchFrom(index+1, at+end+len(s.then)) {
			m.spans[index] = span{int32(at), int32(at + end)}
			return true
		}
	}
	return false
}

// measure returns the length of the field that text begins with, or -1.
func (p *Parser) measure(s *step, text []byte) int {
	switch s.shape {
	case shapeNumber:
		digits := countDigits(text)
		if digits == 0 && hasPrefix(text, "-") {
			return 1
		}
		return digits + fractionLength(text[digits:])
	case shapeStatus:
		if countDigits(text[:min(len(text), 4)]) != 3 {
			return -1
		}
		return 3
	case shapeAddress:
		return measureAddress(s, text)
	case shapeTime:
		return p.measureTime(s, text)
	}
	return p.matching.moment.readPart(s.shape, text)
}

func measureAddress(s *step, text []byte) int {
	if _, length := leadingIPv4(text); length > 0 {
		return length
	}
	if hasPrefix(text, "unix:") {
		return len("unix:")
	}
	const longest = len("0000:0000:0000:0000:0000:ffff:255.255.255.255:65535")
	length := 0
	for length < min(len(text), longest) && (hexValue(text[length]) >= 0 || text[length] == ':' || text[length] == '.') {
		length++
	}
	if strings.HasPrefix(s.then, ":") {
		length = max(0, bytes.LastIndexByte(text[:length], ':')) // what follows the last colon is the port
	}
	if _, ok := parseAddr(text[:length]); !ok {
		return -1
	}
	return length
}

func (p *Parser) measureTime(s *step, text []byte) int {
	if len(text) > len(commonLayout) && text[len(commonLayout)] == ']' {
		if unix, ok := p.clock.common((*stamp)(text)); ok {
			p.matching.unix = unix
			return len(commonLayout)
		}
	}
	unix, length := p.clock.leading(text)
	if length == 0 {
		return -1
	}
	// In "%{sec}t.%{msec_frac}t" the fraction is the next field.
	if digits := countDigits(text); s.then == "." && hasPrefix(text[digits:], ".") {
		length = digits
	}
	p.matching.unix = unix
	return length
}

// readPart reads one part of a time that is spelled out, and returns its length, or -1.
func (m *moment) readPart(part shape, text []byte) int {
	number := func(into *int, digits int) int {
		value, ok := parseNumber(bytes.TrimLeft(text[:min(len(text), digits)], " "))
		if !ok || len(text) < digits {
			return -1
		}
		*into = int(value)
		return digits
	}
	switch part {
	case shapeYear:
		return number(&m.year, 4)
	case shapeMonth:
		return number(&m.month, 2)
	case shapeDay:
		return number(&m.day, 2)
	case shapeHour:
		return number(&m.hour, 2)
	case shapeMinute:
		return number(&m.minute, 2)
	case shapeSecond:
		return number(&m.second, 2)
	case shapeMonthName:
		if len(text) < len("Jan") {
			return -1
		}
		m.month = monthNumber(text)
		return len("Jan")
	case shapeZone:
		return m.readZone(text)
	}
	length := 0
	for length < len(text) && isLetter(text[length]) {
		length++
	}
	if word := string(text[:length]); word == "UTC" || word == "GMT" {
		m.zoned = true
	}
	return length
}

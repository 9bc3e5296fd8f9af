package accesslog

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// jsonLine is the state of parsing one line.
type jsonLine struct {
	*Parser
	text    []byte
	escaped bool // a backslash is in a string of the line
	exposed bool // a string that a client may have written has gone by
	caddy   bool
	index   int // of the next key
}

// json parses the JSON lines of nginx, Caddy and Traefik. It walks the structure, so a key inside a
// value, or inside an object that it does not know, is never taken for a field.
// The line's time is outerTime, if it has none of its own.
func (p *Parser) json(line, outerTime []byte, r *Record) bool {
	p.fields.ranks = [roleCount]uint8{}
	j := jsonLine{Parser: p, text: line}
	end := j.object(0, scopeTop)
	if end < 0 || j.skipSpace(end) < len(line) && string(line[end:]) != "," {
		return false
	}
	stamp := p.fields.get(roleTime)
	if stamp == nil {
		stamp = outerTime
	} else if j.escaped {
		stamp = p.unescape(stamp)
	}
	var ok bool
	if r.Time, ok = p.clock.whole(stamp); !ok || !p.record(r, j.escaped) {
		return false
	}
	r.Bare = r.Bare && !j.caddy // Caddy logs every header that was sent
	return true
}

// caddyConsole parses Caddy's console format: the time, level, logger and message, each followed by a
// tab, and then the fields as JSON.
func (p *Parser) caddyConsole(line []byte, r *Record) bool {
	stamp, rest, _ := bytes.Cut(line, []byte("\t"))
	const message = "\thandled request\t"
	at := bytes.Index(rest, []byte(message+"{"))
	if at < 0 || bytes.Count(rest[:at], []byte("\t")) != 1 {
		return false
	}
	if len(stamp) == len("2006/01/02 15:04:05.000") { // Caddy's default, which is in UTC
		stamp = append(append(p.reserve(len(stamp)+1), stamp...), 'Z')
	}
	*r = Record{}
	return p.json(rest[at+len(message):], stamp, r)
}

func (j *jsonLine) skipSpace(at int) int {
	for at < len(j.text) && j.text[at] <= ' ' {
		at++
	}
	return at
}

// object reads the object that opens at at. Like the other steps, it returns where it ended, or -1.
func (j *jsonLine) object(at int, in scope) int {
	text := j.text
	for at++; ; at++ {
		key, next := j.key(at, in)
		if next < 0 || next >= len(text) {
			// The object may be empty or, as formats are typed by hand, have a comma after its last field.
			if at = j.skipSpace(at); hasPrefix(text[at:], "}") {
				return at + 1
			}
			return -1
		}
		at = next
		if start := at + 1; text[at] == '"' {
			if at = j.stringEnd(start); at < 0 || !j.take(key.meaning, text[start:at]) {
				return -1
			}
			j.exposed = j.exposed || !key.role.guarded()
			at++
		} else if at = j.value(at, key.meaning, key.opens); at < 0 {
			return -1
		}
		switch at = j.skipSpace(at); {
		case at >= len(text):
			return -1
		case text[at] == '}':
			return at + 1
		case text[at] != ',':
			return -1
		}
	}
}

// value reads anything but a string. No scope opens itself, so the recursion is shallow.
func (j *jsonLine) value(at int, m meaning, opens scope) int {
	text := j.text
	if c := text[at]; c == '{' || c == '[' {
		if c == '[' {
			return j.array(at, m)
		}
		if opens == scopeNone {
			return j.skipNested(at)
		}
		j.caddy = j.caddy || opens == scopeHeaders
		return j.object(at, opens)
	}
	end := at
	for end < len(text) && text[end] != ',' && text[end] != '}' && text[end] > ' ' && text[end] != '"' {
		end++
	}
	if string(text[at:end]) != "null" && !j.take(m, text[at:end]) {
		return -1
	}
	return end + furtherNumbers(text[end:])
}

// furtherNumbers measures the ", 0.002 : -" by which nginx lengthens a number when it tries several upstreams.
func furtherNumbers(text []byte) (length int) {
	for {
		rest, ok := bytes.CutPrefix(text[length:], []byte(", "))
		if !ok {
			rest, ok = bytes.CutPrefix(rest, []byte(" : "))
		}
		if !ok || len(rest) == 0 || !isDigit(rest[0]) && rest[0] != '-' {
			return length
		}
		length = len(text) - len(bytes.TrimLeft(rest, "0123456789.-"))
	}
}

// array reads the values of a header. Only those of X-Forwarded-For all count, as one chain.
func (j *jsonLine) array(open int, m meaning) int {
	text := j.text
	if m.role == roleNone || m.role.guarded() || !hasPrefix(text[open:], `["`) {
		return j.skipNested(open)
	}
	start := open + len(`["`)
	end := j.stringEnd(start)
	if end < 0 {
		return -1
	}
	j.exposed = true
	if hasPrefix(text[end:], `"]`) {
		j.take(m, text[start:end])
		return end + len(`"]`)
	}
	after := j.skipNested(open)
	if m.role != roleForwarded || after < 0 {
		j.take(m, text[start:end])
		return after
	}
	chain := j.reserve(after - start)
	for _, c := range text[start : after-1] {
		if c != '"' {
			chain = append(chain, c)
		}
	}
	j.take(m, chain)
	return after
}

// skipNested passes over an object or an array.
func (j *jsonLine) skipNested(at int) int {
	for depth := 0; at < len(j.text); at++ {
		switch j.text[at] {
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return at + 1
			}
		case '"':
			j.exposed = true
			if at = j.stringEnd(at + 1); at < 0 {
				return -1
			}
		}
	}
	return -1
}

// take stores a value, and reports whether the line can still be believed. A guarded key that comes
// twice with different values was injected through a log that escapes nothing. The first one is the
// server's only if no text of the client stood before it.
func (j *jsonLine) take(m meaning, value []byte) bool {
	f := &j.fields
	switch {
	case m.role == roleNone:
	case m.rank > f.ranks[m.role]:
		f.values[m.role], f.ranks[m.role], f.doubtful[m.role] = value, m.rank, j.exposed
	case m.rank == f.ranks[m.role] && m.role.guarded():
		return !f.doubtful[m.role] || bytes.Equal(value, f.values[m.role])
	}
	return true
}

// stringEnd returns the index of the quote that closes the string whose text begins at at. Most
// strings are short, so it looks at eight bytes at a time before it pays for a call.
func (j *jsonLine) stringEnd(at int) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	text, start := j.text, at
	for ; at+8 <= len(text) && at < start+32; at += 8 {
		word := binary.LittleEndian.Uint64(text[at:])
		quotes, slashes := word^(ones*'"'), word^(ones*'\\')
		if found := ((quotes-ones)&^quotes | (slashes-ones)&^slashes) & highs; found != 0 {
			if at += bits.TrailingZeros64(found) / 8; text[at] == '"' {
				return at
			}
			break
		}
	}
	length := closingQuote(text[at:])
	if length < 0 {
		return -1
	}
	j.escaped = j.escaped || bytes.IndexByte(text[at:at+length], '\\') >= 0
	return at + length
}

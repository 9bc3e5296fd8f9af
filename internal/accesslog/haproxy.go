package accesslog

import "bytes"

// haproxyOpening reads "address:port [time] ". The time has milliseconds and, as a rule, no zone.
func (p *Parser) haproxyOpening(line []byte, r *Record) (rest []byte, ok bool) {
	endpoint, rest := cutWord(line)
	if !hasPrefix(rest, "[") {
		return nil, false
	}
	// An IPv6 address has no brackets, but the port is always there.
	colon := bytes.LastIndexByte(endpoint, ':')
	if r.Peer, ok = parseEndpoint(endpoint[:max(colon, 0)]); !ok {
		return nil, false
	}
	var length int
	r.Time, length = p.clock.leadingCommon(rest[1:])
	rest, ok = bytes.CutPrefix(rest[1+length:], []byte("] "))
	return rest, ok && length > 0
}

// haproxy parses the rest of an httplog or httpslog line:
//
//	frontend backend/server timers status size cookie cookie state counts queues {captures} "request"
func (p *Parser) haproxy(text []byte, r *Record) bool {
	_, text = cutWord(text)
	_, text = cutWord(text)
	timers, text := cutWord(text)
	status, text := cutWord(text)
	var ok bool
	if r.Status, ok = parseStatus(status); !ok {
		r.Status = 0
	}
	if !ok && string(status) != "-1" || bytes.Count(timers, []byte("/")) != 4 {
		return false
	}
	r.Bare = true
	// Captured cookies, and the server name after the request, are the client's and not escaped.
	// Nothing between them holds a quote, so the request is what is quoted after the queues.
	for from := 0; ; {
		open := bytes.Index(text[from:], []byte(` "`))
		if open < 0 {
			return true // syslog cut the line short
		}
		before := text[:from+open]
		from += open + len(` "`)
		if len(before) > 0 && (before[len(before)-1] == '}' || isDigit(before[len(before)-1])) {
			request, _, _ := bytes.Cut(text[from:], []byte(`"`))
			p.readCaptures(before, r)
			p.setRequest(r, p.unescapeHAProxy(request))
			return true
		}
	}
}

// readCaptures tells the captured request headers apart by their look. None is taken for an
// address, as the line does not say which header it is.
func (p *Parser) readCaptures(text []byte, r *Record) {
	_, captures, _ := bytes.Cut(text, []byte(" {"))
	captures, _, _ = bytes.Cut(captures, []byte("}"))
	for len(captures) > 0 {
		var capture []byte
		capture, captures, _ = bytes.Cut(captures, []byte("|"))
		switch {
		case hasPrefix(capture, "http://") || hasPrefix(capture, "https://"):
			r.Referer = p.unescapeHAProxy(capture)
		case r.Host == nil && isHostName(capture):
			p.setHost(r, capture)
		case r.Agent == nil && looksLikeAgent(capture):
			r.Agent, r.Bare = p.unescapeHAProxy(capture), false
		}
	}
}

// looksLikeAgent looks for a product and its version, which a media type lacks.
func looksLikeAgent(text []byte) bool {
	slash := bytes.IndexByte(text, '/')
	return slash > 0 && slash+1 < len(text) && isDigit(text[slash+1])
}

// unescapeHAProxy decodes "#22".
func (p *Parser) unescapeHAProxy(field []byte) []byte {
	if bytes.IndexByte(field, '#') < 0 {
		return field
	}
	out := p.reserve(len(field))
	for len(field) > 0 {
		if value, ok := hexEscape(field, "#", 2); ok {
			out, field = append(out, byte(value)), field[len("#22"):]
		} else {
			out, field = append(out, field[0]), field[1:]
		}
	}
	return out
}

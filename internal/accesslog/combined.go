package accesslog

import "bytes"

// combined parses the common log format and all that grew from it:
//
//	[site] address ident user [time] [site] "request" status size ["referer" "agent" [extras]]
//
// rest is what follows the request's opening quote.
func (p *Parser) combined(line, rest []byte, r *Record) bool {
	escaped := bytes.IndexByte(rest, '\\') >= 0
	request, after, ok := cutRequest(rest, r)
	if !ok {
		if request, after, ok = p.cutSiteAndRequest(rest, r); !ok {
			return false
		}
	}
	rest = after
	if rest, ok = cutSize(rest); ok {
		if rest = readHeaders(rest, r); len(rest) > 0 && !p.readExtras(rest, line, r) {
			return false
		}
	} else {
		r.Bare = true
	}
	if escaped {
		request, r.Referer, r.Agent = p.unescape(request), p.unescape(r.Referer), p.unescape(r.Agent)
	}
	p.setRequest(r, request)
	return true
}

// plainOpening is anyOpening for nearly every line: an IPv4 address with no site and no user.
func (p *Parser) plainOpening(line []byte, r *Record) (rest []byte, ok bool) {
	const timeAt, timeEnd = len(" - - ["), len(" - - [" + commonLayout)
	addr, n := leadingIPv4(line)
	rest = line[n:]
	if n == 0 || len(rest) < timeEnd || !hasPrefix(rest, " - - [") || !hasPrefix(rest[timeEnd:], `] "`) {
		return nil, false
	}
	r.Peer = addr
	r.Time, ok = p.clock.common((*stamp)(rest[timeAt:]))
	return rest[timeEnd+len(`] "`):], ok
}

// anyOpening reads up to the request's opening quote. A user name may hold spaces, brackets and a
// whole timestamp, but never a bare quote, so the time is what stands right before that quote.
func (p *Parser) anyOpening(line []byte, r *Record) (rest []byte, ok bool) {
	if name, after, found := cutLiteSpeedSite(line); found {
		r.Port, line = p.setHost(r, name), after
	}
	// OpenLiteSpeed keeps the quotes that its format was typed in.
	if len(line) > 1 && line[0] == '"' && line[len(line)-1] == '"' {
		line = line[1 : len(line)-1]
	}
	end, site, rest := findTimeEnd(line)
	if end < 0 {
		return nil, false
	}
	start := end - len(commonLayout)
	if start > 0 && line[start-1] == '[' {
		r.Time, ok = p.clock.common((*stamp)(line[start:]))
	}
	if !ok {
		start = bytes.LastIndexByte(line[:end], '[') + 1
		if r.Time, ok = p.clock.whole(line[start:end]); !ok || start == 0 {
			return nil, false
		}
	}
	r.Port = max(r.Port, p.setHost(r, site))
	return rest, p.readIdentity(bytes.TrimSuffix(line[:start-1], []byte(" ")), r)
}

// cutLiteSpeedSite reads the ["name"] that begins a line of LiteSpeed's shared log.
func cutLiteSpeedSite(line []byte) (name, rest []byte, found bool) {
	if !hasPrefix(line, `["`) {
		return nil, nil, false
	}
	name, rest = cutQuoted(line[len(`["`):])
	rest, found = bytes.CutPrefix(rest, []byte("] "))
	return name, rest, found
}

// findTimeEnd returns the place of the time's closing bracket, or -1, and what follows the request's
// opening quote. A site's name may stand between the two.
func findTimeEnd(line []byte) (end int, site, rest []byte) {
	if quote := closingQuote(line); quote > len("] ") && line[quote-1] == ' ' && line[quote-2] != ']' {
		space := bytes.LastIndexByte(line[:quote-1], ' ')
		if space > 0 && line[space-1] == ']' && !hasPrefix(line[quote:], `"" [`) {
			return space - 1, line[space+1 : quote-1], line[quote+1:]
		}
	}
	if end = bytes.Index(line, []byte(`] "`)); end < 0 {
		return -1, nil, nil
	}
	return end, nil, line[end+len(`] "`):]
}

// readIdentity reads "[site] address ident user". The site can be an address of the client's
// choosing, so an address in second place, followed by the ident's dash, is the peer.
func (p *Parser) readIdentity(text []byte, r *Record) (ok bool) {
	first, rest := cutWord(text)
	// Traefik puts the forwarded chain here when it trusts the peer. Only the last hop is the proxy's word.
	for bytes.HasSuffix(first, []byte(",")) {
		first, rest = cutWord(rest)
	}
	first = first[bytes.LastIndexByte(first, ',')+1:]
	second, afterSecond := cutWord(rest)
	if peer, isAddr := parseAddr(second); isAddr && hasPrefix(afterSecond, "- ") {
		if hasPrefix(first, "[") && bytes.IndexByte(first, ':') < 0 {
			first = bytes.Trim(first, "[]") // LiteSpeed
		}
		r.Peer, r.Port = peer, p.setHost(r, first)
		rest = afterSecond[len("- "):]
	} else {
		if r.Peer, ok = parseEndpoint(first); !ok {
			return p.readLateIdentity(first, second, afterSecond, r)
		}
		if rest = afterSecond; r.Host == nil && isHostName(second) { // in the ident's place, as lighttpd has it
			r.Port = p.setHost(r, second)
		}
	}
	// Apache writes an empty name as two quotes.
	if string(rest) != `""` {
		r.User = p.unescape(present(rest))
	}
	return true
}

// readLateIdentity reads an identity that two words precede: a site and its port, or a host and a
// syslog tag without its colon. If the second is a dash, the first is the client's host name, and
// what follows is the user's to choose.
func (p *Parser) readLateIdentity(first, second, text []byte, r *Record) bool {
	peer, rest := cutWord(text)
	if _, isAddr := parseAddr(peer); !isAddr || !hasPrefix(rest, "- ") || len(present(second)) == 0 {
		return false
	}
	if r.Port = parsePort(second); r.Port != 0 {
		p.setHost(r, first)
	} else if isHostName(second) {
		r.Port = p.setHost(r, second)
	}
	return p.readIdentity(text, r)
}

// cutRequest reads the request line, which follows its opening quote, and the status.
func cutRequest(text []byte, r *Record) (request, rest []byte, ok bool) {
	end := closingQuote(text)
	if end < 0 {
		return nil, nil, false
	}
	if rest, ok = cutStatus(text[end:], r); ok {
		return text[:end], rest, true
	}
	// Traefik leaves a quote in the query as it is, but its targets hold no space.
	_, rest = cutWord(text)
	_, rest = cutWord(rest)
	protocol := len(text) - len(rest)
	if protocol <= end || len(rest) < len("HTTP/1.1") || !hasPrefix(rest, "HTTP/") {
		return nil, nil, false
	}
	end = protocol + len("HTTP/1.1")
	rest, ok = cutStatus(text[end:], r)
	return text[:end], rest, ok
}

// cutSiteAndRequest is cutRequest for a line that has the site in quotes before the request.
func (p *Parser) cutSiteAndRequest(text []byte, r *Record) (request, rest []byte, ok bool) {
	site, rest := cutQuoted(text)
	if !hasPrefix(rest, ` "`) || bytes.IndexByte(site, ' ') >= 0 {
		return nil, nil, false
	}
	r.Port = p.setHost(r, site)
	return cutRequest(rest[len(` "`):], r)
}

func cutStatus(text []byte, r *Record) (rest []byte, ok bool) {
	if !hasPrefix(text, `" `) {
		return nil, false
	}
	if text = text[len(`" `):]; hasPrefix(text, " ") { // a stray one in the format
		text = text[1:]
	}
	const end = len("200")
	if len(text) < end || len(text) > end && text[end] != ' ' {
		return nil, false
	}
	r.Status, ok = parseStatus(text[:end])
	return text[end:], ok
}

// cutSize returns what follows the referer's opening quote, if there is one.
func cutSize(text []byte) (rest []byte, ok bool) {
	for i, c := range text {
		if c == '"' {
			return text[i+1:], text[i-1] == ' '
		}
	}
	return nil, false
}

// readHeaders reads the referer and the agent, still escaped.
func readHeaders(text []byte, r *Record) (rest []byte) {
	if hasPrefix(text, `-"`) {
		rest = text[len(`-"`):]
	} else {
		r.Referer, rest = cutQuoted(text)
	}
	if !hasPrefix(rest, ` "`) {
		r.Bare = true
		return rest
	}
	agent, rest := cutQuoted(rest[len(` "`):])
	r.Agent = present(agent)
	return rest
}

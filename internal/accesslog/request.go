package accesslog

import "bytes"

// setRequest splits an unescaped request line.
func (p *Parser) setRequest(r *Record, line []byte) {
	space := 0
	if hasPrefix(line, "GET ") {
		space = len("GET")
	} else {
		for space < len(line) && (isLetter(line[space]) || line[space] == '-' || line[space] == '_') {
			space++
		}
		if space == 0 || space == len(line) || line[space] != ' ' {
			r.Target = present(line)
			return
		}
	}
	target, major := cutProtocol(line[space+1:])
	if major == 0 && !hasPrefix(target, "/") {
		r.Target = line
		return
	}
	r.Method, r.Target, r.UDP = line[:space], target, major == '3'
	if major >= '2' && len(target) > 0 && target[0] == 'h' {
		p.moveOriginToHost(r)
	}
}

// cutProtocol takes " HTTP/1.1" or " HTTP/2" from the end. The major version is 0 without one.
func cutProtocol(text []byte) (rest []byte, major byte) {
	const name = " HTTP/"
	if n := len(text) - len(" HTTP/1.1"); n >= 0 && hasPrefix(text[n:], name) {
		return text[:n], text[n+len(name)]
	}
	if n := len(text) - len(" HTTP/2"); n >= 0 && hasPrefix(text[n:], name) {
		return text[:n], text[n+len(name)]
	}
	return text, 0
}

// moveOriginToHost takes apart the absolute URL that some logs have for every request, as
// HAProxy's does for HTTP/2. It would otherwise look like a search for an open proxy.
func (p *Parser) moveOriginToHost(r *Record) {
	rest, ok := bytes.CutPrefix(r.Target, []byte("https://"))
	if !ok {
		rest, ok = bytes.CutPrefix(r.Target, []byte("http://"))
	}
	if slash := bytes.IndexByte(rest, '/'); ok && slash >= 0 {
		p.setHost(r, rest[:slash])
		r.Target = rest[slash:]
	}
}

// setHost stores a site's name, and returns the port that came with it.
func (p *Parser) setHost(r *Record, text []byte) uint16 {
	host, port := splitPort(text)
	if len(host) > 0 && host[len(host)-1] == '.' {
		host = host[:len(host)-1]
	}
	// nginx names its catch-all server "_".
	if len(host) == 0 || len(host) == 1 && (host[0] == '-' || host[0] == '_') {
		return port
	}
	r.Host = p.lower(host)
	return port
}

func (p *Parser) lower(text []byte) []byte {
	var copied []byte
	for i, c := range text {
		if c-'A' < 26 {
			if copied == nil {
				copied = append(p.reserve(len(text)), text...)
				text = copied
			}
			copied[i] = c | 0x20
		}
	}
	return text
}

// isHostName reports whether text reads as a domain name, with or without a port.
func isHostName(text []byte) bool {
	host, _ := splitPort(text)
	dot := bytes.LastIndexByte(host, '.')
	if dot <= 0 || len(host)-dot < len(".io") || !isLetter(host[dot+1]) {
		return false
	}
	for _, c := range host {
		if !isLetter(c) && !isDigit(c) && c != '.' && c != '-' {
			return false
		}
	}
	return true
}

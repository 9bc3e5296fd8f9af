package accesslog

import "bytes"

// cutEnvelope removes what syslog, the journal or a container runtime wrapped around a line.
func (p *Parser) cutEnvelope(line []byte) []byte {
	if hasPrefix(line, "{") {
		if message, ok := bytes.CutPrefix(line, []byte(`{"log":"`)); ok { // Docker
			message, _ = cutQuoted(message)
			return bytes.TrimRight(p.unescape(message), "\r\n")
		}
		return line
	}
	rest := line
	if hasPrefix(rest, "<") {
		end := 1 + countDigits(rest[1:])
		if !hasPrefix(rest[end:], ">") {
			return line
		}
		if rest = rest[end+1:]; hasPrefix(rest, "1 ") {
			return cutRFC5424(rest)
		}
	}
	length := syslogTimeLength(rest)
	if length == 0 {
		_, length = p.clock.leadingISO(rest)
	}
	if length == 0 || !hasPrefix(rest[length:], " ") {
		return line
	}
	rest = rest[length+1:]
	if hasPrefix(rest, "stdout F ") || hasPrefix(rest, "stderr F ") { // Kubernetes
		return rest[len("stdout F "):]
	}
	// The host's name is optional, and the program's ends in a colon.
	for range 2 {
		var word []byte
		if word, rest = cutWord(rest); bytes.HasSuffix(word, []byte(":")) && !bytes.HasSuffix(word, []byte("::")) {
			return bytes.TrimLeft(rest, " ")
		}
	}
	return line
}

// syslogTimeLength measures "Mar 10 09:00:00", with any fraction, at the start of text.
func syslogTimeLength(text []byte) int {
	const length = len("Jan 02 15:04:05")
	if len(text) < length || text[3] != ' ' || text[6] != ' ' || text[9] != ':' || text[12] != ':' || monthNumber(text) == 0 {
		return 0
	}
	return length + fractionLength(text[length:])
}

// cutRFC5424 passes over "version time host program process id [structured data]".
func cutRFC5424(text []byte) []byte {
	for range 6 {
		_, text = cutWord(text)
	}
	end := " "
	if hasPrefix(text, "[") {
		end = "] "
	}
	_, text, _ = bytes.Cut(text, []byte(end))
	return bytes.TrimLeft(bytes.TrimPrefix(text, []byte(byteOrderMark)), " ")
}

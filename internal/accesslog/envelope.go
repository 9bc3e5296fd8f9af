package accesslog

import "bytes"

// dockerPiece is the length at which Docker cuts a line into several entries.
const dockerPiece = 16 << 10

// cutEnvelope removes what syslog, the journal or a container runtime wrapped around a line. One may
// wrap what another wrapped. It returns nothing for the later pieces of a line that a runtime cut up,
// as they begin in the middle of the client's text.
func (p *Parser) cutEnvelope(line []byte) []byte {
	const deepest = 3
	for range deepest {
		message := p.cutOneEnvelope(line)
		if len(message) == len(line) {
			break
		}
		line = message
	}
	if p.midLine {
		return nil
	}
	return line
}

func (p *Parser) cutOneEnvelope(line []byte) []byte {
	if hasPrefix(line, "{") {
		return p.cutJSONEnvelope(line)
	}
	if message, ok := cutComposeName(cutColour(line)); ok {
		return cutColour(message)
	}
	if message, ok := bytes.CutPrefix(line, []byte("@cee:")); ok { // rsyslog's mark for JSON
		return bytes.TrimLeft(message, " ")
	}
	if message, ok := bytes.CutPrefix(line, []byte("haproxy[")); ok {
		return bytes.TrimPrefix(message[countDigits(message):], []byte("]: "))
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
		line = rest
	}
	length := syslogTimeLength(rest)
	if length == 0 {
		_, length = p.clock.leadingISO(rest)
	}
	if length == 0 || !hasPrefix(rest[length:], " ") {
		return line
	}
	rest = rest[length+1:]
	if stream, message := cutWord(rest); string(stream) == "stdout" || string(stream) == "stderr" { // Kubernetes, Podman
		tag, message := cutWord(message)
		p.unfinished = string(tag) == "P"
		return message
	}
	return cutProgram(rest)
}

// cutProgram passes over "[host] [facility.level] program:". Without a program, as after the time of
// docker logs -t, the text is the message.
func cutProgram(text []byte) []byte {
	rest := text
	for position := 0; position < 3 && !hasPrefix(rest, "{"); position++ {
		var word []byte
		if word, rest = cutWord(rest); bytes.HasSuffix(word, []byte(":")) && !bytes.HasSuffix(word, []byte("::")) {
			return cutRepeatNote(bytes.TrimLeft(rest, " "))
		}
		if position == 1 && (len(word) == 0 || !isLetter(word[0])) { // the ident's dash, before a user's text
			break
		}
	}
	return text
}

// cutRepeatNote takes a line out of rsyslog's "message repeated 3 times: [ line]".
func cutRepeatNote(message []byte) []byte {
	if rest, ok := bytes.CutPrefix(message, []byte("message repeated ")); ok {
		if rest, ok = bytes.CutPrefix(rest[countDigits(rest):], []byte(" times: [")); ok {
			return bytes.TrimLeft(bytes.TrimSuffix(rest, []byte("]")), " ")
		}
	}
	return message
}

// cutComposeName passes over the "web-1  | " of docker compose logs.
func cutComposeName(line []byte) (message []byte, ok bool) {
	name, rest := cutWord(line)
	if message, ok = bytes.CutPrefix(bytes.TrimLeft(rest, " "), []byte("| ")); !ok || len(name) == 0 || !isLetter(name[0]) {
		return nil, false
	}
	return message, bytes.IndexByte(name, ':') < 0
}

// cutColour passes over a terminal's colour code, which nginx-proxy puts around its name.
func cutColour(text []byte) []byte {
	if rest, ok := bytes.CutPrefix(text, []byte("\x1b[")); ok {
		return bytes.TrimPrefix(bytes.TrimLeft(rest, "0123456789;"), []byte("m"))
	}
	return text
}

// cutJSONEnvelope reads an entry of Docker's json-file driver, or of journalctl -o json.
func (p *Parser) cutJSONEnvelope(line []byte) []byte {
	message, isDocker := bytes.CutPrefix(line, []byte(`{"log":"`))
	if !isDocker {
		// The journal's fields come in any order, and all have names in capitals.
		isJournal := len(line) > len(`{"AB`) && line[1] == '"' && isCapital(line[2]) && isCapital(line[3])
		if isJournal {
			_, message, isJournal = bytes.Cut(line, []byte(`"MESSAGE":"`))
		}
		if !isJournal {
			return line
		}
	}
	message, _ = cutQuoted(message)
	message = p.unescape(message)
	p.unfinished = isDocker && len(message) >= dockerPiece && message[len(message)-1] != '\n'
	return bytes.TrimRight(message, "\r\n")
}

// syslogTimeLength measures "Mar 10 09:00:00" at the start of text. Some daemons add a weekday, a
// fraction, or a year before the month, before the time or after it.
func syslogTimeLength(text []byte) int {
	rest := cutYear(text)
	if len(rest) > len("Mon Jan") && rest[3] == ' ' && monthNumber(rest[4:]) != 0 {
		rest = rest[len("Mon "):]
	}
	if len(rest) < len("Jan 2 15:04:05") || rest[3] != ' ' || monthNumber(rest) == 0 {
		return 0
	}
	day, rest := cutWord(bytes.TrimLeft(rest[len("Jan"):], " "))
	rest = cutYear(rest)
	const clockLength = len("15:04:05")
	if len(day) > 2 || len(rest) <= clockLength || rest[2] != ':' || rest[5] != ':' {
		return 0
	}
	rest = rest[clockLength+fractionLength(rest[clockLength:]):]
	if hasPrefix(rest, " ") {
		return len(text) - len(cutYear(rest[1:])) - len(" ")
	}
	return 0
}

func cutYear(text []byte) []byte {
	if hasPrefix(text, "20") && countDigits(text) == 4 && hasPrefix(text[4:], " ") {
		return text[len("2006 "):]
	}
	return text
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

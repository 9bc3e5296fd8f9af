package accesslog

import "bytes"

// readExtras takes what it can tell for sure from the fields after the agent. X-Forwarded-For is the
// field of that name, or else the first one, sites and numbers aside, if it ends in an address.
func (p *Parser) readExtras(text, line []byte, r *Record) bool {
	if isTraefik(text) {
		// Unless told to keep headers, Traefik logs a dash for every agent.
		r.Bare = len(r.Agent) == 0
		// A comma shows that what passed for the address and the user was a forwarded chain.
		return bytes.IndexByte(r.User, ',') < 0 && !p.hasSecondOpening(line)
	}
	for first := true; len(text) > 0; {
		var field extra
		field, text = cutExtra(text)
		switch string(field.name) {
		case "":
			switch {
			case field.quoted && r.Host == nil && isHostName(field.value):
				p.setHost(r, field.value)
			case first && endsInAddress(field.value):
				r.Forwarded, first = field.value, false
			case field.quoted && !isDecimal(field.value):
				first = false
			}
		case "xff", "x_forwarded_for", "http_x_forwarded_for", "forwarded_for", "x-forwarded-for", "XFF", "X-Forwarded-For":
			r.Forwarded, first = present(field.value), false
		case "host":
			p.setHost(r, field.value)
		}
	}
	return true
}

// extra is one field after the agent: value, "value", name=value or name="value".
type extra struct {
	name, value []byte
	quoted      bool
}

// cutExtra reads the next field. Without quotes, a value runs on past each ", ", as a chain does.
func cutExtra(text []byte) (field extra, rest []byte) {
	for len(text) > 0 && text[0] == ' ' {
		text = text[1:]
	}
	start, end := 0, 0
	for ; end < len(text) && (text[end] != ' ' || text[end-1] == ','); end++ {
		switch {
		case text[end] == '"':
			field.name, field.quoted = bytes.TrimSuffix(text[:end], []byte("=")), true
			field.value, rest = cutQuoted(text[end+1:])
			return field, rest
		case text[end] == '=' && start == 0:
			field.name, start = text[:end], end+1
		}
	}
	field.value = text[start:end]
	return field, text[end:]
}

func endsInAddress(chain []byte) bool {
	_, ok := parseAddr(bytes.TrimSpace(chain[bytes.LastIndexByte(chain, ',')+1:]))
	return ok
}

func isDecimal(text []byte) bool {
	digits := countDigits(text)
	return digits > 0 && digits+fractionLength(text[digits:]) == len(text)
}

// isTraefik recognises the end of Traefik's text lines: `7 "router" "server" 12ms`, with a dash for a
// name that is missing. Traefik does not escape what the client sent, so nothing after the agent can
// be believed.
func isTraefik(extras []byte) bool {
	rest, ok := bytes.CutSuffix(extras, []byte("ms"))
	if !ok {
		return false
	}
	rest = bytes.TrimRight(rest, "0123456789")
	for range 2 {
		if inside, quoted := bytes.CutSuffix(rest, []byte(`" `)); quoted {
			rest = inside[:max(bytes.LastIndexByte(inside, '"'), 0)]
		} else if rest, ok = bytes.CutSuffix(rest, []byte("- ")); !ok {
			return false
		}
	}
	return true
}

// hasSecondOpening reports whether a time and a request appear twice. Without escaping, nothing
// tells which of the two the server wrote.
func (p *Parser) hasSecondOpening(line []byte) bool {
	opening := []byte(`] "`)
	_, rest, _ := bytes.Cut(line, opening)
	for {
		before, after, found := bytes.Cut(rest, opening)
		if !found {
			return false
		}
		if start := len(before) - len(commonLayout); start >= 0 {
			if _, ok := p.clock.common((*stamp)(before[start:])); ok {
				return true
			}
		}
		rest = after
	}
}

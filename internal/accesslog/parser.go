// Package accesslog turns a line of a web server's access log into a Record.
//
// A line's format is told from that line alone, so one file may mix formats. The address, the time
// and the status are found by their place among the delimiters that servers escape, never by
// searching text that a client wrote.
package accesslog

// MaxLine is the longest line that is parsed. Servers accept about 8 KB for each logged field, and
// escaping can make that four times as long.
const MaxLine = 128 << 10

const byteOrderMark = "\xef\xbb\xbf"

// Parser parses lines without allocating. It is not safe for concurrent use.
type Parser struct {
	format   *Format
	scratch  []byte
	clock    clock
	fields   fields
	keys     keyMemory
	matching matching
	// unfinished says that a container runtime cut the line short, and midLine that it did so to the last.
	unfinished, midLine bool
}

// NewParser returns a parser for a format. A nil format is detected.
func NewParser(format *Format) *Parser {
	if format == nil {
		format = &Format{}
	}
	return &Parser{format: format}
}

// Reset ends the life of every Record parsed so far, and reuses their space.
func (p *Parser) Reset() { p.scratch, p.unfinished = p.scratch[:0], false }

// Parse fills r from a line without its newline, and reports whether the line gave an address, a
// time and a status. It does not change the line.
func (p *Parser) Parse(line []byte, r *Record) bool {
	*r = Record{}
	p.midLine, p.unfinished = p.unfinished, false
	if len(line) == 0 || len(line) > MaxLine {
		return false
	}
	if line[len(line)-1] == '\r' {
		line = line[:len(line)-1]
	}
	if hasPrefix(line, byteOrderMark) {
		line = line[len(byteOrderMark):]
	}
	if p.format.steps != nil {
		// Other logs of the host may have other formats, so a line that does not fit is detected.
		if outcome := p.template(line, r); outcome != misfit || p.format.exclusive {
			return outcome == fit
		}
		*r = Record{}
	}
	return p.detect(line, r)
}

func (p *Parser) detect(line []byte, r *Record) bool {
	if rest, ok := p.plainOpening(line, r); ok {
		return p.combined(line, rest, r) || p.tryWellKnown(line, r) == fit
	}
	// Truncating a log under a writer that does not append leaves NUL bytes.
	for len(line) > 0 && (line[0] == 0 || line[0] == ' ') {
		line = line[1:]
	}
	line = p.cutEnvelope(line)
	if hasPrefix(line, "{") {
		return p.json(line, nil, r)
	}
	if rest, ok := p.haproxyOpening(line, r); ok {
		return p.haproxy(rest, r)
	}
	rest, ok := p.anyOpening(line, r)
	// A request line without quotes may end in a time, and the status after it would pass for the request.
	if !ok || isQuotedStatus(rest) {
		if outcome := p.tryWellKnown(line, r); outcome != misfit {
			return outcome == fit
		}
	}
	if !ok {
		return p.caddyConsole(line, r)
	}
	return p.combined(line, rest, r) || p.tryWellKnown(line, r) == fit
}

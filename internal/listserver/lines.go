package listserver

import (
	"bufio"
	"errors"
	"io"

	"github.com/botguard-project/botguard/policy/regexlist"
)

// lineReader splits a stream at \n, \r, \r\n or \n\r, and never waits to see if a pair is complete.
type lineReader struct {
	source *bufio.Reader
	line   []byte
	skip   byte // the byte that would complete the last line end
}

// next returns a line that is valid until the next call. A line over the limit comes in pieces,
// of which all but the last are broken. The last line needs no end.
func (r *lineReader) next() (line []byte, broken bool, err error) {
	r.line = r.line[:0]
	for {
		c, err := r.source.ReadByte()
		if errors.Is(err, io.EOF) && len(r.line) > 0 {
			return r.line, false, nil
		} else if err != nil {
			return nil, false, err
		}
		skip := r.skip
		r.skip = 0
		switch {
		case c == skip && skip != 0:
		case c == '\n' || c == '\r':
			r.skip = '\n' + '\r' - c
			return r.line, false, nil
		case len(r.line) == regexlist.MaxLineLength:
			return r.line, true, r.source.UnreadByte()
		default:
			r.line = append(r.line, c)
		}
	}
}

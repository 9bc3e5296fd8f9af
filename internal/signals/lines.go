package signals

import (
	"bytes"
	"strings"

	"golang.org/x/text/encoding/unicode"

	"github.com/botguard-project/botguard/internal/textfile"
)

// line is the stretch of a file up to and including a CR or an LF.
type line struct {
	raw    []byte
	ending byte // 0 if the data ran out first
}

// cutLine returns the first line of data. It tells the encoding line by line, because a script
// may append UTF-8 to a file that an editor saved as UTF-16.
func cutLine(data []byte) line {
	order, wide := textfile.UTF16Order(data)
	if !wide {
		if at := bytes.IndexAny(data, "\r\n"); at >= 0 {
			return line{data[:at+1], data[at]}
		}
		return line{raw: data}
	}
	for at := 0; at+1 < len(data); at += 2 {
		low, high := data[at], data[at+1]
		if order == unicode.BigEndian {
			low, high = high, low
		}
		if high == 0 && (low == '\r' || low == '\n') {
			return line{data[:at+2], low}
		}
	}
	return line{raw: data}
}

// text returns the line as UTF-8.
func (l line) text(file string) (string, error) {
	decoded, err := textfile.Decode(file, l.raw)
	return strings.TrimSpace(decoded), err
}

// holeSize measures the NUL bytes that data starts with. A writer leaves them when the file is
// truncated under it. A single one is half of a UTF-16 character.
func holeSize(data []byte) int {
	if size := len(data) - len(bytes.TrimLeft(data, "\x00")); size > 1 {
		return size
	}
	return 0
}

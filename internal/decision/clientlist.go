package decision

import (
	"io"
	"strings"
	"unicode"

	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/textfile"
)

// MaxListSize is the limit for a list of addresses: room for several million.
const MaxListSize = 128 << 20

// ReadClients reads a file of addresses and prefixes, or stdin for "-". They may be quoted, and
// separated by line ends, commas or spaces. A comment starts with #, or with a ; that no address follows.
func ReadClients(path string, stdin io.Reader) ([]Client, error) {
	var text string
	var err error
	if path == "-" {
		path = "standard input"
		text, err = textfile.ReadFrom(path, stdin, MaxListSize)
	} else {
		text, err = textfile.ReadAny(path, MaxListSize)
	}
	if err != nil {
		return nil, err
	}
	return parseClients(path, text)
}

func parseClients(name, text string) ([]Client, error) {
	const longestEntry = 80
	var clients []Client
	for number, line := range textfile.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
	parts:
		for at, part := range strings.Split(line, ";") {
			for column, entry := range strings.FieldsFunc(part, isSeparator) {
				client, err := ParseClient(safetext.Clip(entry, longestEntry))
				if err != nil && at > 0 && column == 0 {
					break parts
				} else if err != nil {
					return nil, &textfile.Error{File: name, Line: number, Err: err}
				}
				clients = append(clients, client)
			}
		}
	}
	return clients, nil
}

func isSeparator(r rune) bool { return r == ',' || r == '"' || r == '\'' || unicode.IsSpace(r) }

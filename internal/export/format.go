package export

import (
	"fmt"
	"strings"
)

// Format is a kind of file. None holds a time or any text from a client, so the same blocks give
// the same bytes.
type Format string

// The formats.
const (
	Plain   Format = "plain"
	Nginx   Format = "nginx"
	HAProxy Format = "haproxy"
)

// ParseFormat reads a format's name, or the name that its program has for such a file.
func ParseFormat(name string) (Format, error) {
	switch strings.ToLower(name) {
	case "plain", "text":
		return Plain, nil
	case "nginx", "geo":
		return Nginx, nil
	case "haproxy", "map":
		return HAProxy, nil
	}
	return "", fmt.Errorf("%q is not a format; write plain, nginx or haproxy", name)
}

// Render returns the file.
func (f Format) Render(blocks []Block) []byte {
	var text []byte
	for _, block := range blocks {
		text, _ = block.Client.AppendText(text) // never fails
		switch f {
		case Nginx:
			text = append(text, " 1;"...)
		case HAProxy:
			text = append(append(text, ' '), block.State.String()...)
		}
		text = append(text, '\n')
	}
	return text
}

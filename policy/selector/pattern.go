package selector

import (
	"bytes"
	"errors"
	"net/url"
	"slices"
	"strings"
)

// domainPattern holds lower-case labels, the last one first. It fits any name that ends in them,
// which gives a leading * its "one or more labels". With no labels it fits everything.
type domainPattern []string

func parseDomain(value string) (domainPattern, error) {
	if value == wildcard {
		return domainPattern{}, nil
	}
	labels := strings.Split(strings.ToLower(strings.TrimSuffix(value, ".")), ".")
	slices.Reverse(labels)
	if labels[0] == wildcard {
		return nil, errors.New("a domain cannot end with *; write its last label, as in api.*.com")
	}
	for _, label := range labels {
		switch {
		case label == wildcard:
		case strings.Contains(label, wildcard):
			return nil, errors.New("* must be a whole label, as in *.example.com")
		case label == "" || strings.ContainsFunc(label, outsideName):
			return nil, errors.New("not a host name; write it without scheme, port or path, and other alphabets as xn--")
		}
	}
	return labels, nil
}

func (d domainPattern) match(host []byte) bool {
	host = bytes.TrimSuffix(host, []byte("."))
	for _, want := range d {
		dot := bytes.LastIndexByte(host, '.')
		label := host[dot+1:]
		if len(label) == 0 || want != wildcard && !equalLower(label, want) {
			return false
		}
		host = host[:max(dot, 0)]
	}
	return true
}

type pathPattern struct {
	all      bool
	segments []string
}

func parsePath(value string) (pathPattern, error) {
	if value == wildcard {
		return pathPattern{all: true}, nil
	}
	if strings.ContainsAny(value, "?#") {
		return pathPattern{}, errors.New("a selector does not see the query; leave it out")
	}
	var pattern pathPattern
	for written := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == '/' }) {
		segment, err := url.PathUnescape(written)
		switch {
		case err != nil:
			return pattern, errors.New("% needs two hexadecimal digits; write the sign itself as %25")
		case written != wildcard && (segment == wildcard || strings.Contains(written, wildcard)):
			return pattern, errors.New("* must be a whole segment, as in /api/*")
		case segment == "." || segment == ".." || strings.Contains(segment, "/"):
			return pattern, errors.New("requests are compared with dots and %2F resolved; write the plain path")
		case strings.Contains(written, "=") && value[0] != '/':
			return pattern, errors.New("a value is missing; write * for any")
		}
		pattern.segments = append(pattern.segments, segment)
	}
	return pattern, nil
}

// match takes no notice of a trailing slash.
func (p pathPattern) match(path []byte) bool {
	if p.all {
		return true
	}
	if len(path) == 0 || path[0] != '/' {
		return false
	}
	rest := path[1:]
	for i, want := range p.segments {
		if want == wildcard && i == len(p.segments)-1 {
			return len(rest) > 0
		}
		var segment []byte
		segment, rest, _ = bytes.Cut(rest, []byte("/"))
		if len(segment) == 0 || want != wildcard && string(segment) != want {
			return false
		}
	}
	return len(rest) == 0
}

// outsideName reports whether r has no place in a method or a label.
func outsideName(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
}

func equalLower(text []byte, lower string) bool {
	if len(text) != len(lower) {
		return false
	}
	for i, c := range text {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		if c != lower[i] {
			return false
		}
	}
	return true
}

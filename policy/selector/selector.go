// Package selector names requests without a regular expression:
//
//	method=POST domain=api.example.com path=/hooks/*
//
// A request must fit every key that the selector has, and any one of a key's comma-separated
// values. A Selector is immutable and safe for concurrent use.
package selector

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const wildcard = "*"

// Selector is a parsed rule.
type Selector struct {
	text    string
	methods []string
	domains []domainPattern
	paths   []pathPattern
}

// Parse reads key=value pairs that are separated by white space. The keys are method, domain and
// path; one that is given twice takes the values of both.
func Parse(text string) (*Selector, error) {
	pairs := strings.Fields(text)
	if len(pairs) == 0 {
		return nil, errors.New("the selector is empty; write method=, domain= or path= with a value")
	}
	s := &Selector{text: strings.Join(pairs, " ")}
	for _, pair := range strings.Fields(closeGaps.Replace(s.text)) {
		key, values, found := strings.Cut(pair, "=")
		if !found {
			return nil, fmt.Errorf("%q is not key=value; write method=, domain= or path= before it", pair)
		}
		for value := range strings.SplitSeq(values, ",") {
			if err := s.add(strings.ToLower(key), value); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// closeGaps forgives spaces around = and after a comma.
var closeGaps = strings.NewReplacer(" = ", "=", " =", "=", "= ", "=", " , ", ",", ", ", ",")

func (s *Selector) add(key, value string) error {
	var err error
	switch key {
	case "method":
		s.methods, err = appendParsed(s.methods, value, parseMethod)
	case "domain":
		s.domains, err = appendParsed(s.domains, value, parseDomain)
	case "path":
		s.paths, err = appendParsed(s.paths, value, parsePath)
	default:
		return fmt.Errorf("unknown key %q; the keys are method, domain and path", key)
	}
	if err != nil {
		return fmt.Errorf("%s=%s: %w", key, value, err)
	}
	return nil
}

func appendParsed[T any](list []T, value string, parse func(string) (T, error)) ([]T, error) {
	if value == "" {
		return nil, errors.New("a value is missing; write * for any")
	}
	parsed, err := parse(value)
	return append(list, parsed), err
}

func parseMethod(value string) (string, error) {
	if value != wildcard && strings.ContainsFunc(value, outsideName) {
		return "", errors.New("not an HTTP method; write one such as GET, or * for any")
	}
	return strings.ToLower(value), nil
}

// String returns the selector as it was written, with single spaces.
func (s *Selector) String() string { return s.text }

// Match reports whether a request fits, and allocates nothing. The host has no port. The path has
// no query, and is decoded with its dot segments resolved. Only the path is sensitive to case.
func (s *Selector) Match(method, host, path []byte) bool {
	return (s.methods == nil || slices.ContainsFunc(s.methods, func(m string) bool { return m == wildcard || equalLower(method, m) })) &&
		(s.domains == nil || s.Names(host)) &&
		(s.paths == nil || slices.ContainsFunc(s.paths, func(p pathPattern) bool { return p.match(path) }))
}

// HasDomain reports whether the selector has a domain key.
func (s *Selector) HasDomain() bool { return s.domains != nil }

// Names reports whether the selector has a domain key that host fits.
func (s *Selector) Names(host []byte) bool {
	return slices.ContainsFunc(s.domains, func(d domainPattern) bool { return d.match(host) })
}

// MatchesAll reports whether every request fits.
func (s *Selector) MatchesAll() bool {
	return (s.methods == nil || slices.Contains(s.methods, wildcard)) &&
		(s.domains == nil || s.Names(nil)) &&
		(s.paths == nil || slices.ContainsFunc(s.paths, func(p pathPattern) bool { return p.all }))
}

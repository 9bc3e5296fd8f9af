package ranges

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/textfile"
)

const (
	widestIPv4  = 8
	widestIPv6  = 16
	maxPrefixes = 100_000
	// cloudFrontService picks the edges out of Amazon's list, which also has every tenant's address.
	cloudFrontService = "CLOUDFRONT_ORIGIN_FACING"
)

// Parse reads a list in any publisher's format, and returns its prefixes sorted. One entry that is
// bad or too wide refuses the whole list, for that is what a broken or forged download looks like.
func Parse(name, text string) ([]netip.Prefix, error) {
	var list prefixList
	var err error
	switch start := strings.TrimSpace(text); {
	case strings.HasPrefix(start, "<"):
		return nil, textfile.Errorf(name, 0, "a web page, not a list of addresses")
	case strings.HasPrefix(start, "{"), strings.HasPrefix(start, "["):
		err = list.addJSON(name, text)
	default:
		err = list.addLines(name, text)
	}
	if err != nil {
		return nil, err
	}
	if len(list) == 0 {
		return nil, textfile.Errorf(name, 0, "holds no address")
	}
	slices.SortFunc(list, netip.Prefix.Compare)
	return slices.Compact(list), nil
}

type prefixList []netip.Prefix

func (l *prefixList) add(text string) error {
	client, err := decision.ParseClient(safetext.Clip(strings.TrimSpace(text), 60))
	if err != nil {
		return err
	}
	widest := widestIPv6
	if client.Addr().Is4() {
		widest = widestIPv4
	}
	if client.Bits() < widest {
		return fmt.Errorf("%s is wider than /%d, too wide to trust", client, widest)
	}
	if len(*l) == maxPrefixes {
		return fmt.Errorf("more than %d entries", maxPrefixes)
	}
	*l = append(*l, client.Prefix)
	return nil
}

func (l *prefixList) addLines(name, text string) error {
	for number, line := range textfile.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		for entry := range strings.FieldsFuncSeq(line, func(r rune) bool { return strings.ContainsRune(",; \t\u00a0\"'", r) }) {
			if err := l.add(entry); err != nil {
				return &textfile.Error{File: name, Line: number, Err: err}
			}
		}
	}
	return nil
}

// document is the union of the publishers' JSON objects.
type document struct {
	Prefixes      []entry  `json:"prefixes"`       // Google and those who follow it; Amazon
	IPv6Prefixes  []entry  `json:"ipv6_prefixes"`  // Amazon
	IPs           []entry  `json:"ips"`            // Ahrefs
	Addresses     []string `json:"addresses"`      // Fastly
	IPv6Addresses []string `json:"ipv6_addresses"` // Fastly
}

type entry struct {
	IPv4       string `json:"ipv4Prefix"`
	IPv6       string `json:"ipv6Prefix"`
	Address    string `json:"ip_address"`
	AmazonIPv4 string `json:"ip_prefix"`
	AmazonIPv6 string `json:"ipv6_prefix"`
	Service    string `json:"service"`
}

func (l *prefixList) addJSON(name, text string) error {
	// Decoding an entry takes far more memory than its shortest spelling.
	if strings.Count(text, ",") > 5*maxPrefixes {
		return textfile.Errorf(name, 0, "more than %d entries", maxPrefixes)
	}
	var doc document
	var into any = &doc
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		into = &doc.Addresses
	}
	if err := json.Unmarshal([]byte(text), into); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return textfile.Errorf(name, 1+strings.Count(text[:syntax.Offset], "\n"), "not valid JSON: %w", err)
		}
		return textfile.Errorf(name, 0, "JSON, but not a list of addresses in a known format")
	}
	written := slices.Concat(doc.Addresses, doc.IPv6Addresses)
	for _, e := range slices.Concat(doc.Prefixes, doc.IPv6Prefixes, doc.IPs) {
		written = append(written, e.IPv4, e.IPv6, e.Address)
		if e.Service == cloudFrontService {
			written = append(written, e.AmazonIPv4, e.AmazonIPv6)
		}
	}
	for _, prefix := range written {
		if prefix == "" {
			continue
		}
		if err := l.add(prefix); err != nil {
			return &textfile.Error{File: name, Err: err}
		}
	}
	return nil
}

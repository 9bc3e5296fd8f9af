// Package urlpath takes a request's target apart and spells its path as the web server reads it.
// Nothing here allocates once the buffers have grown.
package urlpath

import "bytes"

// Parts holds the forms of one target. They point into the target or into buffers that the next
// Split reuses. The zero value is ready for use.
type Parts struct {
	Decoded    []byte // the path, percent-decoded once
	Normalized []byte // Decoded up to any fragment, with slashes merged and dot segments resolved
	Query      []byte // from the ? on, as sent; empty if there is none
	// Verbatim says that Decoded and Normalized are the very bytes of the target's path.
	Verbatim bool

	decoded, normalized, query []byte
}

var root = []byte("/")

// Split fills in p. The path of an absolute URL starts after its authority.
func (p *Parts) Split(target []byte) {
	path := target
	p.Query = nil
	if mark := bytes.IndexByte(target, '?'); mark >= 0 {
		path, p.Query = target[:mark], target[mark:]
	}
	path, implied := withoutAuthority(path)
	if isNormal(path) {
		p.Decoded, p.Normalized, p.Verbatim = path, path, !implied
		return
	}
	// Servers cut at a literal # before they decode, so the two sides are decoded apart.
	fragment := bytes.IndexByte(path, '#')
	if fragment < 0 {
		fragment = len(path)
	}
	p.decoded = AppendDecoded(p.decoded[:0], path[:fragment], false)
	p.normalized = AppendNormalized(p.normalized[:0], p.decoded)
	p.decoded = AppendDecoded(p.decoded, path[fragment:], false)
	p.Decoded, p.Normalized, p.Verbatim = p.decoded, p.normalized, false
}

// DecodedQuery returns Query percent-decoded once, with + as a space, and whether that changed it.
func (p *Parts) DecodedQuery() (query []byte, differs bool) {
	if bytes.IndexByte(p.Query, '%') < 0 && bytes.IndexByte(p.Query, '+') < 0 {
		return p.Query, false
	}
	p.query = AppendDecoded(p.query[:0], p.Query, true)
	return p.query, !bytes.Equal(p.query, p.Query)
}

// withoutAuthority cuts scheme://host from a path. A URL that ends there implies the root.
func withoutAuthority(path []byte) (rest []byte, implied bool) {
	slash := bytes.IndexByte(path, '/')
	if slash < 2 || !bytes.HasPrefix(path[slash-1:], []byte("://")) {
		return path, false
	}
	rest = path[slash+2:]
	if slash = bytes.IndexByte(rest, '/'); slash < 0 {
		return root, true
	}
	return rest[slash:], false
}

// isNormal is true only for a path that decoding and normalizing would leave as it is.
func isNormal(path []byte) bool {
	var previous byte
	for _, c := range path {
		// One comparison clears letters and digits, which is most bytes.
		if c <= '/' && (c == '%' || c == '#' || c >= '.' && previous == '/') {
			return false
		}
		previous = c
	}
	return len(path) == 0 || path[0] != '.'
}

// AppendDecoded appends text with its percent escapes decoded. A bad escape stays as it is.
func AppendDecoded(out, text []byte, plusIsSpace bool) []byte {
	for at := 0; at < len(text); at++ {
		c := text[at]
		if c == '+' && plusIsSpace {
			c = ' '
		} else if c == '%' && at+2 < len(text) {
			if high, low := unhex(text[at+1]), unhex(text[at+2]); high|low < 16 {
				c, at = high<<4|low, at+2
			}
		}
		out = append(out, c)
	}
	return out
}

func unhex(c byte) byte {
	switch lower := c | 0x20; {
	case '0' <= c && c <= '9':
		return c - '0'
	case 'a' <= lower && lower <= 'f':
		return lower - 'a' + 10
	}
	return 0xff
}

// AppendNormalized appends a decoded path with slashes merged and dot segments resolved. It keeps
// a final slash and letter case, and .. stops at the root.
func AppendNormalized(out, path []byte) []byte {
	if len(path) > 0 && path[0] == '/' {
		out = append(out, '/')
	}
	floor := len(out)
	for more := true; more; {
		var segment []byte
		switch segment, path, more = bytes.Cut(path, root); string(segment) {
		case "", ".":
		case "..":
			if len(out) > floor {
				out = out[:floor+bytes.LastIndexByte(out[floor:len(out)-1], '/')+1]
			}
		default:
			if out = append(out, segment...); more {
				out = append(out, '/')
			}
		}
	}
	return out
}

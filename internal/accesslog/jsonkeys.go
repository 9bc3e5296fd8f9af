package accesslog

import "maps"

// scope is an object whose keys have a meaning.
type scope uint8

const (
	scopeNone scope = iota
	scopeTop
	scopeGroup   // an object that only gathers the fields, as Logstash's "@fields"
	scopeRequest // Caddy's, and the like in other nested logs
	scopeHeaders
	scopeResponse
	// The objects of the Elastic Common Schema.
	scopeSource
	scopeURL
	scopeAgent
)

// jsonKey is what a key stands for, or which scope its object is.
type jsonKey struct {
	meaning
	opens scope
}

type keySet = map[string]jsonKey

// flatKeys has each guarded key at its own rank, so that equal ranks mean a repeated key.
var flatKeys = mergeKeys(
	ranked(rolePeer, "remote_addr", "client_addr", "remote_ip", "remote_address", "source_ip", "source_address", "client_ip",
		"client_address", "src_ip", "ip_address", "remote_host", "ip", "addr", "client", "src", "remote"),
	ranked(roleStatus, "status", "DownstreamStatus", "status_code", "response_status", "http_response_status_code", "http_status_code",
		"http_status", "response_status_code", "response_code", "resp_status", "http_code", "response", "code", "OriginStatus"),
	ranked(roleTime, "time_iso8601", "time_local", "StartUTC", "StartLocal", "ts", "@timestamp", "timestamp", "time_iso", "local_time",
		"log_time", "access_time", "start_time", "time", "datetime", "date", "msec"),
	ranked(roleRequest, "request", "request_line", "http_request", "req"),
	ranked(roleMethod, "request_method", "method", "http_method", "http_request_method", "req_method", "verb"),
	ranked(roleQuery, "args", "query_string", "request_query", "url_query", "uri_query", "query"),
	ranked(roleProtocol, "server_protocol", "request_protocol", "protocol", "request_proto", "http_protocol", "http_version", "proto"),
	ranked(roleReferer, "http_referer", "http_referrer", "referer", "referrer", "http_request_referrer"),
	ranked(roleAgent, "http_user_agent", "user_agent", "user_agent_original", "http_agent", "agent", "ua"),
	ranked(roleUser, "remote_user", "ClientUsername", "user_id", "user"),
	ranked(roleHost, "request_host", "vhost", "virtual_host", "http_host", "host", "server_name", "url_domain", "domain"),
	ranked(roleForwarded, "http_x_forwarded_for", "x_forwarded_for", "x_forward_for", "proxy_add_x_forwarded_for", "forwarded_for",
		"x_forwarded", "xff", "http_cf_connecting_ip", "cf_connecting_ip", "http_x_real_ip", "x_real_ip"),
	ranked(roleClient, "ClientHost"),
	ranked(rolePort, "server_port"),
	ranked(roleServer, "server_addr"),
	named(meaning{roleTarget, rankTarget}, "request_uri", "req_uri", "url_original"),
	named(meaning{roleTarget, rankPath}, "request_path", "path", "url_path", "uri_path", "http_path"),
	named(meaning{roleTarget, rankURL}, "url", "request_url", "http_url"),
	named(meaning{roleTarget, rankDecodedPath}, "uri", "document_uri", "http_uri"),
	opening(scopeRequest, "request", "req"),
	opening(scopeResponse, "response", "res"),
	opening(scopeSource, "source", "client"),
	opening(scopeURL, "url"),
	opening(scopeAgent, "user_agent"),
)

// keysByScope holds the keys under their folded names.
var keysByScope = [...]keySet{
	scopeTop:   mergeKeys(flatKeys, opening(scopeGroup, "@fields", "fields", "nginx", "access", "http", "http_request")),
	scopeGroup: flatKeys,
	scopeRequest: mergeKeys(
		ranked(rolePeer, "remote_addr", "remote_ip"),
		ranked(roleClient, "client_ip"),
		ranked(roleStatus, "status"),
		ranked(roleMethod, "method"),
		named(meaning{roleTarget, rankPath}, "uri"),
		named(meaning{roleTarget, rankURL}, "path", "url"),
		ranked(roleProtocol, "proto", "protocol"),
		ranked(roleHost, "host"),
		ranked(roleAgent, "user_agent"),
		ranked(roleReferer, "referer", "referrer"),
		opening(scopeHeaders, "headers"),
	),
	scopeResponse: ranked(roleStatus, "status", "status_code"),
	scopeSource:   ranked(rolePeer, "ip", "address"),
	scopeURL: mergeKeys(
		named(meaning{roleTarget, rankTarget}, "original"),
		named(meaning{roleTarget, rankPath}, "path"),
		ranked(roleQuery, "query"),
		ranked(roleHost, "domain"),
	),
	scopeAgent: ranked(roleAgent, "original"),
}

// headerKeys are spelled as Caddy and Traefik spell them. The client chooses the names of headers,
// so these are not folded.
var headerKeys = keySet{
	"User-Agent":       {meaning: meaning{roleAgent, 1}},
	"Referer":          {meaning: meaning{roleReferer, 1}},
	"X-Forwarded-For":  {meaning: meaning{roleForwarded, 3}},
	"Cf-Connecting-Ip": {meaning: meaning{roleForwarded, 2}},
}

// lookUpKey takes remote_addr, remoteAddr and Remote-Addr for the same key.
func lookUpKey(in scope, name []byte) jsonKey {
	if in == scopeHeaders {
		return headerKeys[string(name)]
	}
	// Traefik puts each header at the top, behind a prefix.
	if n := len("request_"); hasPrefix(name, "request_") && len(name) > n && isCapital(name[n]) {
		return headerKeys[string(name[n:])]
	}
	var space [32]byte
	if len(name) > len(space) || hasPrefix(name, "downstream_") {
		return jsonKey{}
	}
	return keysByScope[in][string(appendFolded(space[:0], name))]
}

func appendFolded(folded, name []byte) []byte {
	for _, c := range name {
		if isLetter(c) || isDigit(c) || c == '@' {
			folded = append(folded, c|0x20)
		}
	}
	return folded
}

func keysOf(names []string, key func(index int) jsonKey) keySet {
	keys := keySet{}
	for i, name := range names {
		keys[string(appendFolded(nil, []byte(name)))] = key(i)
	}
	return keys
}

// ranked takes names with the best first.
func ranked(r role, names ...string) keySet {
	return keysOf(names, func(i int) jsonKey { return jsonKey{meaning: meaning{r, uint8(len(names) - i)}} })
}

func named(m meaning, names ...string) keySet {
	return keysOf(names, func(int) jsonKey { return jsonKey{meaning: m} })
}

func opening(s scope, names ...string) keySet {
	return keysOf(names, func(int) jsonKey { return jsonKey{opens: s} })
}

// mergeKeys lets a name that has a meaning also open a scope in a later set.
func mergeKeys(first keySet, sets ...keySet) keySet {
	merged := maps.Clone(first)
	for _, set := range sets {
		for name, key := range set {
			if known, ok := merged[name]; ok {
				key.meaning = known.meaning
			}
			merged[name] = key
		}
	}
	return merged
}

// keyMemory holds the keys of the last line, as spelled there. A server writes them in the same
// order each time, so one comparison replaces the search for a key's end and its look-up.
type keyMemory [64]struct {
	jsonKey
	in       scope
	length   uint8
	spelling [35]byte // from the opening quote to the colon
}

// key reads a key and its colon, and returns where the value begins.
func (j *jsonLine) key(at int, in scope) (*jsonKey, int) {
	text, last := j.text, &j.keys[j.index%len(j.keys)]
	j.index++
	if end := at + int(last.length); last.in == in && end <= len(text) && string(text[at:end]) == string(last.spelling[:last.length]) {
		return &last.jsonKey, j.skipSpace(end)
	}
	open := j.skipSpace(at)
	if !hasPrefix(text[open:], `"`) {
		return nil, -1
	}
	nameEnd := j.stringEnd(open + 1)
	if nameEnd < 0 {
		return nil, -1
	}
	colon := j.skipSpace(nameEnd + 1)
	if !hasPrefix(text[colon:], ":") {
		return nil, -1
	}
	last.jsonKey, last.in = lookUpKey(in, text[open+1:nameEnd]), scopeNone
	if spelling := text[at : colon+1]; len(spelling) <= len(last.spelling) {
		last.in, last.length = in, uint8(copy(last.spelling[:], spelling))
	}
	return &last.jsonKey, j.skipSpace(colon + 1)
}

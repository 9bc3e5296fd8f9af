package accesslog

// scope is an object whose keys have a meaning.
type scope uint8

const (
	scopeNone scope = iota
	scopeTop
	scopeRequest // Caddy's, and the like in other nested logs
	scopeHeaders
	scopeResponse
)

// jsonKey is what a key stands for, or which scope its object is.
type jsonKey struct {
	meaning
	opens scope
}

// keysByScope has each guarded key at its own rank, so that equal ranks mean a repeated key.
var keysByScope = [...]map[string]jsonKey{
	scopeTop: mergeKeys(
		ranked(rolePeer, "remote_addr", "ClientAddr", "remote_ip", "remote_address", "remoteAddr", "remoteIP", "remoteIp",
			"client_addr", "client_ip", "clientip", "clientIP", "src_ip", "ip", "client", "src", "remote"),
		ranked(roleStatus, "status", "DownstreamStatus", "status_code", "response_status", "http_status", "response_code",
			"statusCode", "response", "code"),
		ranked(roleTime, "time_iso8601", "time_local", "StartUTC", "StartLocal", "ts", "@timestamp", "timestamp", "time",
			"datetime", "date", "msec"),
		ranked(roleRequest, "request", "request_line", "req"),
		ranked(roleMethod, "request_method", "RequestMethod", "method", "http_method", "verb"),
		ranked(roleQuery, "args", "query_string", "request_query", "query"),
		ranked(roleProtocol, "server_protocol", "RequestProtocol", "protocol", "request_proto", "proto"),
		ranked(roleReferer, "http_referer", "request_Referer", "http_referrer", "referer", "referrer"),
		ranked(roleAgent, "http_user_agent", "request_User-Agent", "user_agent", "useragent", "userAgent", "user-agent", "agent", "ua"),
		ranked(roleUser, "remote_user", "ClientUsername", "user_id", "user"),
		ranked(roleHost, "RequestHost", "vhost", "http_host", "host", "server_name", "domain"),
		ranked(roleForwarded, "http_x_forwarded_for", "request_X-Forwarded-For", "x_forwarded_for", "x-forwarded-for",
			"forwarded_for", "xff", "http_cf_connecting_ip", "http_x_real_ip", "ClientHost"),
		ranked(rolePort, "server_port"),
		ranked(roleServer, "server_addr"),
		map[string]jsonKey{
			"request_uri": {meaning: meaning{roleTarget, rankTarget}},
			"RequestPath": {meaning: meaning{roleTarget, rankTarget}},
			"url":         {meaning: meaning{roleTarget, rankPath}},
			"path":        {meaning: meaning{roleTarget, rankPath}},
			"uri":         {meaning: meaning{roleTarget, rankDecodedPath}},
			"request":     {opens: scopeRequest},
			"response":    {opens: scopeResponse},
		},
	),
	scopeRequest: mergeKeys(
		ranked(rolePeer, "remote_addr", "remote_ip"),
		ranked(roleMethod, "method"),
		ranked(roleTarget, "uri", "path"),
		ranked(roleProtocol, "proto", "protocol"),
		ranked(roleHost, "host"),
		ranked(roleAgent, "user_agent"),
		ranked(roleReferer, "referer"),
		map[string]jsonKey{"headers": {opens: scopeHeaders}},
	),
	scopeHeaders: mergeKeys(
		ranked(roleAgent, "User-Agent"),
		ranked(roleReferer, "Referer"),
		ranked(roleForwarded, "X-Forwarded-For"),
	),
	scopeResponse: ranked(roleStatus, "status", "status_code"),
}

// ranked takes names with the best first.
func ranked(r role, names ...string) map[string]jsonKey {
	keys := map[string]jsonKey{}
	for i, name := range names {
		keys[name] = jsonKey{meaning: meaning{r, uint8(len(names) - i)}}
	}
	return keys
}

func mergeKeys(sets ...map[string]jsonKey) map[string]jsonKey {
	merged := map[string]jsonKey{}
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
	last.jsonKey, last.in = keysByScope[in][string(text[open+1:nameEnd])], scopeNone
	if spelling := text[at : colon+1]; len(spelling) <= len(last.spelling) {
		last.in, last.length = in, uint8(copy(last.spelling[:], spelling))
	}
	return &last.jsonKey, j.skipSpace(colon + 1)
}

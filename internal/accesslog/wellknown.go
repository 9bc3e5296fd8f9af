package accesslog

import "sync"

// wellKnown holds widespread formats that are too far from combined to be read as a kind of it.
var wellKnown = sync.OnceValue(func() (formats []*Format) {
	for _, layout := range []string{
		// The "main" format of old nginx releases, which Vesta and Hestia keep.
		`$remote_addr - $remote_user [$time_local] $request "$status" $body_bytes_sent "$http_referer" "$http_user_agent" "$http_x_forwarded_for"`,
		`$remote_addr - $remote_user [$time_local] $request "$status" $body_bytes_sent "$http_referer" "$http_user_agent"`,
		`$remote_addr - $remote_user [$time_local] "$request" "$status" $body_bytes_sent "$http_referer" "$http_user_agent"`,
		// Nginx Proxy Manager's two.
		`[$time_local] $upstream_cache_status $upstream_status $status - $request_method $scheme $host "$request_uri" ` +
			`[Client $remote_addr] [Length $body_bytes_sent] [Gzip $gzip_ratio] [Sent-to $server] "$http_user_agent" "$http_referer"`,
		`[$time_local] $status - $request_method $scheme $host "$request_uri" ` +
			`[Client $remote_addr] [Length $body_bytes_sent] [Gzip $gzip_ratio] "$http_user_agent" "$http_referer"`,
	} {
		f := &Format{}
		f.addNginx(layout)
		f.weighClientText()
		formats = append(formats, f)
	}
	return formats
})

// tryWellKnown leaves r alone unless the line has one of those formats.
func (p *Parser) tryWellKnown(line []byte, r *Record) outcome {
	for _, f := range wellKnown() {
		switch p.layOver(f, line) {
		case fit:
			*r = Record{}
			return p.readMatch(r)
		case refused:
			return refused
		case misfit:
		}
	}
	return misfit
}

// isQuotedStatus reports whether what follows an opening quote is a status, not a request line.
func isQuotedStatus(text []byte) bool { return countDigits(text) == 3 && hasPrefix(text[3:], `"`) }

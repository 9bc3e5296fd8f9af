package accesslog

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
)

const (
	nine    = 1773133200 // 2026-03-10 09:00:00 UTC
	at      = "[10/Mar/2026:09:00:00 +0000]"
	tail    = ` "GET /a HTTP/1.1" 404 512 "-" "curl/8"`
	plain   = "203.0.113.10 - - " + at + tail
	basic   = `203.0.113.10 404 GET "/a"`
	curl    = basic + ` agent="curl/8"`
	refusal = "unparsed"

	nginxJSON = `{"time_iso8601":"2026-03-10T10:00:00+01:00","remote_addr":"203.0.113.10","remote_user":"","request":"GET /a HTTP/1.1",` +
		`"status":"404","body_bytes_sent":"512","request_time":"0.001","http_referer":"","http_user_agent":"curl/8","http_x_forwarded_for":""}`
	caddyJSON = `{"level":"error","ts":1773133200.1234,"logger":"http.log.access.log0","msg":"handled request","request":{"remote_ip":"203.0.113.10",` +
		`"remote_port":"4711","client_ip":"198.51.100.20","proto":"HTTP/3.0","method":"GET","host":"Shop.example:443","uri":"/a","headers":{"Accept":["*/*"],` +
		`"User-Agent":["curl/8"],"X-Forwarded-For":["1.1.1.1","2.2.2.2"]},"tls":{"resumed":false,"version":772,"server_name":"x"}},"user_id":"",` +
		`"duration":0.00002,"size":0,"status":404,"resp_headers":{"Server":["Caddy"],"Status":["200"]}}`
	traefikJSON = `{"ClientAddr":"[2001:db8::1]:4711","ClientHost":"198.51.100.20","ClientPort":"4711","ClientUsername":"-","DownstreamContentSize":19,` +
		`"DownstreamStatus":404,"Duration":41,"OriginStatus":0,"RequestAddr":"shop.example","RequestHost":"shop.example","RequestMethod":"GET",` +
		`"RequestPath":"/a?b\u0026c","RequestProtocol":"HTTP/2.0","StartUTC":"2026-03-10T09:00:00.123456789Z","level":"info","msg":"",` +
		`"request_User-Agent":"curl/8","time":"2026-03-10T09:00:07Z"}`
	spacedJSON = `{"remoteAddr": "203.0.113.10", "Time-Local": "10/Mar/2026:09:00:00 +0000", "requestMethod": "GET", "requestURI": "/a", ` +
		`"statusCode": 404, "httpUserAgent": "curl/8"}`
	haproxyCounts = ` web app/one 0/0/1/2/3 404 512 - - ---- 1/1/0/0/0 0/0 `
)

var haproxyTime = " [" + time.Unix(nine, 0).Format("02/Jan/2006:15:04:05") + ".123]"

// summary writes a record briefly, leaving out what is empty and the usual time.
func summary(r *Record) string {
	text := fmt.Sprintf("%s %d %s %q", r.Peer, r.Status, r.Method, r.Target)
	for _, field := range []struct {
		name  string
		value []byte
	}{{"referer", r.Referer}, {"agent", r.Agent}, {"user", r.User}, {"host", r.Host}, {"xff", r.Forwarded}} {
		if len(field.value) > 0 {
			text += fmt.Sprintf(" %s=%q", field.name, field.value)
		}
	}
	for _, extra := range []struct {
		set  bool
		text string
	}{
		{r.Port != 0, fmt.Sprint("port=", r.Port)}, {r.Server.IsValid(), "server=" + r.Server.String()},
		{r.UDP, "udp"}, {r.Bare, "bare"}, {r.Time != nine, fmt.Sprint("time=", r.Time)},
	} {
		if extra.set {
			text += " " + extra.text
		}
	}
	return text
}

func summarize(p *Parser, line string) string {
	var r Record
	if !p.Parse([]byte(line), &r) {
		return refusal
	}
	return summary(&r)
}

func withRequest(request string) string {
	return "203.0.113.10 - - " + at + ` "` + request + `" 404 0 "-" "-"`
}

var samples = []struct{ name, line, want string }{
	{"combined", plain, curl},
	{"common", "203.0.113.10 - bob " + at + ` "GET /a HTTP/1.0" 404 -`, basic + ` user="bob" bare`},
	{"BOM and CRLF", "\ufeff" + plain + "\r", curl},
	{"zone", "203.0.113.10 - - [10/Mar/2026:03:30:00 -0530]" + tail, curl},
	{"ISO time", "203.0.113.10 - - [2026-03-10T09:00:00+00:00]" + tail, curl},
	{"IPv6", "2001:db8::1 - - " + at + tail, `2001:db8::1 404 GET "/a" agent="curl/8"`},
	{"mapped", "::ffff:" + plain, curl},
	{"vhost_combined", "Shop.Example:443 " + plain, curl + ` host="shop.example" port=443`},
	{"site that is an address", "198.51.100.20 " + plain, curl + ` host="198.51.100.20"`},
	{"catch-all site", "_ " + plain, curl},
	{"nginx main", plain + ` "198.51.100.1, 2001:db8::2"`, curl + ` xff="198.51.100.1, 2001:db8::2"`},
	{"extras", plain + ` "-" "shop.example" rt=0.1 ua="10.0.0.1:80" "10.0.0.1"`, curl + ` host="shop.example"`},
	{"upstream is no client", plain + ` 0.1 "10.0.0.1:9000"`, curl},
	{"named extras", plain + ` host="a.example" xff="198.51.100.1"`, curl + ` host="a.example" xff="198.51.100.1"`},
	{"LiteSpeed", `["Example"] ` + plain, curl + ` host="example"`},
	{"OpenLiteSpeed", `"` + plain + `"`, curl},
	{"syslog", "Mar  1 09:00:01 web1 nginx: " + plain, curl},
	{"syslog from an address", "<190>Mar 10 09:00:01 198.51.100.20 httpd[12]: a.example:80 " + plain, curl + ` host="a.example" port=80`},
	{"rsyslog", "2026-03-10T09:00:01.123456+00:00 web1 nginx[1]: " + nginxJSON, curl},
	{"RFC 5424", "<190>1 2026-03-10T09:00:01Z 198.51.100.20 nginx - - - " + plain, curl},
	{"Kubernetes", "2026-03-10T09:00:01.1Z stdout F " + plain, curl},
	{"Docker", `{"log":"` + strings.ReplaceAll(plain, `"`, `\"`) + `\n","stream":"stdout"}`, curl},
	{"journalctl", "2026-03-10T09:00:01+0000 web1 0123456789ab[812]: " + plain, curl},
	{"journal as JSON", `{"_PID":"7","_CMDLINE":"x \"MESSAGE\":\"y","MESSAGE":"` + escapeAsJSON(plain) + `","PRIORITY":"6"}`, curl},
	{"BusyBox syslog", "Mar 10 09:00:01 web1 local7.info nginx: " + plain, curl},
	{"syslog's repeats", "Mar 10 09:00:01 web1 nginx: message repeated 3 times: [ " + plain + "]", curl},
	{"priority alone", "<6>" + plain, curl},
	{"docker logs -t", "2026-03-10T09:00:01.123456789Z " + plain, curl},
	{"docker compose logs -t", "web-1  | 2026-03-10T09:00:01.1Z " + spacedJSON, curl},
	{"syslog in Docker", `{"log":"` + escapeAsJSON("<134>Mar 10 09:00:01 nginx[1]: "+nginxJSON+"\n") + `"}`, curl},
	{"Unix socket", "unix: - - " + at + tail + ` "203.0.113.10"`, `::1 404 GET "/a" agent="curl/8" xff="203.0.113.10"`},
	{"site in the ident's place", "203.0.113.10 a.example - " + at + tail, curl + ` host="a.example"`},
	{"site after the time", "203.0.113.10 - - " + at + " a.example:443" + tail, curl + ` host="a.example" port=443`},
	{"quoted site after the time", "203.0.113.10 - - " + at + ` "a.example"` + tail, curl + ` host="a.example"`},
	{"site before the chain", plain + ` "a.example" "198.51.100.1"`, curl + ` host="a.example" xff="198.51.100.1"`},
	{"ingress-nginx", plain + ` 412 0.002 [default-web-80] [] 10.1.0.7:8080 512 0.002 404 9f0c`, curl},
	{"chain without quotes", plain + ` 0.1 198.51.100.1, 198.51.100.2 7`, curl + ` xff="198.51.100.1, 198.51.100.2"`},
	{"named extras without quotes", plain + ` up=10.0.0.1 host=a.example xff=198.51.100.1 rt=1`, curl + ` host="a.example" xff="198.51.100.1"`},
	{"name inside a quoted extra", plain + ` "a xff=1.1.1.1" 1.1.1.1`, curl},
	{"number before the chain", plain + ` "0.002" "198.51.100.1"`, curl + ` xff="198.51.100.1"`},
	{"milliseconds after the chain", plain + ` "198.51.100.1" 12ms`, curl + ` xff="198.51.100.1"`},
	{"site and port", "a.example 443 " + plain, curl + ` host="a.example" port=443`},
	{"LiteSpeed with quotes", `["My Site"] "` + plain + `"`, curl + ` host="my site"`},
	{"stray spaces", "  " + strings.Replace(plain, " 404", "  404", 1) + " ", curl},
	{"hole from truncation", "\x00\x00\x00" + plain, curl},
	{"syslog tag without a colon", "Mar 1 09:00:01 web1 nginx " + plain, curl},
	{"relayed syslog", "Mar 10 2026 09:00:01 10.0.0.1 web1 nginx: " + plain, curl},
	{"OpenWrt", "Tue Mar 10 09:00:01 2026 daemon.info nginx[1]: " + plain, curl},
	{"syslog with the year first", "2026 Mar 10 09:00:01 web1 nginx: @cee: " + nginxJSON, curl},
	{"nginx-proxy", "\x1b[0;33;1mnginx.1     | \x1b[0ma.example " + plain + ` "172.17.0.3:80"`, curl + ` host="a.example"`},
	{"Hestia", "203.0.113.10 - - " + at + ` GET /a HTTP/1.1 "404" 512 "-" "curl/8" "198.51.100.1"`, curl + ` xff="198.51.100.1"`},
	{"Hestia with a time in the request", "203.0.113.10 - - " + at + ` GET /a [01/Jan/2030:00:00:00 +0000] "400" 200 "-" "-" "-"`,
		`203.0.113.10 400 GET "/a [01/Jan/2030:00:00:00 +0000]"`},
	{"quoted status", strings.Replace(plain, "404", `"404"`, 1), curl},
	{"request that is a status", withRequest("200"), `203.0.113.10 404  "200"`},
	{"Nginx Proxy Manager", at + ` - 502, 404 404 - GET https a.example "/a" [Client 203.0.113.10] [Length 1] [Gzip -] [Sent-to app] "curl/8" "-"`,
		curl + ` host="a.example"`},
	{"its other format", at + ` 404 - GET http a.example "/a" [Client 203.0.113.10] [Length 1] [Gzip 1.25] "curl/8" "-"`, curl + ` host="a.example"`},
	{"cut short", plain[:len(plain)-3], basic + ` agent="curl"`},

	{"TLS", withRequest(`\x16\x03\x01`), `203.0.113.10 404  "\x16\x03\x01"`},
	{"dash", withRequest("-"), `203.0.113.10 404  ""`},
	{"empty", withRequest(""), `203.0.113.10 404  ""`},
	{"other protocol", withRequest(`t3 12.1.2\n`), `203.0.113.10 404  "t3 12.1.2\n"`},
	{"HTTP/0.9", withRequest("GET /a"), basic},
	{"HTTP/3", withRequest("GET /a HTTP/3"), basic + " udp"},
	{"absolute", withRequest("GET http://x.example/ HTTP/1.1"), `203.0.113.10 404 GET "http://x.example/"`},
	{"CONNECT", withRequest("CONNECT x.example:443 HTTP/1.1"), `203.0.113.10 404 CONNECT "x.example:443"`},
	{"escapes", withRequest(`GET /\" 200 \x22\\\xff` + "\xfe HTTP/1.1"), `203.0.113.10 404 GET "/\" 200 \"\\\xff\xfe"`},
	{"final backslash", withRequest(`a\\`), `203.0.113.10 404  "a\\"`},
	{"empty user", `203.0.113.10 - "" ` + at + tail, curl},
	{"user with a line in it", `203.0.113.10 - 1.1.1.1 - - [01/Jan/2030:00:00:00 +0000] \"GET /\" 200 1 ` + at + tail,
		curl + ` user="1.1.1.1 - - [01/Jan/2030:00:00:00 +0000] \"GET /\" 200 1"`},
	{"ident that is an address", "203.0.113.10 198.51.100.20 - " + at + tail, curl},

	{"nginx JSON", nginxJSON, curl},
	{"other spellings", spacedJSON, curl},
	{"Logstash", `{"@timestamp":"2026-03-10T09:00:00+00:00","@fields":` + spacedJSON + `}`, curl},
	{"Elastic Common Schema", `{"@timestamp":"2026-03-10T09:00:00Z","source":{"ip":"203.0.113.10"},"url":{"original":"/a","domain":"a.example"},` +
		`"http":{"request":{"method":"GET"},"response":{"status_code":404}},"user_agent":{"original":"curl/8"}}`, curl + ` host="a.example"`},
	{"dotted keys", `{"@timestamp":1773133200,"source.ip":"203.0.113.10","http.request.method":"GET","url.original":"/a",` +
		`"http.response.status_code":404,"user_agent.original":"curl/8"}`, curl},
	{"Google Cloud", `{"time":"2026-03-10T09:00:00Z","httpRequest":{"requestMethod":"GET","requestUrl":"https://a.example/a","status":404,` +
		`"userAgent":"curl/8","remoteIp":"203.0.113.10"}}`, curl + ` host="a.example"`},
	{"JSON without a method", `{"ts":1773133200,"ip":"203.0.113.10","status":404,"uri":"/a"}`, basic + " bare"},
	{"headers named like fields", `{"request_Uri":"/b","request_Method":"PUT","downstream_Status":"200","request_X_forwarded_for":"1.1.1.1",` +
		`"request":{"headers":{"X_forwarded_for":["1.1.1.1"]}},` + spacedJSON[1:], curl},
	{"JSON in parts", `{ "msec": 1773133200.5, "remote_addr": "203.0.113.10", "status": 404, "request_method": "GET", "uri": "/a", "args": "b", "host": null } `,
		`203.0.113.10 404 GET "/a?b" bare`},
	{"JSON with nginx's default escaping", `{"time_local":"10\/Mar\/2026:09:00:00 +0000","remote_addr":"203.0.113.10","request":"GET /a HTTP/1.1","status":404,"agent":"\x22\ud83d\ude00\ud83d"}`,
		basic + " agent=\"\\\"😀\ufffd\""},
	{"keys in a value", `{"agent":"\",\"remote_addr\":\"1.1.1.1\",\"status\":200,\\","x":{"status":200,"y":["}"]},"ts":1773133200000,"ip":"203.0.113.10","status":404}`,
		`203.0.113.10 404  "" agent="\",\"remote_addr\":\"1.1.1.1\",\"status\":200,\\"`},
	{"repeated key after the real one", nginxJSON[:len(nginxJSON)-1] + `,"remote_addr":"1.1.1.1"}`, curl},
	{"repeated key in doubt", `{"agent":"","remote_addr":"1.1.1.1",` + nginxJSON[1:], refusal},
	{"header that poses as the client", `{"client_ip":"1.1.1.1",` + nginxJSON[1:], curl},
	{"Caddy", caddyJSON, curl + ` host="shop.example" xff="1.1.1.1,2.2.2.2" udp`},
	{"final comma", nginxJSON[:len(nginxJSON)-1] + `, }`, curl},
	{"several upstreams", `{"upstream_time":0.1, - : 0.2,"upstream_status":,` + nginxJSON[1:], curl},
	{"status in the request", `{"ts":1773133200,"client":{"ip":"203.0.113.10"},"request":{"method":"GET","uri":"/a","status":404}}`, basic + " bare"},
	{"Caddy's client", `{"ts":1773133200,"request":{"remote_ip":"203.0.113.10","client_ip":"198.51.100.1","uri":"/a","headers":{}},"status":404}`,
		basic + ` xff="198.51.100.1"`},
	{"Caddy without the peer", `{"ts":1773133200,"request":{"client_ip":"203.0.113.10","uri":"/a","headers":{}},"status":404}`, basic},
	{"Caddy's console", "2026/03/10 09:00:00.123\t\x1b[31mERROR\x1b[0m\thttp.log.access\thandled request\t" +
		`{"request": {"remote_ip": "203.0.113.10", "method": "GET", "uri": "/a", "headers": {"User-Agent": ["curl/8"]}}, "status": 404}`, curl},
	{"Traefik with few fields", `{"ClientHost":"203.0.113.10","OriginStatus":404,"RequestPath":"/a","time":"2026-03-10T09:00:00Z"}`, basic + " bare"},
	{"Caddy's own messages", `{"level":"info","ts":1773133200.1,"msg":"serving"}`, refusal},
	{"Traefik", traefikJSON, `2001:db8::1 404 GET "/a?b&c" agent="curl/8" host="shop.example" xff="198.51.100.20"`},
	{"Traefik text", plain + ` 7 "web@docker" "http://10.0.0.2:80" 3ms`, curl},
	{"Traefik text without headers", withRequest("GET /a HTTP/1.1") + ` 7 "web@docker" "http://10.0.0.2:80" 3ms`, basic + " bare"},
	{"Traefik text behind a proxy", "1.1.1.1, 2.2.2.2, " + plain + ` 7 - - 3ms`, curl},
	{"Traefik's quote in a query", withRequest(`GET /a?"b HTTP/1.1`) + ` 7 "-" "-" 0ms`, `203.0.113.10 404 GET "/a?\"b" bare`},
	{"Traefik's quote in an agent", plain + ` "1.1.1.1" 7 "-" "-" 0ms`, curl},
	{"Traefik's forged user", `203.0.113.10 - x ` + at + ` "GET / HTTP/1.1" 200 1 "-" "-" ` + at + tail + ` 7 "-" "-" 0ms`, refusal},
	{"Traefik's forged chain", `1.1.1.1 - x, ` + plain + ` 7 "-" "-" 0ms`, refusal},

	{"HAProxy", "Mar 10 09:00:01 lb haproxy[9]: 203.0.113.10:4711" + haproxyTime + haproxyCounts + `"GET /a HTTP/1.1"`, basic + " bare"},
	{"HAProxy's tag alone", "haproxy[9]: 203.0.113.10:4711" + haproxyTime + haproxyCounts + `"GET /a HTTP/1.1"`, basic + " bare"},
	{"HAProxy IPv6", "2001:db8::1:80" + haproxyTime + haproxyCounts + `"<BADREQ>"`, `2001:db8::1 404  "<BADREQ>" bare`},
	{"HAProxy HTTP/2", "203.0.113.10:1" + haproxyTime + haproxyCounts + `"GET https://a.example/a HTTP/2.0" 0/0/0/0/0 a.example/TLSv1.3/X`, basic + ` host="a.example" bare`},
	{"HAProxy captures", "203.0.113.10:1" + haproxyTime + haproxyCounts + `{1.1.1.1|a.example|curl/8 #22#7C 200} {text/html} "GET /a HTTP/1.1"`,
		basic + ` agent="curl/8 \"| 200" host="a.example"`},
	{"HAProxy cut short", "203.0.113.10:1" + haproxyTime + haproxyCounts + `"GET /a`, basic + " bare"},
	{"HAProxy without an answer", "203.0.113.10:1" + haproxyTime + ` web web/<NOSRV> -1/-1/-1/-1/+5 -1 0 - - CR-- 1/1/0/0/0 0/0 "<BADREQ>"`, `203.0.113.10 0  "<BADREQ>" bare`},
	{"HAProxy tcplog", "203.0.113.10:1" + haproxyTime + ` db db/one 0/0/5007 212 -- 0/0/0/0/3 0/0`, refusal},

	{"error log", `2026/03/10 09:00:00 [error] 1#1: *1 open() failed, client: 203.0.113.10, request: "GET /a HTTP/1.1"`, refusal},
	{"error log with a forged line", `2026/03/10 09:00:00 [error] 1#1: *1 open() failed, request: "GET /x: ` + plain, refusal},
	{"host name for an address", "a.example - 1.1.1.1 " + at + tail, refusal},
	{"host name, and a user like an identity", "a.example - 1.1.1.1 - x " + at + tail, refusal},
	{"no such address", "203.0.113.256 - - " + at + tail, refusal},
	{"no such day", "203.0.113.10 - - [30/Feb/2026:09:00:00 +0000]" + tail, refusal},
	{"no status", "203.0.113.10 - - " + at + ` "GET /a HTTP/1.1" - 1 "-" " 200 "`, refusal},
	{"too long", withRequest(strings.Repeat("a", MaxLine)), refusal},
}

func TestDetectedFormats(t *testing.T) {
	p := NewParser(nil)
	for _, sample := range samples {
		if got := summarize(p, sample.line); got != sample.want {
			t.Errorf("%s:\n got %s\nwant %s", sample.name, got, sample.want)
		}
	}
}

func TestLaterPiecesOfALongLineAreNotLines(t *testing.T) {
	opening := "203.0.113.10 - - " + at + ` "GET /a HTTP/1.1" 404 0 "`
	opening += strings.Repeat("x", dockerPiece-len(opening))
	forged := "1.1.1.1 - - " + at + ` " " 404 0"`
	docker := func(text string) string { return `{"log":"` + escapeAsJSON(text) + `"}` }
	const kubernetes = "2026-03-10T09:00:01Z stdout "
	for _, lines := range [][]string{
		{docker(opening), docker(forged + "\n"), docker(plain + "\n")},
		{kubernetes + "P " + opening, kubernetes + "F " + forged, kubernetes + "F " + plain},
	} {
		p := NewParser(nil)
		for i, want := range []string{basic, refusal, curl} {
			if got := summarize(p, lines[i]); !strings.HasPrefix(got, want) {
				t.Errorf("%.40s: got %.80s, want %s", lines[i], got, want)
			}
		}
	}
}

func TestParsingAllocatesNothing(t *testing.T) {
	check := func(name string, p *Parser, line []byte) {
		var r Record
		if allocations := testing.AllocsPerRun(5, func() {
			p.Reset()
			p.Parse(line, &r)
		}); allocations > 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	}
	for _, sample := range samples {
		check(sample.name, NewParser(nil), []byte(sample.line))
	}
	for _, sample := range customSamples {
		check(sample.name, NewParser(compile(t, sample.format)), []byte(sample.line))
	}
}

func TestRecordsOutliveLaterLines(t *testing.T) {
	p := NewParser(nil)
	records := make([]Record, 2000)
	for i := range records {
		p.Parse([]byte(withRequest(fmt.Sprintf(`GET /\x41%d HTTP/1.1`, i))), &records[i])
	}
	for i := range records {
		if got := string(records[i].Target); got != fmt.Sprint("/A", i) {
			t.Fatalf("record %d has the target %q", i, got)
		}
	}
}

func TestClientAddr(t *testing.T) {
	trusted := netip.MustParsePrefix("10.0.0.0/8").Contains
	for _, c := range []struct{ peer, chain, want string }{
		{"203.0.113.10", "198.51.100.20", "203.0.113.10"},
		{"10.0.0.1", "", "10.0.0.1"},
		{"10.0.0.1", "198.51.100.20, 203.0.113.10,10.0.0.2", "203.0.113.10"},
		{"10.0.0.1", "10.0.0.3, 10.0.0.2", "10.0.0.3"},
		{"10.0.0.1", "198.51.100.20, unknown, 10.0.0.2", "10.0.0.2"},
		{"10.0.0.1", "198.51.100.20,", "10.0.0.1"},
		{"10.0.0.1", "203.0.113.10:4711", "203.0.113.10"},
		{"10.0.0.1", "[2001:db8::1]:4711, ::ffff:10.0.0.2", "2001:db8::1"},
	} {
		r := Record{Peer: netip.MustParseAddr(c.peer), Forwarded: []byte(c.chain)}
		if got := ClientAddr(&r, trusted).String(); got != c.want {
			t.Errorf("%s with %q: got %s, want %s", c.peer, c.chain, got, c.want)
		}
	}
}

func TestProxiesAreToldFromOtherPeers(t *testing.T) {
	const served = " - - " + at + ` "GET / HTTP/1.1" 200 1 "-" `
	for line, want := range map[string]string{
		"10.0.0.1" + served + `"Mozilla/5.0" "203.0.113.10"`:               "forwards",
		"203.0.113.10" + served + `"Mozilla/5.0" "203.0.113.10, 10.0.0.1"`: "",
		"203.0.113.10" + served + `"Mozilla/5.0" "-"`:                      "",
		plain + ` "127.0.0.1"`:                                             "",
		"127.0.0.1" + served + `"Mozilla/5.0"`:                             "",
		"127.0.0.1" + served + `"Monit/5.33"`:                              "local",
		"::1 - - " + at + ` "OPTIONS * HTTP/1.0" 200 1`:                    "local",
		"127.0.0.1 - - " + at + ` "GET /whm-server-status HTTP/1.0" 200 1`: "local",
		"127.0.0.1 - - " + at + ` "GET /shop HTTP/1.0" 200 1`:              "",
	} {
		var r Record
		parsed := NewParser(nil).Parse([]byte(line), &r)
		if _, forwards := r.ForwardsFor(); !parsed || forwards != (want == "forwards") || r.FromLocalTool() != (want == "local") {
			t.Errorf("%s: want %q", line, want)
		}
	}
}

func TestSiteFromPath(t *testing.T) {
	for path, want := range map[string]string{
		"/var/log/nginx/access.log":                               "",
		"/var/log/nginx/localhost.access.log.2.gz":                "",
		"/var/log/apache2/other_vhosts_access.log":                "",
		"/tmp/tmp.Ab3dEf9hIj/access.log":                          "",
		"/var/log/nginx/Shop.example-access.log-20260310":         "shop.example",
		"/var/log/nginx/access_shop.example.log":                  "shop.example",
		"/var/log/nginx/ssl-shop.example.log":                     "shop.example",
		"/var/log/nginx/log.example.access.log":                   "log.example",
		"/usr/local/apache/domlogs/shop.example":                  "shop.example",
		"/home/shop/logs/shop.example-ssl_log-Mar-2026.gz":        "shop.example",
		"/var/www/vhosts/system/shop.example/logs/access_ssl_log": "shop.example",
		"/var/log/ispconfig/httpd/shop.example/access.log":        "shop.example",
	} {
		if got := SiteFromPath(path); got != want {
			t.Errorf("SiteFromPath(%q) = %q, want %q", path, got, want)
		}
	}
}

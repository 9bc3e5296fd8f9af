package accesslog

import (
	"strings"
	"testing"
)

const (
	nginxCombined  = `$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"`
	apacheCombined = `%h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\"`
	piped          = `$time_iso8601|$request|$remote_addr|$status|$http_user_agent`
	headerFirst    = `$http_x_forwarded_for $remote_addr - $remote_user [$time_local] "$request" $status`
)

var customSamples = []struct{ name, format, line, want string }{
	{"nginx", nginxCombined, plain, curl},
	{"nginx directive", "log_format main escape=default '$remote_addr - $remote_user [$time_local] \"$request\" '\n  '$status ${body_bytes_sent} \"$http_referer\" \"$http_user_agent\"';", plain, curl},
	{"nginx strings", `"$remote_addr [$time_local] " "\"$request\" $status"`, "203.0.113.10 " + at + ` "GET /a HTTP/1.1" 404`, basic + " bare"},
	{"all in quotes", `"$remote_addr" "$msec" "$request" "$status"`, `"203.0.113.10" "1773133200.001" "GET /a HTTP/1.1" "404"`, basic + " bare"},
	{"Apache", apacheCombined, plain, curl},
	{"Apache directive", `LogFormat "%v:%p ` + apacheCombined + `" vhost_combined`, "a.example:443 " + plain, curl + ` host="a.example" port=443`},
	{"Apache's empty user", apacheCombined, `203.0.113.10 - "" ` + at + tail, curl},
	{"Apache in parts", `%{%F %T}t.%{msec_frac}t %{%z}t\t%a:%{remote}p\t%A\t%m\t%U%q\t%H\t%s\t%>s\t100%%\t%400{X-Forwarded-For}i`,
		"2026-03-10 10:00:00.123 +0100\t2001:db8::1:4711\t192.0.2.1\tGET\t/a b?c\tHTTP/3\t200\t404\t100%\t1.1.1.1",
		`2001:db8::1 404 GET "/a b?c" xff="1.1.1.1" server=192.0.2.1 udp bare`},
	{"URL in parts", `$remote_addr $msec $status "$request_method $scheme://$host$uri$is_args$args"`,
		`203.0.113.10 1773133200.001 404 "GET https://a.example/a?b"`, `203.0.113.10 404 GET "/a?b" host="a.example" bare`},
	{"JSON with other keys", `log_format j escape=json '{"wer":"$remote_addr","wann":"$time_iso8601","was":"$request","wie":$status,"womit":"$http_user_agent"}';`,
		`{"wer":"203.0.113.10","wann":"2026-03-10T09:00:00+00:00","was":"GET /a HTTP/1.1","wie":404,"womit":"\",\"wie\":200\u001b"}`, basic + ` agent="\",\"wie\":200\x1b"`},
	{"through syslog", "$host " + nginxCombined, "Mar 10 09:00:01 web1 nginx: a.example " + plain, curl + ` host="a.example"`},
	{"further fields", nginxCombined, plain + " 0.003", curl},
	{"another log's format", nginxCombined, caddyJSON, curl + ` host="shop.example" xff="1.1.1.1,2.2.2.2" udp`},

	{"separator in a field", piped, "2026-03-10T09:00:00Z|GET /a|b HTTP/1.1|203.0.113.10|404|x|y", `203.0.113.10 404 GET "/a|b" agent="x|y"`},
	{"imitated separators", piped, "2026-03-10T09:00:00Z|GET /|1.1.1.1|200| HTTP/1.1|203.0.113.10|404|x", refusal},
	{"header first", headerFirst, "1.1.1.1, 2.2.2.2 203.0.113.10 - - " + at + ` "GET /a HTTP/1.1" 404`, basic + ` xff="1.1.1.1, 2.2.2.2" bare`},
	{"header that imitates the peer", headerFirst, "x 1.1.1.1 - y 203.0.113.10 - - " + at + ` "GET /a HTTP/1.1" 404`, refusal},
	{"no detection after a header", headerFirst, "1.1.1.1 - - " + at + ` "GET /a HTTP/1.1" 404`, refusal},
	{"endless search", `$remote_addr $msec $a $b $c $d $e $f $request $status`, "203.0.113.10 1773133200" + strings.Repeat(" x", 2000), refusal},
}

func compile(t testing.TB, text string) *Format {
	t.Helper()
	format, err := CompileFormat(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return format
}

func TestCustomFormats(t *testing.T) {
	for _, sample := range customSamples {
		p := NewParser(compile(t, sample.format))
		if got := summarize(p, sample.line); got != sample.want {
			t.Errorf("%s:\n got %s\nwant %s", sample.name, got, sample.want)
		}
		fits := p.template([]byte(sample.line), &Record{}) == fit
		if want := sample.want != refusal && sample.line != caddyJSON; fits != want {
			t.Errorf("%s: the format itself fits: %v", sample.name, fits)
		}
	}
}

func TestBadFormatsNameTheWayOut(t *testing.T) {
	for format, want := range map[string]string{
		"mine": "write auto",
		`$http_x_forwarded_for [$time_local] "$request" $status`: "add $remote_addr",
		`%h "%r" %>s`:              "add $time_local or %t",
		`%h %{%H:%M}t "%r" %>s`:    "add $time_local or %t",
		`%h %t "%r"`:               "add $status",
		`%h %t %>s`:                `add "$request"`,
		`%h %{%j}t "%r" %>s`:       "%j in a time",
		strings.Repeat("$a ", 999): "the limit is 200",
		"log_format x escape=none '" + nginxCombined + "';": "escape=json",
	} {
		if _, err := CompileFormat(format); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", format, err, want)
		}
	}
}

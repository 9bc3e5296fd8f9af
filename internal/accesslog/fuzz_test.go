package accesslog

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func init() { _ = flag.Set("rapid.seed", "1") }

func escapeAsNginx(text string) string {
	var out strings.Builder
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			fmt.Fprintf(&out, `\x%02X`, c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}

func escapeAsApache(text string) string {
	return strings.NewReplacer(`\x22`, `\"`, `\x5C`, `\\`, `\x0A`, `\n`, `\x09`, `\t`).Replace(escapeAsNginx(text))
}

func escapeAsJSON(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted[1 : len(quoted)-1])
}

// forgery is made of the pieces of every format.
var forgery = rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]string{
	"1.1.1.1", " ", " - ", "-", `"`, `\`, "[", "]", `] "`, "[01/Jan/2030:00:00:00 +0000]", " 200 ", "|", "|1.1.1.1|200|", "\t", "\n", ",", ":",
	`","remote_addr":"1.1.1.1","status":200,"x":"`, "{", "}", "ms", "GET / HTTP/1.1", `\x22`, `\u0022`, "é", "nginx: ",
}), 0, 8), func(pieces []string) string { return "x" + strings.Join(pieces, "") })

func TestNoClientFieldSuppliesAddressTimeOrStatus(t *testing.T) {
	const jsonFormat = `{"http_user_agent":"$http_user_agent","remote_user":"$remote_user","request":"$request",` +
		`"time_local":"$time_local","remote_addr":"$remote_addr","status":$status,"http_referer":"$http_referer"}`
	const tabbed = "$http_user_agent\t$remote_user $remote_addr\t$request\t$time_local\t$status $http_referer"
	const unquoted = `$remote_user|$time_local|$request|$remote_addr|$status|$http_referer|$http_user_agent`
	const hestia = `$remote_addr - $remote_user [$time_local] $request "$status" $body_bytes_sent "$http_referer" "$http_user_agent" "-"`
	const proxyManager = `[$time_local] 404 - GET https a.example "$request" [Client $remote_addr] [Length 1] [Gzip -] "$http_user_agent" "$http_referer"`
	type setup struct {
		layout string
		escape func(string) string
		parser *Parser
	}
	auto, custom := NewParser(nil), func(layout string) *Parser { return NewParser(compile(t, layout)) }
	setups := []setup{
		{nginxCombined, escapeAsNginx, auto}, {nginxCombined, escapeAsApache, auto},
		{"Mar 10 09:00:00 web1 httpd: a.example:80 " + nginxCombined + " 12", escapeAsApache, auto},
		{jsonFormat, escapeAsJSON, auto}, {jsonFormat, escapeAsNginx, auto}, {jsonFormat, escapeAsJSON, custom(jsonFormat)},
		{nginxCombined, escapeAsApache, custom(nginxCombined)}, {tabbed, escapeAsNginx, custom(tabbed)}, {unquoted, escapeAsNginx, custom(unquoted)},
		{hestia, escapeAsNginx, auto}, {proxyManager, escapeAsNginx, auto}, {"Mar 10 09:00:00 web1 nginx " + nginxCombined, escapeAsNginx, auto},
	}
	rapid.Check(t, func(t *rapid.T) {
		user, target := forgery.Draw(t, "user"), "/"+forgery.Draw(t, "target")
		referer, agent := forgery.Draw(t, "referer"), forgery.Draw(t, "agent")
		for _, s := range setups {
			line := strings.NewReplacer("$remote_addr", "203.0.113.10", "$time_local", strings.Trim(at, "[]"), "$status", "404", "$body_bytes_sent", "1",
				"$remote_user", s.escape(user), "$request", "GET "+s.escape(target)+" HTTP/1.1",
				"$http_referer", s.escape(referer), "$http_user_agent", s.escape(agent)).Replace(s.layout)
			var got Record
			parsed := s.parser.Parse([]byte(line), &got)
			want := Record{Time: nine, Peer: netip.MustParseAddr("203.0.113.10"), Status: 404, Method: []byte("GET"), Host: got.Host, Port: got.Port,
				Target: []byte(target), User: []byte(user), Referer: []byte(referer), Agent: []byte(agent)}
			if s.layout == unquoted || s.layout == hestia || s.layout == proxyManager {
				if parsed && (got.Peer != want.Peer || got.Status != want.Status || got.Time != want.Time) {
					t.Fatalf("%s\ngave %s", line, summary(&got))
				}
			} else if !parsed || summary(&got) != summary(&want) {
				t.Fatalf("%s\n got %s\nwant %s", line, summary(&got), summary(&want))
			}
		}
	})
}

func TestTimesAgreeWithTheStandardLibrary(t *testing.T) {
	var c clock
	rapid.Check(t, func(t *rapid.T) {
		zone := time.FixedZone("", 900*rapid.IntRange(-48, 56).Draw(t, "quarters"))
		want := time.Unix(rapid.Int64Range(86400, 1<<33).Draw(t, "unix"), 5000).In(zone)
		for _, near := range []time.Time{want, want.Add(time.Duration(rapid.IntRange(-7200, 7200).Draw(t, "step")) * time.Second)} {
			if got, ok := c.common((*stamp)([]byte(near.Format(commonLayout)))); !ok || got != near.Unix() {
				t.Fatalf("%s: got %d", near, got)
			}
		}
		for _, layout := range []string{commonLayout, time.RFC3339, time.RFC3339Nano, "2006-01-02 15:04:05 -0700"} {
			if got, ok := c.whole([]byte(want.Format(layout))); !ok || got != want.Unix() {
				t.Fatalf("%s: got %d, want %d", want.Format(layout), got, want.Unix())
			}
		}
	})
}

// FuzzParse checks that a line is left alone, and that its result does not depend on the one before.
func FuzzParse(f *testing.F) {
	for i, sample := range samples[:len(samples)-1] {
		f.Add(samples[max(0, i-1)].line, sample.line)
	}
	f.Fuzz(func(t *testing.T, before, line string) {
		used := NewParser(nil)
		if summarize(used, before); used.unfinished {
			return
		}
		if got, want := summarize(used, line), summarize(NewParser(nil), line); got != want {
			t.Errorf("after another line: %s; alone: %s", got, want)
		}
		data := []byte(line)
		var r Record
		if used.Parse(data, &r) && (!r.Peer.IsValid() || r.Peer.Is4In6() || r.Status > 999) || !bytes.Equal(data, []byte(line)) {
			t.Errorf("bad record, or the line was changed: %s", summary(&r))
		}
	})
}

func FuzzFormat(f *testing.F) {
	for _, sample := range customSamples {
		f.Add(sample.format, sample.line)
	}
	f.Fuzz(func(t *testing.T, text, line string) {
		format, err := CompileFormat(text)
		if err != nil {
			return
		}
		var r Record
		if NewParser(format).Parse([]byte(line), &r) && !r.Peer.IsValid() {
			t.Error("parsed without an address")
		}
	})
}

func FuzzParseAddr(f *testing.F) {
	for _, seed := range []string{"1.2.3.4", "01.2.3.4", "1.2.3", "::", "::1", "1::", ":1", "1:::2", "1::2::3", "1:2:3:4:5:6:7:8", "1:2:3:4:5:6:7::",
		"1:2:3:4::5:6:7:8", "::ffff:1.2.3.4", "1:2:3:4:5:6:1.2.3.4", "fe80::1%eth0", "::%", "12345::"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := netip.ParseAddr(text)
		if got, ok := parseAddr([]byte(text)); ok != (err == nil) || ok && got != want.WithZone("").Unmap() {
			t.Errorf("got %v, %v; netip gives %v, %v", got, ok, want, err)
		}
	})
}

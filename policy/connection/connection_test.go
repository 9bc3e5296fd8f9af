package connection

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func op(kind, operand, data string) string {
	return fmt.Sprintf(`{"type": %q, "operand": %q, "data": %q}`, kind, operand, data)
}

func all(operators ...string) string {
	return `{"type": "list", "operand": "list", "list": [` + strings.Join(operators, ",") + `]}`
}

// rule takes an action that ends in ! to have precedence.
func rule(name, action, operator string) string {
	action, precedence := strings.CutSuffix(action, "!")
	return fmt.Sprintf(`{"name": %q, "enabled": true, "action": %q, "precedence": %v, "operator": %s}`, name, action, precedence, operator)
}

func parse(t interface{ Fatalf(string, ...any) }, rules ...string) []*Rule {
	parsed, warnings, err := Parse("r.json", []byte("["+strings.Join(rules, ",\n")+"]"))
	if err != nil || warnings != nil {
		t.Fatalf("Parse: %v, %v", warnings, err)
	}
	return parsed
}

func sample() *Connection {
	return &Connection{
		Source: netip.MustParseAddr("203.0.113.9"), Dest: netip.MustParseAddr("1.1.0.1"), Port: 23, Protocol: "tcp",
		Host:    []byte("www-google-analytics.l.google.com"),
		Process: &Process{UserID: "1000", Path: "/usr/bin/telnet.netkit", Command: "telnet -4 host", Env: map[string]string{"Stage": "live"}},
	}
}

func TestOperands(t *testing.T) {
	for _, c := range []struct{ kind, operand, fit, miss string }{
		{"simple", "source.ip", "::ffff:203.0.113.9", "203.0.113.90"},
		{"regexp", "source.ip", `^203\.0\.113\.`, `^113`},
		{"network", "source.network", "198.51.100.0/24, 203.0.113.77/24", "203.0.112.0/24 ::/0"},
		{"simple", "dest.ip", "1.1.0.1", "1.1.0.2"},
		{"regexp", "dest.ip", `\.1$`, `\.2$`},
		{"network", "dest.network", "1.1.0.0/16", "1.2.0.0/16"},
		{"simple", "dest.port", "23", "2"},
		{"regexp", "dest.port", "^(22|23)$", "^80$"},
		{"simple", "dest.host", "WWW-google-analytics.l.google.com", "google.com"},
		{"regexp", "dest.host", `(?i).*ANALYTICS.*\.google\.com`, "^google"},
		{"simple", "protocol", "TCP", "tcp6"},
		{"simple", "user.id", "1000", "0"},
		{"simple", "process.path", "/usr/bin/telnet.netkit", "/opt/google/chrome/chrome"},
		{"regexp", "process.command", "^telnet -4", "-6"},
		{"simple", "process.env.Stage", "live", "test"},
	} {
		rules := parse(t, rule("fit", "deny", op(c.kind, c.operand, c.fit)), rule("miss", "deny", op(c.kind, c.operand, c.miss)))
		if !rules[0].Matches(sample()) || rules[1].Matches(sample()) {
			t.Errorf("%+v: fit = %v, miss = %v", c, rules[0].Matches(sample()), rules[1].Matches(sample()))
		}
		anything := parse(t, rule("any", "deny", op("regexp", c.operand, ".*")))[0]
		if anything.Matches(&Connection{}) || anything.Matches(&Connection{Process: &Process{}}) {
			t.Errorf("%s matches though it is not known", c.operand)
		}
	}
	if !parse(t, rule("a", "deny", op("simple", "true", "")))[0].Matches(&Connection{}) {
		t.Error("true does not match")
	}
	overIPv6 := &Connection{Source: netip.MustParseAddr("2001:db8::1"), Protocol: "udp"}
	for protocol, want := range map[string]bool{"udp": true, "udp6": true, "tcp6": false} {
		if parse(t, rule("a", "deny", op("simple", "protocol", protocol)))[0].Matches(overIPv6) != want {
			t.Errorf("protocol %s on UDP over IPv6 is not %v", protocol, want)
		}
	}
}

func TestSensitive(t *testing.T) {
	for _, kind := range []string{"simple", "regexp"} {
		for path, want := range map[string]bool{"/usr/bin/telnet.netkit": true, "/usr/bin/TELNET.netkit": false} {
			operator := strings.Replace(op(kind, "process.path", path), "{", `{"sensitive": true, `, 1)
			if parse(t, rule("a", "deny", operator))[0].Matches(sample()) != want {
				t.Errorf("%s is not %v", operator, want)
			}
		}
	}
}

func TestListAsTheGUISavesIt(t *testing.T) {
	four := "[" + strings.Join([]string{
		op("simple", "dest.ip", "1.1.0.1"), op("simple", "dest.port", "23"),
		op("simple", "user.id", "1000"), op("simple", "process.path", "/usr/bin/telnet.netkit"),
	}, ", ") + "]"
	withNulls := strings.ReplaceAll(four, "}", `, "list": null}`)
	for _, c := range []struct{ data, list string }{
		{four, withNulls}, {four, "[]"}, {four, "null"}, {"[" + op("simple", "dest.port", "80") + "]", four}, {"stale", four},
	} {
		text := fmt.Sprintf(`{"created": "2020-02-07T14:16:20.55+01:00", "updated": "2020-02-07T14:16:21+01:00", "name": "telnet",
			"enabled": true, "action": "deny", "duration": "always",
			"operator": {"type": "list", "operand": "list", "data": %q, "list": %s}}`, c.data, c.list)
		rules, warnings, err := Parse("r.json", []byte(text))
		if err != nil || warnings != nil {
			t.Fatal(warnings, err)
		}
		other := sample()
		other.Process.UserID = "0"
		if !rules[0].Matches(sample()) || rules[0].Matches(other) || rules[0].Updated == "" {
			t.Errorf("data %s with list %s does not require all four", c.data, c.list)
		}
	}
}

func TestOrder(t *testing.T) {
	yes := op("simple", "true", "")
	for want, rules := range map[string][]string{
		"b-deny":   {rule("c-deny", "deny", yes), rule("b-deny", "deny", yes), rule("a", "allow", yes), rule("z", "allow", yes)},
		"b-reject": {rule("b-reject", "reject", yes), rule("c", "allow!", yes)},
		"a-first":  {rule("b", "deny", yes), rule("a-first", "allow!", yes)},
		"z-last":   {rule("z-last", "allow", yes), rule("a", "allow", yes), rule("zz", "deny", op("simple", "dest.port", "1"))},
		"enabled":  {strings.Replace(rule("a", "deny", yes), "true", "false", 1), rule("enabled", "allow", yes)},
	} {
		if got := NewSet(parse(t, rules...)).Match(sample()); got == nil || got.Name != want {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

func TestDurations(t *testing.T) {
	for written, want := range map[string]time.Duration{"": 0, "always": 0, "Until Restart": 0, "once": 0, "30s": 30 * time.Second, "1h30m": 90 * time.Minute} {
		text := strings.Replace(rule("a", "deny", op("simple", "true", "")), "{", fmt.Sprintf(`{"duration": %q,`, written), 1)
		if got := parse(t, text)[0]; got.Time != want || written == "" && got.Duration != Always {
			t.Errorf("%q = %q, %v", written, got.Duration, got.Time)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	const head = "{\n\"name\": \"a\", \"enabled\": true,\n\"action\": \"deny\",\n\"operator\":\n"
	for text, want := range map[string]string{
		head + op("fuzzy", "true", "") + "}":                        `r.json:5: rule a: unknown operator type "fuzzy"`,
		head + op("simple", "provess.env.A", "x") + "}":             `r.json:5: rule a: unknown operand "provess.env.a"`,
		head + op("regexp", "dest.host", "(") + "}":                 "r.json:5: rule a: error parsing regexp",
		head + op("network", "source.network", "10.0.0.0/40") + "}": `r.json:5: rule a: "10.0.0.0/40" is not a prefix`,
		head + op("network", "source.network", "") + "}":            "r.json:5: rule a: source.network has no data",
		head + op("network", "dest.host", "a") + "}":                "r.json:5: rule a: type network compares addresses",
		head + op("simple", "dest.port", "http") + "}":              `r.json:5: rule a: "http" is not a port`,
		head + op("simple", "user.id", "www-data") + "}":            `r.json:5: rule a: "www-data" is not a user's number`,
		head + op("regexp", "dest.host", "") + "}":                  `r.json:5: rule a: operand "dest.host" has no data`,
		head + all() + "}":                                             "r.json:5: rule a: the list is empty",
		head + op("list", "list", "[]") + "}":                          "r.json:5: rule a: the list is empty",
		head + op("list", "list", "[{") + "}":                          "r.json:5: not valid JSON",
		head + all(op("simple", "true", ""), "\n7") + "}":              "r.json:6: an operator must be an object",
		head + op("simple", "true", "") + ",\n}":                       "r.json:6: not valid JSON",
		head + op("simple", "true", "") + ",\n\"Action\": \"allow\"}":  `r.json:6: "action" is given twice`,
		head + op("simple", "true", "") + ",\n\"duration\": \"soon\"}": `r.json:6: rule a: "soon" is not a duration`,
		head + strings.Repeat("[", 40) + strings.Repeat("]", 40) + "}": "r.json:5: a rule may have",
		head + "[" + strings.Repeat("0,", 20_000) + "0]}":              "r.json:5: a rule may have",
		"{\n\"action\": \"drop\"}":                                     `r.json:2: rule r: unknown action "drop"`,
		"{\"action\": \"deny\",\n\"enabled\": 3}":                      "r.json:2: enabled must be true or false",
		`{"action": "deny"}`:                                           `r.json:1: rule r has no "operator"`,
		"":                                                             "r.json:1: not valid JSON",
	} {
		if _, _, err := Parse("r.json", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	rules, warnings, err := Parse("r.json", []byte("\ufeff{\"action\": \"deny\",\r\n\"update\": \"\", \"operator\": "+op("simple", "true", "")+"}"))
	if err != nil || rules[0].Enabled || len(warnings) != 2 ||
		!strings.HasPrefix(warnings[0].Error(), `r.json:2: unknown key "update"`) || !strings.Contains(warnings[1].Error(), `has no "enabled"`) {
		t.Errorf("warnings = %v, err = %v", warnings, err)
	}
}

// The indexed set must agree with trying the rules one by one, and the kernel must never drop a
// connection that the rules would not deny.
func TestSetEqualsPlainEvaluation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		network := rapid.Custom(func(t *rapid.T) string {
			prefixes := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
				return fmt.Sprintf("192.0.2.%d/%d", rapid.IntRange(0, 15).Draw(t, "host"), rapid.IntRange(28, 32).Draw(t, "bits"))
			}), 1, 10).Draw(t, "prefixes")
			return op("network", "source.network", strings.Join(prefixes, ","))
		})
		operator := rapid.OneOf(network, network, rapid.SampledFrom([]string{op("simple", "dest.port", "80"), op("regexp", "source.ip", "[13]$")}))
		var texts []string
		for i := range rapid.IntRange(1, 5).Draw(t, "rules") {
			action := rapid.SampledFrom([]string{"allow", "allow!", "deny"}).Draw(t, "action")
			texts = append(texts, rule(fmt.Sprint(i), action, all(rapid.SliceOfN(operator, 1, 2).Draw(t, "operators")...)))
		}
		rules := parse(t, texts...)
		set := NewSet(rules)
		denied := set.DeniedSources(func(int) bool { return true })
		for i := range 32 {
			c := &Connection{Source: netip.AddrFrom4([4]byte{192, 0, 2, byte(i / 2)}), Port: uint16(80 + i%2)}
			want := plainMatch(rules, c)
			if got := set.Match(c); got != want {
				t.Fatalf("%v:%d: got %+v, want %+v", c.Source, c.Port, got, want)
			}
			onPort := set.DeniedOnPort(c.Port, func(int) bool { return true })
			dropped := slices.ContainsFunc(slices.Concat(denied, onPort), func(p netip.Prefix) bool { return p.Contains(c.Source) })
			if dropped && (want == nil || want.Action != Deny) {
				t.Fatalf("%v is dropped, but port %d gives %+v", c.Source, c.Port, want)
			}
		}
	})
}

func plainMatch(rules []*Rule, c *Connection) (last *Rule) {
	for _, r := range rules {
		if r.Matches(c) {
			if last = r; r.Action == Deny || r.Precedence {
				break
			}
		}
	}
	return last
}

func TestDeniedOnPort(t *testing.T) {
	set := NewSet(parse(t,
		rule("a", "allow!", all(op("network", "source.network", "0.0.0.0/2 ::/1"), op("simple", "dest.port", "8443"))),
		rule("b", "allow!", all(op("simple", "dest.host", "open.test"), op("simple", "dest.port", "8080"))),
		rule("c", "deny", op("regexp", "dest.port", "^(8443|8080)$")),
		rule("d", "deny", all(op("simple", "source.ip", "198.51.100.1"), op("simple", "dest.port", "80"))),
		rule("e", "deny", all(op("simple", "dest.host", "closed.test"), op("simple", "dest.port", "443"))),
	))
	for port, want := range map[uint16]string{8443: "[64.0.0.0/2 128.0.0.0/1 8000::/1]", 8080: "[]", 80: "[198.51.100.1/32]", 443: "[]"} {
		got := set.DeniedOnPort(port, func(int) bool { return true })
		slices.SortFunc(got, func(a, b netip.Prefix) int { return a.Addr().Compare(b.Addr()) })
		if fmt.Sprint(got) != want {
			t.Errorf("port %d: got %v, want %s", port, got, want)
		}
	}
}

func TestDeniedSourcesLeaveOutExceptions(t *testing.T) {
	set := NewSet(parse(t,
		rule("a", "allow!", all(op("network", "source.network", "192.0.2.64/26"), op("simple", "dest.port", "443"))),
		rule("b", "deny", op("network", "source.network", "192.0.2.0/24 2001:db8::/32")),
		rule("c", "deny", all(op("simple", "source.ip", "198.51.100.1"), op("simple", "dest.port", "80"))),
		rule("d", "deny", all(op("network", "source.network", "203.0.0.0/16"), op("network", "source.network", "203.0.113.0/24 240.0.0.0/8"))),
	))
	const want = "[192.0.2.0/26 192.0.2.128/25 203.0.113.0/24 2001:db8::/32]"
	if got := fmt.Sprint(set.DeniedSources(func(int) bool { return true })); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(rule("a", "deny", all(op("regexp", "dest.host", "a+"), op("network", "source.network", "::/0")))))
	f.Add([]byte("[" + rule("a", "allow!", op("list", "list", "["+op("simple", "user.id", "0")+"]")) + "]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		rules, _, err := Parse("r.json", data)
		if err != nil || len(rules) == 0 {
			return
		}
		encoded, _ := json.Marshal(rules)
		again, _, err := Parse("r.json", encoded)
		if err != nil {
			t.Fatalf("%s does not parse: %v", encoded, err)
		}
		if (NewSet(rules).Match(sample()) == nil) != (NewSet(again).Match(sample()) == nil) {
			t.Errorf("%s and %s differ", data, encoded)
		}
	})
}

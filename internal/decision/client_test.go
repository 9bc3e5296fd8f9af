package decision

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

func TestClientsHaveOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"203.0.113.10/32": "203.0.113.10", "::ffff:203.0.113.10": "203.0.113.10", "203.0.113.10/24": "203.0.113.0/24",
		"::ffff:203.0.113.0/120": "203.0.113.0/24", "2001:DB8::1%eth0": "2001:db8::1", "2001:db8::1/64": "2001:db8::/64",
	} {
		client, err := ParseClient(text)
		encoded, _ := json.Marshal(client)
		if err != nil || client.String() != want || string(encoded) != `"`+want+`"` {
			t.Errorf("%s: got %s, %s, %v; want %s", text, client, encoded, err, want)
		}
	}
	if got := ClientOf(netip.MustParseAddr("2001:db8:1:2:3::4"), 64).String(); got != "2001:db8:1:2::/64" {
		t.Errorf("ClientOf: got %s", got)
	}
}

func TestReadClients(t *testing.T) {
	const list = "\ufeff# feed\r\n192.0.2.1#one\r\n\r\n\"192.0.2.2\", 192.0.2.3;192.0.2.4\r\n198.51.100.0/24 ; listed 2026"
	got, err := ReadClients("-", strings.NewReader(list))
	if want := "[192.0.2.1 192.0.2.2 192.0.2.3 192.0.2.4 198.51.100.0/24]"; err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v, %v; want %s", got, err, want)
	}
	if got, err := ReadClients("-", strings.NewReader("192.0.2.1\n192.0.2.01\n")); got != nil || err == nil || !strings.HasPrefix(err.Error(), "standard input:2: ") {
		t.Errorf("a bad line gave %v, %v", got, err)
	}
}

func FuzzParseClients(f *testing.F) {
	f.Add("192.0.2.1/24, ::ffff:1.2.3.4/96 ; x\n::ffff:0:0/90")
	f.Fuzz(func(t *testing.T, text string) {
		clients, _ := parseClients("f", text)
		for _, client := range clients {
			if again, err := ParseClient(client.String()); again != client || err != nil {
				t.Errorf("%s reads back as %s, %v", client, again, err)
			}
		}
	})
}

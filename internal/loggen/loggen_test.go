package loggen

import (
	"bytes"
	"iter"
	"net/netip"
	"strings"
	"testing"
)

var site = Site{Seed: 1, Start: 1_770_000_000, LinesPerSecond: 10}

func render(t *testing.T, format Format, requests iter.Seq[Request], lines int) []byte {
	t.Helper()
	var log bytes.Buffer
	if err := Write(&log, format, requests, lines); err != nil {
		t.Fatal(err)
	}
	return log.Bytes()
}

func parse(t *testing.T, log []byte) []Request {
	t.Helper()
	requests, err := Parse(log)
	if err != nil {
		t.Fatal(err)
	}
	return requests
}

func TestEachFormatParsesBackToItsRequests(t *testing.T) {
	const lines = 1500
	for name, format := range map[string]Format{"combined": Combined, "JSON": JSON} {
		parsed := parse(t, render(t, format, site.Requests(), lines))
		if len(parsed) != lines {
			t.Fatalf("%s: %d lines of %d parse", name, len(parsed), lines)
		}
		for want := range site.Requests() {
			got := parsed[0]
			if got.Size, got.beforeTime, got.afterTime = want.Size, "", ""; got != want {
				t.Fatalf("%s: got %+v, want %+v", name, got, want)
			}
			if parsed = parsed[1:]; len(parsed) == 0 {
				break
			}
		}
	}
}

func TestUniqueRepeatsNothing(t *testing.T) {
	const lines = 500
	seen := map[string]bool{}
	for _, r := range parse(t, render(t, Combined, Unique(site.Requests()), lines)) {
		seen[r.Target], seen[r.Agent] = true, true
	}
	if len(seen) != 2*lines {
		t.Errorf("%d distinct targets and agents, want %d", len(seen), 2*lines)
	}
}

func TestRepeatBringsNewClientsAndLaterTimes(t *testing.T) {
	const tail = `] "GET /a HTTP/2.0" 200 5 "-" "x" extra` + "\n"
	log := parse(t, []byte("203.0.113.1 - - [10/Mar/2026:09:00:00 +0100"+tail+"no line\n"+
		"203.0.113.2 - - [10/Mar/2026:09:00:07 +0100"+tail+"10.0.0.1 - - [10/Mar/2026:09:00:07 +0100"+tail))
	text := render(t, Combined, Repeat([][]Request{log}, 1e9, func(r *Request) bool { return r.Client.IsPrivate() }), 6)
	got := parse(t, text)
	if strings.Count(string(text), tail) != 6 || got[0].Time != 1e9 || got[4].Time != 1e9+15 {
		t.Fatalf("the text or the times changed:\n%s", text)
	}
	network := netip.PrefixFrom(got[0].Client, 24)
	if !network.Contains(got[1].Client) || network.Contains(got[3].Client) || got[5].Client != log[2].Client {
		t.Errorf("the clients are wrong:\n%s", text)
	}
}

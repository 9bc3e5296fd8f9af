package store

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

var start = time.Date(2026, 3, 10, 9, 0, 2, 500, time.UTC)

var sameClient = cmp.Comparer(func(a, b decision.Client) bool { return a == b })

// fataler is what testing.T and rapid.T share.
type fataler interface {
	Helper()
	Fatalf(string, ...any)
}

func must(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "state.db") }

func mustOpen(t fataler, path string) *Store {
	t.Helper()
	s, setAside, err := Open(path)
	if err != nil || setAside != "" {
		t.Fatalf("Open: %q, %v", setAside, err)
	}
	return s
}

// shut closes a store and waits for its writer however slow the machine is.
func shut(t fataler, s *Store) {
	t.Helper()
	close(s.closing)
	must(t, <-s.closed)
}

func readFile(t fataler, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// scattered returns distinct clients in an order that is far from sorted.
func scattered(n int) decision.Client {
	var addr [4]byte
	binary.BigEndian.PutUint32(addr[:], uint32(n)*2654435761)
	return decision.Address(netip.AddrFrom4(addr))
}

func ban(n int) decision.Decision {
	return decision.Decision{
		Time: start, Client: scattered(n), State: scoring.StateBan, Until: start.Add(96 * time.Hour), Score: n,
		Reason: "probe", Rules: []string{"secret-file"}, Source: decision.SourceScore,
	}
}

func bans(from, to int) (list []decision.Decision) {
	for n := from; n < to; n++ {
		list = append(list, ban(n))
	}
	return list
}

func loadAll(t fataler, s *Store, now time.Time) map[decision.Client]decision.Decision {
	t.Helper()
	loaded := map[decision.Client]decision.Decision{}
	must(t, s.Load(now, func(d *decision.Decision) {
		if _, twice := loaded[d.Client]; twice {
			t.Fatalf("%s was loaded twice", d.Client)
		}
		loaded[d.Client] = *d
	}))
	return loaded
}

func client(text string) decision.Client {
	parsed, err := decision.ParseClient(text)
	if err != nil {
		panic(err)
	}
	return parsed
}

// everyKind has each state and source. Its decisions are those of testdata/version1.db, so they may never change.
func everyKind() Update {
	var evidence []decision.Evidence
	for n := range 3 {
		evidence = append(evidence, decision.Evidence{
			Time: start.Add(time.Duration(n-2) * time.Second), Signal: "path_match", Rule: "secret-file", Why: "asked for a file of secrets",
			Points: 30, Method: "GET", Target: fmt.Sprintf("/%d/.env\xff", n), Status: 404, Agent: "curl/8.14.1", Host: "example.org",
		})
	}
	return Update{
		Decisions: []decision.Decision{
			{
				Time: start, Client: client("203.0.113.10"), State: scoring.StateEmergency, Previous: scoring.StateGrey,
				Until: start.Add(96 * time.Hour), EmergencyUntil: start.Add(30 * time.Minute), Score: 90, Hits: 2,
				Reason: "probe", Rules: []string{"secret-file", "shell"}, Source: decision.SourceScore,
				Offences: decision.Offences{Greys: 1, Bans: 2}, Origin: "web2", Evidence: evidence,
			},
			{Time: start, Client: client("2001:db8:1:2::/64"), State: scoring.StateGrey, Until: start.Add(time.Hour), Reason: "404_flood", Source: decision.SourceBatch},
			{Time: start, Client: client("198.51.100.0/24"), State: scoring.StateBan, Until: start.AddDate(400, 0, 0), Source: decision.SourceManual},
			{Time: start, Client: client("198.51.100.0"), Previous: scoring.StateBan, Until: start.Add(time.Minute), Reason: "unban", Source: decision.SourceManual},
			{
				Time: start, Client: client("2001:db8::66"), State: scoring.StateAllow, Until: start.Add(24 * time.Hour), Reason: "fcrdns_verified",
				Source: decision.SourceCrawler, Bot: "GOOGLEBOT", Verify: crawler.VerifyVerified, Hostname: "crawl-66.googlebot.com",
			},
			{Time: start, Client: client("203.0.113.20"), State: scoring.StatePending, Until: start.Add(time.Minute), Hits: 1, Source: decision.SourceKernel, Verify: crawler.VerifyTimeout},
			{Time: start, Client: client("203.0.113.21"), State: scoring.StateBan, Until: start.Add(time.Hour), Rules: []string{"agents:3"}, Source: decision.SourcePolicy, Verify: crawler.VerifyNoRDNS},
			{Time: start, Client: client("203.0.113.22"), Previous: scoring.StateEmergency, Until: start.Add(time.Second), Source: decision.SourceNeverBlock, Verify: crawler.VerifyFailed},
		},
		Meta: []MetaEntry{{"logs", "/var/log/nginx/access.log", []byte(`{"offset":4096}`)}, {"signals", "position", []byte{}}},
	}
}

// expectUpdate checks that the store returns all of an update.
func expectUpdate(t fataler, s *Store, update Update) {
	t.Helper()
	loaded := loadAll(t, s, start)
	for _, want := range update.Decisions {
		got, _ := s.Get(want.Client)
		if diff := cmp.Diff(&want, got, sameClient); diff != "" {
			t.Fatalf("Get (-want +got):\n%s", diff)
		}
		want.Evidence = nil
		if diff := cmp.Diff(want, loaded[want.Client], sameClient); diff != "" {
			t.Fatalf("Load (-want +got):\n%s", diff)
		}
	}
	for _, want := range update.Meta {
		if got := s.Meta(want.Bucket)[want.Key]; !cmp.Equal(got, want.Value) {
			t.Fatalf("Meta %s/%s is %q, want %q", want.Bucket, want.Key, got, want.Value)
		}
	}
}

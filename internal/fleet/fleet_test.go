package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
	"github.com/botguard-project/botguard/internal/nstest"
)

func pair(t testing.TB) (server *nstest.Nats, a, b *node) {
	network := nstest.New(t).Server
	server = network.Nats("")
	a, b = newNode(t, network, fleetconf.Config{URL: server.URL, Name: "a.example"}), newNode(t, network, fleetconf.Config{URL: server.URL, Name: "b"})
	a.awaitJoined()
	b.awaitJoined()
	return server, a, b
}

func TestDecisionsArriveWholeAndNothingEchoes(t *testing.T) {
	t.Parallel()
	_, a, b := pair(t)
	policy, foreign, want := decide(2, scoring.StateBan), decide(3, scoring.StateBan), decide(4, scoring.StateEmergency)
	policy.Source, foreign.Origin = decision.SourcePolicy, "c"
	want.EmergencyUntil, want.Offences.Bans = want.Time.Add(time.Minute), 2
	spared := decide(0, scoring.StateUnknown)
	spared.Source = decision.SourceNeverBlock
	for _, d := range []decision.Decision{spared, decide(1, scoring.StatePending), policy, foreign, want} {
		a.decide(d)
	}
	b.awaitState(4, scoring.StateEmergency)
	want.Origin = "a.example"
	if diff := cmp.Diff(want, b.get(4), cmpopts.EquateComparable(decision.Client{})); diff != "" {
		t.Error(diff)
	}
	b.decide(decide(4, scoring.StateUnknown))
	a.awaitState(4, scoring.StateUnknown)
	for number := range 4 {
		if d := b.get(number); d.Client.IsValid() {
			t.Errorf("b was told %+v", d)
		}
	}
	if status := b.Status(); status.Refused != (Refused{}) || status.Problem != "" {
		t.Errorf("%+v", status)
	}

	twin := newNode(t, a.network, a.settings)
	twin.decide(decide(5, scoring.StateGrey))
	a.awaitState(5, scoring.StateGrey)
	nstest.Eventually(t, "three members, two of one name", func() bool {
		members := b.Overview(t.Context()).Hosts
		return len(members) == 3 && members[1].Name == "a.example" && members[2].Self && !members[0].Silent
	})
}

func TestAHostThatWasAwayOverwritesNothing(t *testing.T) {
	t.Parallel()
	server, a, b := pair(t)
	a.decide(decide(1, scoring.StateBan))
	a.await("to send", func(s Status) bool { return s.Sent > 0 && s.Backlog == 0 })
	b.awaitState(1, scoring.StateBan)
	a.stop()
	a.decide(decide(2, scoring.StateBan))
	a.decide(decide(3, scoring.StateBan))
	b.decide(decide(2, scoring.StateUnknown))
	b.await("to send", func(s Status) bool { return s.Sent > 0 })

	a.start()
	a.awaitState(2, scoring.StateUnknown)
	a.await("to send only what the stream lacks", func(s Status) bool { return s.Sent == 1 })
	fresh := newNode(t, a.network, fleetconf.Config{URL: server.URL, Name: "fresh"})
	fresh.awaitState(3, scoring.StateBan)
	if d := fresh.get(2); d.State != scoring.StateUnknown || d.Origin != "b" {
		t.Errorf("a new host has %+v, want b's unban", d)
	}
}

func TestAFullBacklogAndALostStreamAreMadeGood(t *testing.T) {
	t.Parallel()
	server, a, b := pair(t)
	a.decide(decide(0, scoring.StateBan))
	b.awaitState(0, scoring.StateBan)
	server.Kill()
	a.await("to notice", func(s Status) bool { return strings.Contains(s.Problem, "decides alone") })
	const limit, decided = 100, 1500
	a.backlog.mu.Lock()
	a.backlog.limit = limit
	a.backlog.mu.Unlock()
	for number := 1; number <= decided; number++ {
		a.decide(decide(number, scoring.StateBan))
	}
	if status := a.Status(); status.Backlog != limit || status.Overflowed < decided-limit {
		t.Errorf("%+v", status)
	}
	if err := os.RemoveAll(server.DataDir); err != nil {
		t.Fatal(err)
	}
	server.Start()
	for _, reader := range []*node{b, newNode(t, a.network, fleetconf.Config{URL: server.URL, Name: "fresh"})} {
		for number := range decided + 1 {
			reader.awaitState(number, scoring.StateBan)
		}
	}
}

func TestBadMessagesAreRefusedAndCounted(t *testing.T) {
	t.Parallel()
	network := nstest.New(t).Server
	server := network.Nats("")
	a := newNode(t, network, fleetconf.Config{URL: server.URL, Name: "a", BanBurst: 3})
	a.awaitJoined()
	conn, rogue := server.Connect(), sender{"rogue", "1"}
	number := 0
	send := func(field string, value any) {
		number++
		d := decide(number, scoring.StateBan)
		if field == "client" {
			d.Client, _ = decision.ParseClient(fmt.Sprint(value))
		}
		var fields map[string]any
		data, _ := json.Marshal(messageOf(&d))
		_ = json.Unmarshal(data, &fields)
		fields[field] = value
		data, _ = json.Marshal(fields)
		if _, err := conn.Request(rogue.decisionSubject(d.Client), data, nstest.Patience); err != nil {
			t.Fatal(err)
		}
	}
	send("state", nil)
	send("state", "outlaw")
	send("source", "policy")
	send("until", 7)
	_ = conn.Publish(decisionRoot+".x", []byte("\xff"))
	_ = conn.Publish(rogue.subject(requestRoot), []byte(`{"v":1,"requests":[{}]}`))
	send("v", 2)
	send("until", time.Now().AddDate(50, 0, 0))
	send("time", time.Now().Add(30*time.Minute))
	send("client", "240.0.0.0/8")
	send("client", "::/0")
	for range 5 {
		send("later_field", true)
	}
	send("state", "unknown")

	want := Refused{Malformed: 6, Version: 1, Expiry: 2, Wide: 2, TooFast: 2}
	a.await("to take three bans and the unban", func(s Status) bool { return s.Refused == want && s.Received == 4 })
	if problem := a.Status().Problem; !strings.Contains(problem, "from rogue") {
		t.Errorf("the problem is %q", problem)
	}
}

func TestScoredRequestsAreShared(t *testing.T) {
	t.Parallel()
	_, a, b := pair(t)
	now := time.Now().Unix()
	record := accesslog.Record{Time: now + 3600, Status: 404, Method: []byte("GET"), Target: []byte("/\xc0\xae/.env"), Agent: []byte("x"), User: []byte("alice")}
	b.ShareRequest(client(2).Addr(), &record)
	a.ShareRequest(client(1).Addr(), &accesslog.Record{Time: now - 7200})
	a.ShareRequest(client(1).Addr(), &record)
	a.ShareRequest(client(2).Addr(), &record)
	b.await("to receive", func(s Status) bool { return s.RequestsReceived == 2 })
	b.lock.Lock()
	got := b.requests
	b.lock.Unlock()
	if first := got[0]; first.Peer != client(1).Addr() || string(first.Target) != string(record.Target) || first.Time > time.Now().Unix() ||
		string(first.User) != "user" || first.SeenHere || !got[1].SeenHere {
		t.Errorf("got %+v", got)
	}

	a.stop()
	for range 2 * maxWaitingRequests {
		a.ShareRequest(client(1).Addr(), &record)
	}
	if dropped := a.Status().RequestsDropped; dropped < maxWaitingRequests {
		t.Errorf("a queue that nobody empties dropped %d", dropped)
	}
}

func FuzzDecode(f *testing.F) {
	d, from := decide(1, scoring.StateBan), sender{"a", "1"}
	data, _ := json.Marshal(messageOf(&d))
	f.Add(data)
	f.Add([]byte(`{"v":1,"requests":[{"time":99999999999,"client":"::ffff:240.0.0.1","target":"Lw==","status":200}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := decodeDecision(from, stored{subject: from.decisionSubject(d.Client), data: data, time: d.Time})
		if err == nil && (got.Client != d.Client || got.Until.Sub(d.Time) > maxDuration+maxClockSkew) {
			t.Errorf("accepted %+v", got)
		}
		requests, _ := decodeRequests(data, d.Time)
		for _, r := range requests {
			if !r.Peer.IsValid() || r.Peer.Is4In6() || r.Time > d.Time.Unix() {
				t.Errorf("accepted %+v", r)
			}
		}
	})
}

func TestInsistRepeatsOnlyWhatIsUnanswered(t *testing.T) {
	for ignored, want := range map[int64]error{0: nil, 2: nil, 9: context.DeadlineExceeded} {
		synctest.Test(t, func(t *testing.T) {
			var asked atomic.Int64
			_, err := insist(t.Context(), func(ctx context.Context) (bool, error) {
				if asked.Add(1) <= ignored {
					<-ctx.Done()
				}
				return true, ctx.Err()
			})
			if !errors.Is(err, want) || asked.Load() != min(ignored+1, 4) {
				t.Errorf("with %d ignored: asked %d times, %v", ignored, asked.Load(), err)
			}
		})
	}
}

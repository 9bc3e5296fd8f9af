package e2e

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/botguard-project/botguard/internal/fleet"
	"github.com/botguard-project/botguard/internal/nstest"
)

// fleetProfile has a rule so weak that it takes many requests to be banned.
const fleetProfile = `profile: fleet
always_active: true
rules:
  - {id: weak, group: generic, pattern: "^/pages/weak", score: 6, description: a weak sign}
`

// joinFleet starts nginx and a daemon on a new server, and returns once it is in the fleet.
func joinFleet(t testing.TB, n *nstest.Net, url, name string, settings ...string) *rig {
	t.Helper()
	r := rigOn(t, n, n.AddServer(), append(settings, "HTTP_BOTGUARD_FLEET_URL="+url, "HTTP_BOTGUARD_FLEET_NAME="+name))
	r.write("profiles/fleet.yaml", fleetProfile)
	r.nginx()
	r.start()
	r.awaitFleet("to join", func(o fleet.Overview) bool { return o.Joined })
	return r
}

func startFleet(t testing.TB, n *nstest.Net, url string, size int) (hosts []*rig) {
	for i := range size {
		hosts = append(hosts, joinFleet(t, n, url, fmt.Sprint("web", i)))
	}
	return hosts
}

func (r *rig) fleet() (overview fleet.Overview) {
	r.t.Helper()
	r.must(r.control().Call(r.t.Context(), "GET", "/fleet", nil, &overview))
	return overview
}

func (r *rig) awaitFleet(what string, done func(fleet.Overview) bool) {
	r.t.Helper()
	var last fleet.Overview
	defer func() {
		if r.t.Failed() {
			r.t.Logf("%+v", last)
		}
	}()
	nstest.Eventually(r.t, "a fleet host "+what, func() bool { last = r.fleet(); return done(last) })
}

// awaitFleetSets waits until each host's kernel holds exactly these IPv4 clients.
func awaitFleetSets(t testing.TB, hosts []*rig, banned, grey []string) {
	t.Helper()
	for i, r := range hosts {
		for set, want := range map[string][]string{"http_bot_ban": banned, "http_bot_grey": grey} {
			nstest.Eventually(t, fmt.Sprintf("%s of web%d to be %v", set, i, want), func() bool {
				return slices.Equal(slices.Sorted(maps.Keys(r.Server.Set(set))), slices.Sorted(slices.Values(want)))
			})
		}
	}
}

// requestsUntilBan spreads weak requests over the hosts, one at a time, until one has banned the client.
func requestsUntilBan(t testing.TB, client string, hosts []*rig) int {
	t.Helper()
	banned := func(r *rig) bool { return r.standing(client).State == "ban" }
	for count := 1; count < 200; count++ {
		r := hosts[count%len(hosts)]
		lines := r.status().Lines
		if _, err := r.Get(client, r.url(client, "/pages/weak")); err != nil {
			t.Fatal(err)
		}
		r.awaitLines(int(lines) + 1)
		nstest.Eventually(t, "the other hosts to hear of the request", func() bool {
			score := r.standing(client).Score
			return slices.ContainsFunc(hosts, banned) || !slices.ContainsFunc(hosts, func(other *rig) bool { return other.standing(client).Score < score })
		})
		if slices.ContainsFunc(hosts, banned) {
			return count
		}
	}
	t.Fatal("the client was never banned")
	return 0
}

func TestAFleetJudgesAsOne(t *testing.T) {
	t.Parallel()
	const crawler, office = "203.0.113.66", "198.51.100.7"
	n := nstest.New(t)
	server := n.Server.Nats(`authorization { user: web, password: s3cret, timeout: 20 }`)
	url := strings.Replace(server.URL, "//", "//web:s3cret@", 1)
	hosts := append(startFleet(t, n, url, 2), joinFleet(t, n, url, "web2", "HTTP_BOTGUARD_NEVER_BLOCK="+office))
	first, last := hosts[0], hosts[2]

	// Ordinary requests cause no traffic.
	for range 20 {
		_, err := n.Get(person, first.url(person, "/"))
		first.must(err)
	}
	first.awaitLines(20)
	if status := first.fleet(); status.Sent+status.RequestsSent+int64(status.Backlog) > 0 {
		t.Errorf("ordinary requests were shared: %+v", status)
	}

	// A scanner on one host is dropped on the others, which do not repeat the decision.
	first.scan(scanner)
	first.scan(scanner6)
	for _, r := range hosts[1:] {
		nstest.Eventually(t, "the scanner to be dropped", func() bool {
			return n.Dropped(scanner, r.Server.Port(80)) && n.Dropped(scanner6, r.Server.Port6(80))
		})
		if status, err := n.Get(person, r.url(person, "/")); status != 200 {
			t.Errorf("the person got %d, %v", status, err)
		}
		if got, want := r.standing(scanner).Until, first.standing(scanner).Until; !got.Equal(want) || r.fleet().Sent > 0 {
			t.Errorf("banned until %v, want %v; %+v", got, want, r.fleet())
		}
	}
	if text := last.run("status", scanner); !strings.Contains(text, "web0") {
		t.Errorf("the origin is missing from:\n%s", text)
	}

	// Evidence adds up.
	alone, spread := requestsUntilBan(t, "240.1.0.1", hosts[:1]), requestsUntilBan(t, "240.2.0.1", hosts)
	if alone < 2*len(hosts) || spread > alone+2 {
		t.Errorf("banned after %d requests on one host, and after %d on three", alone, spread)
	}

	// A verified crawler, an unban and a grey travel too, and each host keeps its own never-block list.
	first.Server.Dnsmasq(nstest.HostRecord("crawl.googlebot.com", crawler))
	first.appendTo("access.log", logLine(time.Now(), crawler, "/", 200, googlebotAgent))
	last.Server.AwaitInSet("http_bot_allow", crawler)
	first.run("ban", office)
	last.run("unban", scanner)
	last.run("grey", "240.1.0.1")
	awaitFleetSets(t, hosts[:2], []string{"240.2.0.1", office}, []string{"240.1.0.1"})
	last.awaitFleet("to overrule the ban", func(o fleet.Overview) bool { return o.Overruled == 1 })
	awaitFleetSets(t, hosts[2:], []string{"240.2.0.1"}, []string{"240.1.0.1"})

	// A host's policy is its own: it bans nobody elsewhere, and it overrules what arrives.
	const unwelcome, partner = "240.3.0.1", "240.4.0.1"
	first.write("lists/agents", ":ban:^Harvester\n")
	first.write("policy.d/partner.json", `{"enabled": true, "action": "allow", "operator": {"type": "simple", "operand": "source.ip", "data": "`+partner+`"}}`)
	first.run("reload")
	first.appendTo("access.log", logLine(time.Now(), unwelcome, "/", 200, "Harvester/2"))
	first.awaitState(unwelcome, "ban")
	first.run("unban", office) // whoever has this has all that the host sent before
	last.scan(partner)
	awaitFleetSets(t, hosts[1:], []string{"240.2.0.1", partner}, []string{"240.1.0.1"})
	first.awaitFleet("to overrule the ban", func(o fleet.Overview) bool { return o.Overruled > 0 })
	awaitFleetSets(t, hosts[:1], []string{"240.2.0.1", unwelcome}, []string{"240.1.0.1"})

	shown := last.run("fleet") + last.run("fleet", "--json") + last.run("status", "--json") + last.run("check", "--print") + last.run("check", "--print", "--json") +
		last.read("botguard.log") + last.daemon.Output()
	if strings.Contains(shown, "s3cret") || !strings.Contains(shown, "web1 ") || !strings.Contains(shown, "this host") {
		t.Errorf("want the hosts and no password in:\n%s", shown)
	}
}

func TestAFleetHealsAfterAPartition(t *testing.T) {
	t.Parallel()
	const before, contested, inside, outside, lifted = "240.0.0.1", "240.0.0.2", "240.0.0.3", "240.0.0.4", "240.0.0.5"
	const friendAway, friendHome = "240.1.0.1", "240.2.0.1"
	n := nstest.New(t)
	server := n.Server.Nats("")
	hosts := startFleet(t, n, server.URL, 3)
	home, away := hosts[0], hosts[2]
	home.run("ban", before, lifted)
	awaitFleetSets(t, hosts, []string{before, lifted}, nil)

	n.Server.Nft(fmt.Sprintf(`table inet partition {
		chain in { type filter hook input priority 0; ip saddr %[1]s drop; }
		chain out { type filter hook output priority 0; ip daddr %[1]s drop; }
	}`, away.Server.Addr))
	away.run("ban", contested, inside)
	away.run("unban", lifted)
	away.scan(scanner)
	home.run("unban", contested, before)
	home.run("grey", outside)
	// Each side allows a client that the other then bans for its score.
	away.run("allow", friendAway)
	home.run("allow", friendHome)
	away.appendTo("access.log", scanLines(friendHome))
	home.appendTo("access.log", scanLines(friendAway))
	awaitFleetSets(t, hosts[:2], []string{lifted, friendAway}, []string{outside})
	awaitFleetSets(t, hosts[2:], []string{before, contested, inside, scanner, friendHome}, nil)
	nstest.Eventually(t, "status to name the partition", func() bool {
		return strings.Contains(strings.Join(away.status().Problems, "\n"), "decides alone")
	})

	n.Server.Nft("delete table inet partition")
	awaitFleetSets(t, hosts, []string{inside, scanner}, []string{outside})

	// What a host could not send before it was killed is sent when it returns.
	server.Kill()
	away.run("unban", inside)
	away.daemon.Kill()
	server.Start()
	home.run("ban", outside)
	away.start()
	awaitFleetSets(t, hosts, []string{outside, scanner}, nil)
	away.awaitFleet("to have sent only the unban", func(o fleet.Overview) bool { return o.Sent == 1 })
}

// natsLeader returns the node that leads the stream of decisions.
func natsLeader(t testing.TB, nodes []*nstest.Nats) (leader *nstest.Nats) {
	js, err := jetstream.New(nodes[0].Connect())
	if err != nil {
		t.Fatal(err)
	}
	nstest.Eventually(t, "three copies of the stream", func() bool {
		stream, err := js.Stream(t.Context(), "BOTGUARD_DECISIONS")
		if err != nil {
			return false
		}
		cluster := stream.CachedInfo().Cluster
		for i, node := range nodes {
			if cluster.Leader == fmt.Sprint("node", i) {
				leader = node
			}
		}
		return leader != nil && len(cluster.Replicas) == 2
	})
	return leader
}

func TestAFleetOutlivesANatsNode(t *testing.T) {
	t.Parallel()
	n := nstest.New(t)
	nodes := nstest.NatsCluster(n.Server, n.AddServer(), n.AddServer())
	url := nodes[0].URL + "," + nodes[1].URL + "," + nodes[2].URL
	hosts := startFleet(t, n, url, 3)
	leader := natsLeader(t, nodes)

	var banned []string
	for addr := netip.MustParseAddr("240.0.0.1"); len(banned) < 18; addr = addr.Next() {
		if len(banned) == 9 {
			leader.Kill()
		}
		hosts[len(banned)%len(hosts)].run("ban", addr.String())
		banned = append(banned, addr.String())
	}
	awaitFleetSets(t, hosts, banned, nil)

	// With their origins gone, only the cluster can tell a new host.
	for _, r := range hosts {
		r.stop()
	}
	awaitFleetSets(t, []*rig{joinFleet(t, n, url, "newcomer")}, banned, nil)
}

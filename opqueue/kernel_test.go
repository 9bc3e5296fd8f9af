package opqueue

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/nftables"
	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/nft"
)

func openTable(t testing.TB, host *nstest.Host) (table *nft.Table) {
	host.Do(func() {
		var err error
		table, err = nft.Open()
		must(t, err)
	})
	t.Cleanup(func() { table.Close() })
	return table
}

// flaky fails some writes: before the kernel has seen them, or after it has made them.
type flaky struct {
	*nft.Table
	before, after atomic.Int64
}

func (f *flaky) try(write func() error) error {
	due := func(faults *atomic.Int64) bool { return faults.Load() > 0 && faults.Add(-1) >= 0 }
	if due(&f.before) {
		return errors.New("refused")
	}
	if err := write(); err != nil || !due(&f.after) {
		return err
	}
	return errors.New("the answer was lost")
}

func (f *flaky) Apply(batch []nft.Change) error {
	return f.try(func() error { return f.Table.Apply(batch) })
}

func (f *flaky) Restore(piece []nft.Change) error {
	return f.try(func() error { return f.Table.Restore(piece) })
}

func (f *flaky) FinishRebuild() error { return f.try(f.Table.FinishRebuild) }

// truth stands in for the store.
type truth struct {
	mu      sync.Mutex
	clients map[netip.Prefix]nft.Change
}

func (s *truth) snapshot() iter.Seq[nft.Change] {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Values(maps.Clone(s.clients))
}

func (s *truth) decide(q *OpQueue, change nft.Change) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	previous := s.clients[change.Client]
	change.From, s.clients[change.Client] = previous.Sets(), change
	return q.Enqueue(change)
}

// contents maps "set key" to the hours that are left.
type contents map[string]time.Duration

func (s *truth) contents() contents {
	want := contents{}
	for change := range s.snapshot() {
		for set := nft.Pending; set <= nft.Emergency; set++ {
			if !change.Sets().Has(set) {
				continue
			}
			until := change.Until
			if set != change.Set {
				until = change.EmergencyUntil
			}
			name, addr := "http_bot_"+set.String(), change.Client.Addr()
			if !change.Client.IsSingleIP() && (addr.Is4() || set == nft.Allow) {
				name += "_net"
			}
			if addr.Is6() {
				name += "6"
			}
			want[name+" "+addr.String()] = time.Until(until).Round(time.Hour)
		}
	}
	return want
}

var botguardTable = &nftables.Table{Name: "botguard", Family: nftables.TableFamilyINet}

// readKernel reads the sets through google/nftables, which shares no code with what wrote them.
func readKernel(t *rapid.T, conn *nftables.Conn) contents {
	got := contents{}
	for set := nft.Pending; set <= nft.Emergency; set++ {
		for _, suffix := range []string{"", "6", "_net", "_net6"} {
			name := "http_bot_" + set.String() + suffix
			elements, err := conn.GetSetElements(&nftables.Set{Table: botguardTable, Name: name})
			must(t, err)
			for _, element := range elements {
				if addr, _ := netip.AddrFromSlice(element.Key); !element.IntervalEnd {
					got[name+" "+addr.String()] = element.Expires.Round(time.Hour)
				}
			}
		}
	}
	return got
}

var anyChange = rapid.Custom(func(t *rapid.T) nft.Change {
	pattern := rapid.SampledFrom([]string{"203.0.113.%d/32", "2001:db8:%d::/64", "198.51.%d.0/24"}).Draw(t, "kind")
	change := nft.Change{
		Client: netip.MustParsePrefix(fmt.Sprintf(pattern, rapid.IntRange(1, 3).Draw(t, "client"))),
		Set:    nft.Set(rapid.IntRange(0, int(nft.Emergency)).Draw(t, "set")),
		Until:  time.Now().Add(time.Duration(rapid.IntRange(2, 99).Draw(t, "hours")) * time.Hour),
	}
	if change.Set == nft.Ban && rapid.Bool().Draw(t, "emergency too") {
		change.EmergencyUntil = time.Now().Add(time.Hour)
	}
	return change
})

// Each case starts a new queue on what the last one left in the kernel, as a restart does.
func TestKernelEndsEqualToTheStore(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	var other *nftables.Conn
	host.Do(func() {
		var err error
		other, err = nftables.New(nftables.AsLasting())
		must(t, err)
	})
	defer func() { must(t, other.CloseLasting()) }()
	table := openTable(t, host)

	rapid.Check(t, func(t *rapid.T) {
		store, backend := &truth{clients: map[netip.Prefix]nft.Change{}}, &flaky{Table: table}
		q := New(backend, Options{Capacity: rapid.IntRange(2, 12).Draw(t, "capacity"), BatchSize: rapid.IntRange(1, 8).Draw(t, "batch")})
		must(t, q.Install(nft.Ruleset{}))
		q.Resync(store.snapshot)
		defer run(q)()
		ctx, cancel := context.WithTimeout(t.Context(), nstest.Patience)
		defer cancel()

		for range rapid.IntRange(1, 30).Draw(t, "steps") {
			switch rapid.IntRange(0, 60).Draw(t, "step") {
			case 30, 31:
				backend.before.Add(1)
			case 32, 33:
				backend.after.Add(1)
			case 34:
				other.FlushSet(&nftables.Set{Table: botguardTable, Name: "http_bot_ban"})
				if other.Flush() == nil { // the set is missing while the table is
					q.Resync(store.snapshot)
				}
			case 35:
				other.FlushRuleset()
				must(t, other.Flush())
				q.Resync(store.snapshot)
			case 36, 37, 38, 39:
				must(t, q.WaitChanges(ctx))
			default:
				if err := store.decide(q, anyChange.Draw(t, "change")); !errors.Is(err, ErrFull) {
					must(t, err)
				}
			}
		}
		for must(t, q.Wait(ctx)); q.Stats().Resyncing; {
			must(t, q.Wait(ctx))
		}
		if diff := cmp.Diff(store.contents(), readKernel(t, other)); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestClientIsNeverInNeitherSet(t *testing.T) {
	t.Parallel()
	n := nstest.New(t)
	table := openTable(t, n.Server)
	q := New(table, Options{})
	must(t, q.Install(nft.Ruleset{}))
	defer run(q)()
	must(t, errors.Join(q.Enqueue(move(0, nft.Ban, 0)), q.Wait(t.Context())))

	listener := n.Server.ListenUDP(":443")
	probe, err := n.Dial("udp", nstest.ManyAddresses(0).String(), n.Server.Port(443), nstest.Patience)
	must(t, err)
	defer probe.Close()
	for _, set := range slices.Repeat([]nft.Set{nft.Emergency, nft.Ban, nft.Ban}, 100) {
		must(t, q.Enqueue(move(0, set, nft.AnySet)))
		for range 20 {
			_, err := probe.Write([]byte("x"))
			must(t, err)
		}
		must(t, q.Wait(t.Context()))
	}
	must(t, listener.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
	if _, _, err := listener.ReadFrom(make([]byte, 1)); err == nil {
		t.Error("a packet got through between two blocking states")
	}
}

func TestWriteToAMissingTableRepairsIt(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	q := New(openTable(t, host), Options{})
	must(t, q.Install(nft.Ruleset{}))
	q.Resync(bans(3))
	defer run(q)()
	must(t, q.Wait(t.Context()))
	host.Nft("flush ruleset")
	must(t, q.Enqueue(move(7, nft.Ban, 0)))
	nstest.Eventually(t, "the bans to be back", func() bool { return len(host.Set("http_bot_ban")) == 4 })
}

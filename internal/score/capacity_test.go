package score

import (
	"net/netip"
	"runtime"
	"testing"
	"unsafe"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/profiles"
)

func shippedRules(t testing.TB) *profiles.Set {
	t.Helper()
	set, err := profiles.Load("", []string{"generic", "wordpress"})
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// prepared returns a request that can be scored many times without being analysed again.
func (r *rig) prepared(request string) (*accesslog.Record, *Facts) {
	record, facts := r.record(request), new(Facts)
	r.analyzer.Analyze(record, facts)
	return record, facts
}

func TestOrdinaryRequestsDoNotAllocate(t *testing.T) {
	r := rigWith(t, shippedRules(t))
	for _, request := range []string{"/news/today", "/app.js?v=2 304 https://site.example/news", "/favicon.ico 404", "/gone 404", "POST /contact 302"} {
		record := r.record(request)
		if allocations := testing.AllocsPerRun(100, func() {
			record.Time++
			r.sendRecord(visitor, record)
		}); allocations > 0 {
			t.Errorf("%s: %v allocations", request, allocations)
		}
	}
}

func TestAClientCostsUnder200Bytes(t *testing.T) {
	const indexBytes = 4 * 4 // just after the index has doubled
	if size := unsafe.Sizeof(client{}) + indexBytes; size >= 200 {
		t.Errorf("a client takes %d bytes", size)
	}
}

func TestAScannerIsCaughtInAFlood(t *testing.T) {
	const capacity = 2000
	for _, noise := range []string{"/", "/ten", "/lasting"} {
		r := newRig(t, func(c *Config) { c.MaxClients, c.Features.Distributed, c.Features.Pressure = capacity, false, false })
		record, facts := r.prepared(noise)
		var last Outcome
		for n := range 10 * capacity {
			record.Time = start + int64(n/500)
			r.Request(numbered(n), record, facts)
			if n > 8*capacity && n%(capacity/2) == 1 {
				r.now = record.Time
				last = r.send("/lasting")
			}
		}
		stats := r.Stats()
		if !last.NewState.Blocked() || stats.Tracked != capacity || stats.Evicted != 9*capacity+1 {
			t.Errorf("among %s: %+v, %+v", noise, last, stats)
		}
	}
}

func TestSweepFreesOnlyWhatNoLongerMatters(t *testing.T) {
	r := newRig(t)
	for n := range 5000 {
		r.from(numbered(n), 1, "/")
	}
	r.from(numbered(1), 1, "/thirty")
	r.send("/day")
	for range 9 * 60 {
		r.now += 60
		r.Sweep(r.now)
	}
	if _, kept := r.Score(visitor, r.now); !kept || r.Stats().Tracked != 1 || len(r.clients.chunks) > 2 {
		t.Errorf("the client with a daily rate is kept: %v; %+v; %d chunks", kept, r.Stats(), len(r.clients.chunks))
	}
}

func TestTableBehavesAsAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table, model := newTable(), map[key]int64{}
		table.index = make([]uint32, 4)
		for step, n := range rapid.SliceOf(rapid.Uint64Range(0, 40)).Draw(t, "keys") {
			k := key{low: n}
			switch position := table.find(k); {
			case position >= 0:
				table.remove(position)
				delete(model, k)
			case step%3 == 0 && table.count > 0:
				delete(model, table.at(step%table.count).key)
				table.replace(step%table.count, k).last, model[k] = int64(step), int64(step)
			default:
				table.add(k).last, model[k] = int64(step), int64(step)
			}
		}
		for k, want := range model {
			if position := table.find(k); position < 0 || table.at(position).last != want || table.count != len(model) {
				t.Fatalf("%v is at %d of %d; want %d clients", k, position, table.count, len(model))
			}
		}
	})
}

// The daemon sweeps and answers questions at moments that a replay does not.
func TestSweepingAndLookingChangeNoOutcome(t *testing.T) {
	set := loadRules(t, testRules)
	requests := []string{"/", "/a.css 200 https://site.example/", "/ten", "/fifty", "/lasting", "/day", "/once", "/weak", "/gone 404", "POST /signon 401"}
	rapid.Check(t, func(rt *rapid.T) {
		plain, watched := rigWith(t, set), rigWith(t, set)
		for range rapid.IntRange(1, 60).Draw(rt, "requests") {
			plain.now += rapid.SampledFrom([]int64{0, 0, 1, 61, 400, 4000, 20_000, 900_000}).Draw(rt, "gap")
			watched.now = plain.now
			addr, request := neighbour(rapid.IntRange(0, 2).Draw(rt, "client")), rapid.SampledFrom(requests).Draw(rt, "request")
			watched.Sweep(watched.now)
			watched.Top(3, watched.now+100)
			watched.Score(addr, watched.now+100)
			watched.Pressure(watched.now + 100)
			if diff := cmp.Diff(plain.from(addr, 1, request), watched.from(addr, 1, request), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
				rt.Fatal(diff)
			}
		}
	})
}

func FuzzRequest(f *testing.F) {
	f.Add("GET", "/.env?x=%", "https://site.example:8443/a", browser, uint16(404), int64(start))
	f.Add("", "\x16\x03\x01", "http://", "", uint16(400), int64(-1))
	f.Add("CONNECT", "http://a.co.uk//%2e", "https://.", "bot", uint16(0), int64(1)<<40)
	r := rigWith(f, shippedRules(f))
	f.Fuzz(func(t *testing.T, method, target, referer, agent string, status uint16, now int64) {
		out := r.sendRecord(visitor, &accesslog.Record{
			Time: now % (1 << 42), Status: status, Method: []byte(method), Target: []byte(target), Referer: []byte(referer), Agent: []byte(agent),
		})
		if out.NewScore < 0 || out.NewState.Restricted() && len(r.Evidence(visitor)) == 0 {
			t.Errorf("got %+v", out)
		}
	})
}

func BenchmarkAnalyze(b *testing.B) {
	r := rigWith(b, shippedRules(b))
	record, facts := r.prepared("/static/css/main.css?v=3 200 https://site.example/news/today")
	b.ReportAllocs()
	for b.Loop() {
		r.analyzer.Analyze(record, facts)
	}
}

func BenchmarkOrdinaryRequest(b *testing.B) {
	r := rigWith(b, shippedRules(b))
	record, facts := r.prepared("/news/today")
	b.ReportAllocs()
	for n := 0; b.Loop(); n++ {
		record.Time = start + int64(n/100)
		r.Request(numbered(n%10_000), record, facts)
	}
}

// BenchmarkTenMillionClients has each address raise a signal, while one scanner works among them.
func BenchmarkTenMillionClients(b *testing.B) {
	for b.Loop() {
		r := rigWith(b, shippedRules(b))
		record, facts := r.prepared("/qxzv.php 404")
		var scanner Outcome
		for n := range 10_000_000 {
			r.now = start + int64(n/20_000)
			record.Time = r.now
			r.Request(numbered(n), record, facts)
			if n > 9_000_000 && n%20_000 == 0 && !scanner.NewState.Blocked() {
				scanner = r.send(withNumber("/name#.php 404", n))
			}
		}
		if !scanner.NewState.Blocked() {
			b.Fatalf("the scanner got away: %+v", scanner)
		}
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc)/1e6, "MB")
		b.ReportMetric(float64(r.Stats().Tracked), "clients")
	}
}

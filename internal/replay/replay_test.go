package replay

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

func TestOutputIsTheSameForAnyNumberOfCores(t *testing.T) {
	t.Parallel()
	var parts [3][]byte
	for i, line := range slices.Collect(bytes.Lines(traffic(t, 6000))) {
		parts[i*i%7%3] = append(parts[i*i%7%3], line...)
	}
	paths := files(t, parts[:]...)
	want := asJSON(t, Options{Files: paths, workers: 1})
	if bans := strings.Count(want, `"state":"ban"`); bans < 5 || !strings.Contains(want, `"parsed":6000,`) {
		t.Fatalf("the log is too tame to show a difference:\n%s", want)
	}
	for _, o := range []Options{{workers: 2, pieceSize: 100}, {workers: 3, pieceSize: 5000, Brief: true}, {workers: 16, pieceSize: 20_000}} {
		if o.Files = paths; asJSON(t, o) != want {
			t.Errorf("%d workers with pieces of %d bytes decide otherwise than one", o.workers, o.pieceSize)
		}
	}
}

func TestFilesAreMergedByTime(t *testing.T) {
	t.Parallel()
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		type request struct {
			second int
			target string
		}
		var all []request
		logs := make([]string, 1+random.IntN(8))
		for file := range logs {
			second := random.IntN(100)
			for n := range random.IntN(60) {
				second += random.IntN(3)
				all = append(all, request{second, fmt.Sprintf("/%d/%d", file, n)})
				logs[file] += line(second, "203.0.113.1", all[len(all)-1].target, 200, "curl")
			}
		}
		slices.SortStableFunc(all, func(a, b request) int { return cmp.Compare(a.second, b.second) })
		got, _, err := record(t, Options{Files: files(t, logs...), pieceSize: 500})
		check(t, err)
		if !slices.EqualFunc(got.targets, all, func(target string, r request) bool { return target == r.target }) {
			t.Errorf("seed %d: got %v, want %v", seed, got.targets, all)
		}
	}
}

func TestAFileKeepsItsOwnOrder(t *testing.T) {
	t.Parallel()
	at := func(second int) string { return line(second, "203.0.113.1", fmt.Sprint("/", second), 200, "curl") }
	got, _, err := record(t, Options{Files: files(t, at(1)+at(5)+at(3)+at(8), at(4)+at(6))})
	if order := strings.Join(got.targets, ""); err != nil || order != "/1/4/5/3/6/8" {
		t.Errorf("order %s, error %v", order, err)
	}
}

func TestALogNamedTwiceCountsOnce(t *testing.T) {
	t.Parallel()
	log := line(0, "203.0.113.1", "/", 200, "curl")
	path := files(t, log)[0]
	check(t, errors.Join(os.Symlink(path, path+".soft"), os.Link(path, path+".hard")))
	_, summary, err := record(t, Options{Files: []string{path, Stdin, path + ".soft", path, path + ".hard", Stdin}, Stdin: strings.NewReader(log)})
	if err != nil || summary.Lines != 2 || len(summary.Warnings) > 0 {
		t.Errorf("%+v, error %v", summary, err)
	}
}

func TestProgressEndsAtItsTotal(t *testing.T) {
	t.Parallel()
	log := traffic(t, 200)
	archive := pack(t, "gzip", log)
	var progress Progress
	_, _, err := record(t, Options{Files: files(t, log, archive), Progress: &progress})
	if want := int64(len(log) + len(archive)); err != nil || progress.Read.Load() != want || progress.Total.Load() != want {
		t.Errorf("%d of %d bytes, want %d; error %v", progress.Read.Load(), progress.Total.Load(), want, err)
	}
}

func TestAnOpenPipeIsJudgedAsItComesAndCanBeLeft(t *testing.T) {
	t.Parallel()
	stdin, log := io.Pipe()
	defer log.Close()
	lines, stdout := io.Pipe()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	rules, ended := shipped(t), make(chan error)
	go func() {
		_, err := Run(ctx, rules, Options{Files: []string{Stdin}, Stdin: stdin, Observers: []Observer{NewJSON(stdout, decision.Client{}, true)}})
		ended <- err
	}()
	_, err := io.WriteString(log, scan("203.0.113.1", "curl"))
	check(t, err)
	first, err := bufio.NewReader(lines).ReadString('\n')
	if err != nil || !strings.Contains(first, `"client":"203.0.113.1"`) {
		t.Errorf("%q, error %v", first, err)
	}
	cancel()
	if err := <-ended; !errors.Is(err, context.Canceled) {
		t.Errorf("ended with %v", err)
	}
}

const googlebot = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"

func TestDNSAnswersBeforeTheNextRequest(t *testing.T) {
	t.Parallel()
	lookups := 0
	got, _, err := record(t, Options{
		Files: files(t, scan("203.0.113.1", googlebot), scan("203.0.113.2", googlebot)),
		Verify: func(_ context.Context, addr netip.Addr) crawler.VerifyResult {
			if lookups++; addr.String() == "203.0.113.1" {
				return crawler.VerifyResult{IP: addr, Status: crawler.VerifyVerified, BotName: "GOOGLEBOT", Hostname: "crawl.googlebot.com", Confirmed: true}
			}
			return crawler.VerifyResult{IP: addr, Status: crawler.VerifyNoRDNS}
		},
	})
	check(t, err)
	strongest := map[string]scoring.IPState{}
	for _, d := range got.decisions {
		strongest[d.Client.String()] = max(strongest[d.Client.String()], d.State)
	}
	if strongest["203.0.113.1"] != scoring.StateAllow || !strongest["203.0.113.2"].Blocked() || lookups != 2 {
		t.Errorf("%v after %d lookups", strongest, lookups)
	}
}

func TestSilentDNSIsGivenUp(t *testing.T) {
	t.Parallel()
	log, lookups := "", 0
	for n := range 3 * mostSilences {
		log += line(n, fmt.Sprint("203.0.113.", n+1), "/", 200, googlebot)
	}
	got, summary, err := record(t, Options{Files: files(t, log), Verify: func(_ context.Context, addr netip.Addr) crawler.VerifyResult {
		lookups++
		return crawler.VerifyResult{IP: addr, Status: crawler.VerifyTimeout}
	}})
	check(t, err)
	if lookups != mostSilences || len(got.decisions) > 0 || !strings.Contains(fmt.Sprint(summary.Warnings), "DNS did not answer") {
		t.Errorf("%d lookups, decisions %v, warnings %q", lookups, got.decisions, summary.Warnings)
	}
}

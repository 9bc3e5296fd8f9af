package listserver

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/policy/regexlist"
)

type testServer struct {
	*Server
	t       *testing.T
	dir     string
	address net.Addr
	done    chan struct{}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bannedState(_ context.Context, addr netip.Addr) (string, string, error) {
	return "ban", "probe\n" + addr.String(), nil
}

func someVersion(context.Context) (string, error) { return "1.2", nil }

func serve(t *testing.T, network string, options Options, files map[string]string) *testServer {
	t.Helper()
	s := &testServer{t: t, dir: t.TempDir(), done: make(chan struct{})}
	for name, text := range files {
		must(t, os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
	}
	address := "127.0.0.1:0"
	if network == "unix" {
		address = filepath.Join(t.TempDir(), "s")
	}
	listener, err := net.Listen(network, address)
	must(t, err)
	options.Lists, options.State, options.Version = regexlist.NewStore(s.dir), bannedState, someVersion
	s.Server, s.address = New(options), listener.Addr()
	go func() {
		defer close(s.done)
		s.Serve(t.Context(), listener)
	}()
	t.Cleanup(func() { <-s.done })
	return s
}

func (s *testServer) dial() net.Conn {
	s.t.Helper()
	conn, err := net.Dial(s.address.Network(), s.address.String())
	must(s.t, err)
	must(s.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s *testServer) ask(request string) string {
	s.t.Helper()
	conn := s.dial()
	_, err := io.WriteString(conn, request)
	must(s.t, err)
	must(s.t, conn.(interface{ CloseWrite() error }).CloseWrite())
	return readAll(s.t, conn)
}

func readAll(t *testing.T, conn net.Conn) string {
	t.Helper()
	answer, err := io.ReadAll(conn)
	must(t, err)
	return string(answer)
}

// talk takes requests and answers in turn. An answer that ends in … is the start of the real one.
func (s *testServer) talk(dialogue ...string) {
	s.t.Helper()
	for pair := range slices.Chunk(dialogue, 2) {
		got := s.ask(pair[0])
		if start, open := strings.CutSuffix(pair[1], "…"); got != pair[1] && (!open || !strings.HasPrefix(got, start)) {
			s.t.Errorf("%.80q\ngot  %q\nwant %q", pair[0], got, pair[1])
		}
	}
}

const ok = "#OK:\n"

func TestCheck(t *testing.T) {
	t.Parallel()
	serve(t, "tcp", Options{}, map[string]string{"os": ":accept:GNU|Linux\n0:reject:M.*soft\n:word:EXIT\n", "loop": ":>:x\n"}).talk(
		"CHECK:os\nMacrosoft\n", "reject:M.*soft\n",
		"CHECK:os\nnothing\nlinux\n\nmicrosoft", "accept:GNU|Linux\n#OK:\nreject:M.*soft\n",
		"CHECK:os\r\nGNU\r\n\r\nGNU\rGNU\n\rGNU\n", "accept:GNU|Linux\n#OK:\n"+strings.Repeat("accept:GNU|Linux\n", 3),
		"CHECK:os\nnothing\n", ok,
		"CHECK:os\n!EXIT\nGNU\n", "word:EXIT\naccept:GNU|Linux\n",
		"CHECK:os\nGNU"+strings.Repeat("-", regexlist.MaxLineLength-3)+"Microsoft\n", "accept:GNU|Linux\nreject:M.*soft\n",
		"CHECK:os\n"+strings.Repeat("-", regexlist.MaxLineLength)+"\nGNU\n", "accept:GNU|Linux\n",
		"CHECK:loop\nx\n", "#ERROR: line 1 of loop: the list jumps to itself…",
		"CHECK:absent\nx\n", "#ERROR: there is no list absent\n",
		"CHECK:../os\nx\n", `#ERROR: "../os" is not a list name…`,
		"CHECK:botguard/state\n::ffff:192.0.2.1\nwho\n", "ban:probe\\x0a192.0.2.1\n#ERROR: \"who\" is not an address\n",
		"VERSION:\n", "botguard 1.2\n",
		"HELP:\n", "CHECK:list …",
		"GET / HTTP/1.1\r\n\r\n", "#ERROR: unknown command…",
		"", "#ERROR: no command…",
	)
}

func TestCheckAnswersBeforeTheInputEnds(t *testing.T) {
	t.Parallel()
	conn := serve(t, "unix", Options{}, map[string]string{"l": ":a:x\n"}).dial()
	answers := bufio.NewReader(conn)
	for _, step := range [][2]string{{"CHECK:l\nx\n", "a:x\n"}, {"y\n\n", ok}, {"x\r", "a:x\n"}} {
		_, err := io.WriteString(conn, step[0])
		must(t, err)
		if got, err := answers.ReadString('\n'); got != step[1] {
			t.Fatalf("%q: got %q, %v", step[0], got, err)
		}
	}
}

func TestEditing(t *testing.T) {
	t.Parallel()
	s := serve(t, "unix", Options{}, map[string]string{"wake": ":ACTIVATE:^#EXPIRED\n:DELETE:^#ERROR\n", "newer": "9:b:2\n:c:3\n"})
	s.talk(
		"LIST:\n", ok,
		"APPEND:l\n1:b:2\n\n:z:9\n!EXIT\n:never:read\n", ok,
		"PREPEND:l\n# top\n:a:1", ok,
		"REMOVE:l\n:z:9\n", ok,
		"REPLACE:l\n# top\n# first\n# second\n\n:never:read\n", ok,
		"REPLACE:l\n# third\n", `#ERROR: l has no line "# third"`+"\n",
		"REPLACE:l\n", "#ERROR: the next line must be…",
		"EXPIRE:l\n3600\n", ok,
		"EXPIRE:l\nsoon\n", `#ERROR: "soon" is not a number…`,
		"DUMP:l\n", "# first\n# second\n:a:1\n#EXPIRED: 1:b:2\n",
		"APPEND:l\n:bad:(\n", "#ERROR: input:1: missing closing )…",
		"APPEND:l\n:half:a|"+strings.Repeat("b", regexlist.MaxLineLength)+"\n", "#ERROR: a line is longer…",
		"FILTER:l\nwake\n", ok,
		"UPDATE:l\nnewer\n", ok,
		"MERGE:l\nnewer\n!EXIT\n", ok,
		"SAVE:l\n", ok,
		"CLEAR:l\n", ok,
		"DUMP:l\n", ok,
		"LOAD:l\n", ok,
		"DUMP:l\n", "# first\n# second\n:a:1\n9:b:2\n:c:3\n",
		"LIST:\n", "l\nnewer\nwake\n",
		"DELETE:l\n", ok,
		"DUMP:l\n", "#ERROR: there is no list l\n",
		"APPEND:botguard/state\n:a:b\n", "#ERROR: botguard/state is built in…",
		"APPEND:big\n"+strings.Repeat("#\n", regexlist.MaxLines+1), "#ERROR: more than the limit…",
		"DUMP:big\n", "#ERROR: there is no list big\n",
	)
}

func TestFetch(t *testing.T) {
	t.Parallel()
	const list = "#ERROR: an old fault\n7:ban:sqlmap\n"
	files := map[string]string{"policy": ":ACCEPT:^DUMP:(agents|empty):\n", "agents": list, "empty": "", "private": ":a:b\n"}
	overTCP, overUnix := serve(t, "tcp", Options{}, files).address.String(), serve(t, "unix", Options{}, files).address.String()
	unnamed := serve(t, "tcp", Options{}, files).address.String()
	serve(t, "unix", Options{Peers: func() []string { return []string{overTCP, overUnix} }}, map[string]string{"l": ":old:x\n"}).talk(
		"FETCH:l\n"+unnamed+"/agents\n", "#ERROR: \""+unnamed+"/agents\" is not peer/list for a peer in HTTP_BOTGUARD_LISTS_PEERS\n",
		"FETCH:l\n"+overTCP+"/private\n", "#ERROR: cannot fetch "+overTCP+"/private: the peer answered #ERROR: access denied…",
		"DUMP:l\n", ":old:x\n",
		"FETCH:l\n"+overTCP+"/agents\n", ok,
		"DUMP:l\n", list,
		"FETCH:copy\n"+overUnix+"/agents\n", ok,
		"DUMP:copy\n", list,
		"FETCH:l\n"+overUnix+"/empty\n", ok,
		"DUMP:l\n", ok,
	)
}

func TestFetchRefusesAnAnswerThatIsCutShort(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = listener.Close() }()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = bufio.NewReader(conn).ReadString('\n')
			_, _ = io.WriteString(conn, ":ban:sqlmap\n:ban:mo")
			_ = conn.Close()
		}
	}()
	if _, err := download(t.Context(), listener.Addr().String(), "l", time.Minute); err == nil || !strings.Contains(err.Error(), "cut short") {
		t.Errorf("err = %v", err)
	}
}

func TestWithoutAnAccessListOthersMayOnlyAsk(t *testing.T) {
	t.Parallel()
	lists := regexlist.NewStore(t.TempDir())
	for _, c := range commands() {
		public := slices.Contains([]string{"CHECK", "VERSION", "HELP"}, c.name)
		for from, want := range map[peer]bool{{"tcp4", "127.0.0.1"}: public, {"tcp6", "::1"}: public, {"unix", "54321"}: public, {"unix", "0"}: true} {
			if err := authorize(lists, from, &c, "l"); (err == nil) != want {
				t.Errorf("%s from %s: %v", c.name, from, err)
			}
		}
	}
}

func TestAccessList(t *testing.T) {
	t.Parallel()
	const rules = ":ACCEPT:DUMP:policy\n:ACCEPT:.*:tcp.:10\\..*$\n:REJECT:.*:policy\n:ACCEPT:.*\n"
	s := serve(t, "tcp", Options{}, map[string]string{"policy": rules})
	s.talk(
		"DUMP:policy\n", rules,
		"APPEND:policy\n:ACCEPT:\n", "#ERROR: access denied: the list policy does not accept APPEND:policy:tcp4:127.0.0.1\n",
		"clear:policy\n", "#ERROR: access denied…",
		"APPEND:other\n:a:b\n", ok,
	)
	must(t, authorize(s.options.Lists, peer{"tcp4", "10.1.2.3"}, findCommand("APPEND"), "policy"))
	serve(t, "unix", Options{}, map[string]string{"policy": fmt.Sprintf(":ACCEPT:^LIST::unix:%d$\n", os.Geteuid())}).talk(
		"LIST:\n", "policy\n",
		"VERSION:\n", "#ERROR: access denied…",
	)
	serve(t, "unix", Options{}, map[string]string{"policy": "not\x00\x00text"}).talk("VERSION:\n", "#ERROR: access denied: the list policy cannot be read\n")
}

func TestConnectionLimit(t *testing.T) {
	t.Parallel()
	s := serve(t, "tcp", Options{MaxConnections: 4}, nil)
	first, _ := s.dial(), s.dial()
	if got := readAll(t, s.dial()); !strings.Contains(got, "too many connections") || !strings.Contains(fmt.Sprint(s.Problems()), "so far: 1") {
		t.Errorf("one peer's third connection: %q, %v", got, s.Problems())
	}
	if !s.admit(peer{name: "b"}) || !s.admit(peer{name: "c"}) || s.admit(peer{name: "d"}) {
		t.Error("other peers do not get exactly the other half")
	}
	must(t, first.Close())
	for deadline := time.Now().Add(time.Minute); !s.admit(peer{name: "d"}); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("a closed connection keeps its place")
		}
	}
}

func TestIdleEditIsDropped(t *testing.T) {
	t.Parallel()
	s := serve(t, "unix", Options{IdleTime: 300 * time.Millisecond}, map[string]string{"l": ":a:x\n"})
	conn := s.dial()
	_, err := io.WriteString(conn, "REPLACE:l\n:a:x\n:ban:unfin")
	must(t, err)
	if got := readAll(t, conn); !strings.HasPrefix(got, "#ERROR: idle for 300ms") {
		t.Errorf("got %q", got)
	}
	if list, _ := s.options.Lists.Open("l"); list.Text() != ":a:x\n" {
		t.Errorf("the list is now %q", list.Text())
	}
}

func TestShutdownLetsSessionsFinish(t *testing.T) {
	t.Parallel()
	s := serve(t, "unix", Options{}, nil)
	waiting := s.dial()
	s.talk("SHUTDOWN:\n", ok)
	if _, err := net.Dial("unix", s.address.String()); err == nil {
		t.Error("a connection was accepted after SHUTDOWN")
	}
	_, err := io.WriteString(waiting, "LIST:\n")
	must(t, err)
	if got := readAll(t, waiting); got != ok {
		t.Errorf("the waiting session got %q", got)
	}
	must(t, waiting.Close())
	<-s.done
}

// script is a connection whose peer has said everything already.
type script struct {
	net.Conn
	in  io.Reader
	out bytes.Buffer
}

func (s *script) Read(p []byte) (int, error)       { return s.in.Read(p) }
func (s *script) Write(p []byte) (int, error)      { return s.out.Write(p) }
func (s *script) Close() error                     { return nil }
func (s *script) SetReadDeadline(time.Time) error  { return nil }
func (s *script) SetWriteDeadline(time.Time) error { return nil }

func FuzzSession(f *testing.F) {
	for _, c := range commands() {
		f.Add(c.name + ":l\r\n:a:x\nl\n\n!EXIT\n")
	}
	f.Fuzz(func(t *testing.T, request string) {
		parent := t.TempDir()
		lists := regexlist.NewStore(filepath.Join(parent, "lists"))
		rules, _, _ := regexlist.Parse("seed", "0:a:x\n#off: :b:y\n:>2:z\n")
		must(t, lists.Set("l", rules))
		conn := &script{in: strings.NewReader(request)}
		newSession(&Options{Lists: lists, State: bannedState, Version: someVersion}, conn, peer{"unix", "0"}, func() {}).run(context.Background())
		if !strings.HasSuffix(conn.out.String(), "\n") {
			t.Errorf("the answer %q is not at least a line", conn.out.String())
		}
		if entries, _ := os.ReadDir(parent); len(entries) > 1 {
			t.Errorf("beside the folder: %v", entries)
		}
	})
}

package signals

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

var start = time.Date(2026, 3, 10, 9, 0, 0, 0, time.UTC)

func address(n int) string { return fmt.Sprintf("240.%d.%d.%d", n>>16, n>>8&255, n&255) }

func banLine(n int) string {
	return fmt.Sprintf(`{"ip":%q,"score":80,"reasons":["wp_probe"],"action":"ban","ts":%d}`+"\n", address(n), start.Unix())
}

func addresses(from, to int) (list []string) {
	for n := from; n < to; n++ {
		list = append(list, address(n))
	}
	return list
}

func banLines(from, to int) string {
	var text strings.Builder
	for n := from; n < to; n++ {
		text.WriteString(banLine(n))
	}
	return text.String()
}

// rig is a signal file and a daemon that reads it.
type rig struct {
	t      interface{ Fatal(...any) }
	path   string
	now    time.Time
	reader *Reader
	saved  []byte
	got    []Signal
	bad    []error
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, path: filepath.Join(t.TempDir(), "batch_signals.jsonl"), now: start}
	r.restart()
	return r
}

func (r *rig) must(err error) {
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) restart() { r.reader = NewReader(r.path, r.saved, time.Hour) }

func (r *rig) write(text string) { r.must(os.WriteFile(r.path, []byte(text), 0o600)) }

func (r *rig) append(text string) {
	file, err := os.OpenFile(r.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	r.must(err)
	_, err = file.WriteString(text)
	r.must(errors.Join(err, file.Close()))
}

func (r *rig) read() {
	for more := true; more; more = r.reader.More() {
		got, position, bad := r.reader.Read(r.now)
		r.got, r.bad = append(r.got, got...), append(r.bad, bad...)
		if position != nil {
			r.saved = position
		}
	}
}

// expect reads, and compares all that has been handed on so far.
func (r *rig) expect(want []string, wantBad ...string) {
	r.read()
	var got []string
	for _, signal := range r.got {
		got = append(got, signal.IP)
	}
	if !slices.Equal(got, want) {
		r.t.Fatal("signals (-want +got):\n", cmp.Diff(want, got), r.bad)
	}
	if !slices.EqualFunc(r.bad, wantBad, func(err error, part string) bool { return strings.Contains(err.Error(), part) }) {
		r.t.Fatal("errors: ", r.bad, ", want ", wantBad)
	}
}

func utf16(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	plain := banLines(0, 3)
	crlf := strings.ReplaceAll(plain, "\n", "\r\n")
	for name, text := range map[string]string{
		"plain":            plain,
		"byte-order mark":  "\ufeff" + plain,
		"CRLF":             crlf,
		"CR":               strings.ReplaceAll(plain, "\n", "\r"),
		"UTF-16LE":         utf16(crlf, unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         utf16("\n"+plain, unicode.BigEndian, unicode.UseBOM),
		"UTF-16 unmarked":  utf16(strings.TrimSpace(plain), unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16 and UTF-8": utf16(banLine(0), unicode.LittleEndian, unicode.UseBOM) + banLines(1, 3),
		"no final newline": strings.TrimSpace(plain),
		"no newlines":      strings.ReplaceAll(plain, "\n", ""),
		"comments":         "# caf\xe9\n\n  " + strings.TrimSpace(strings.ReplaceAll(plain, "\n", " # seen {twice}\n\n")),
		"script comments":  "// exported\n" + strings.ReplaceAll(plain, "\n", " // seen\n"),
		"letter case":      strings.NewReplacer(`"ban"`, `" BAN"`, `"ip"`, `"IP"`).Replace(plain),
		"shell types":      strings.NewReplacer(`80`, `"80"`, `["wp_probe"]`, `"wp_probe"`, `}`, `.25,"extra":{}}`).Replace(plain),
		"mapped addresses": strings.ReplaceAll(plain, `"240.`, `"::FFFF:240.`),
	} {
		t.Run(name, func(t *testing.T) {
			whole, trickled := newRig(t), newRig(t)
			whole.write(text)
			whole.read()
			for at := range len(text) {
				trickled.append(text[at : at+1])
				trickled.read()
			}
			for _, r := range []*rig{whole, trickled} {
				r.expect(addresses(0, 3))
				want := Signal{IP: address(2), Score: 80, Reasons: []string{"wp_probe"}, Action: ActionBan, TS: start.Unix()}
				if diff := cmp.Diff(want, r.got[2]); diff != "" {
					t.Error(diff)
				}
			}
		})
	}
}

func TestBadLinesAreNamedAndSkipped(t *testing.T) {
	for line, want := range map[string]string{
		`ban 203.0.113.10`:                                        "is not a JSON object",
		`{"ip":"203.0.113.10"`:                                    "not valid JSON",
		`{"action":"ban"}`:                                        "ip is missing",
		`{"ip":"0.0.0.0/0","action":"ban"}`:                       `ip: "0.0.0.0/0" is not valid; write one address`,
		`{"ip":"203.0.113.10","action":"kick"}`:                   "write one of ban, grey, allow_demote, allow_extend",
		`{"ip":"203.0.113.10","action":"ban","score":-1}`:         "score: -1",
		`{"ip":"203.0.113.10","action":"ban","reasons":{}}`:       "reasons: {}",
		`{"ip":"203.0.113.10","action":"ban","ts":"today"}`:       "write Unix seconds",
		`{"ip":"203.0.113.10","action":"ban","ts":1773133200000}`: "not milliseconds",
		`{"ip":"203.0.113.10","action":"ban","ts":1773126000}`:    "stale signal: it is 2h0m0s old",
		"{\"ip\":\"\u202e\",\"action\":\"ban\"}":                  `\u202e`,
		"{\"ip\":\x00}":                                           "NUL byte",
		strings.Repeat("x", maxBytesPerRead+maxLine):              "longer than the limit",
	} {
		r := newRig(t)
		r.write(banLine(0) + line + "\r\n" + banLine(1) + "?\n")
		r.expect(addresses(0, 2), want, "batch_signals.jsonl:4: ")
		if !strings.HasPrefix(r.bad[0].Error(), r.path+":2: ") || errors.Is(r.bad[0], ErrStale) != strings.Contains(want, "stale") {
			t.Errorf("wrong place or kind: %v", r.bad[0])
		}
	}
}

func TestAbandonedLineIsGivenUp(t *testing.T) {
	r := newRig(t)
	r.write(banLine(0)[:20])
	r.expect(nil)
	r.now = r.now.Add(patience)
	r.expect(nil, ":1: not valid JSON")
	r.append(banLine(1))
	r.expect(addresses(1, 2), "")
}

func TestRepeatedLineCountsEachTime(t *testing.T) {
	r := newRig(t)
	r.write(banLine(0) + banLine(0))
	r.expect([]string{address(0), address(0)})
}

func TestHoleLeftByTruncation(t *testing.T) {
	r := newRig(t)
	r.write(banLines(0, 2))
	r.read()
	r.write(strings.Repeat("\x00", len(banLines(0, 2))) + banLine(2))
	r.expect(addresses(0, 3))
}

func TestUnreadableFileIsNamedOnce(t *testing.T) {
	r := newRig(t)
	r.expect(nil)
	r.must(syscall.Mkfifo(r.path, 0o600))
	r.read()
	r.expect(nil, "not a regular file")
	if !strings.Contains(r.reader.Problem(), r.path) {
		t.Errorf("Problem is %q", r.reader.Problem())
	}
	r.must(os.Remove(r.path))
	r.write(banLine(0))
	r.expect(addresses(0, 1), "")
	if _, position, _ := r.reader.Read(start); r.reader.Problem() != "" || position != nil {
		t.Errorf("an idle read left the problem %q and the position %s", r.reader.Problem(), position)
	}
}

func TestBacklogComesInBoundedPieces(t *testing.T) {
	r := newRig(t)
	r.write(strings.Repeat("\n", maxLinesPerRead-1) + banLines(0, 2))
	if got, _, _ := r.reader.Read(start); len(got) != 1 || !r.reader.More() {
		t.Fatalf("the first read gave %d signals, more: %v", len(got), r.reader.More())
	}
	r.expect(addresses(1, 2))
}

func TestStaleSignalsAreNotRemembered(t *testing.T) {
	r := newRig(t)
	r.write(banLines(0, 50))
	r.read()
	r.now = r.now.Add(2 * time.Hour)
	r.append("\n\n")
	r.read()
	if left := len(decodePosition(r.saved).Applied); left != 0 {
		t.Errorf("%d signals are still remembered", left)
	}
}

func TestConcurrentAppends(t *testing.T) {
	const count = 500
	r := newRig(t)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for piece := range slices.Chunk([]byte(banLines(0, count)), 61) {
			r.append(string(piece))
		}
	}()
	for writing := true; writing; r.read() {
		select {
		case <-done:
			writing = false
		default:
		}
	}
	r.expect(addresses(0, count))
}

func TestEachLineIsAppliedOnce(t *testing.T) {
	r := newRig(t)
	rapid.Check(t, func(t *rapid.T) {
		_, _ = os.Remove(r.path), os.Remove(r.path+".1")
		r := &rig{t: t, path: r.path, now: start}
		r.restart()
		first, next := 0, 0 // the file holds these lines
		fresh := func() string {
			from := next
			next += rapid.IntRange(1, 12).Draw(t, "lines")
			return banLines(from, next)
		}
		caughtUp := func() { r.expect(addresses(0, next)) }
		t.Repeat(map[string]func(*rapid.T){
			"append":  func(*rapid.T) { r.append(fresh()) },
			"read":    func(*rapid.T) { caughtUp() },
			"restart": func(*rapid.T) { r.restart() },
			"append in two": func(t *rapid.T) {
				text := fresh()
				cut := rapid.IntRange(0, len(text)).Draw(t, "cut")
				r.append(text[:cut])
				r.read()
				r.append(text[cut:])
			},
			"truncate and regrow": func(*rapid.T) {
				caughtUp()
				first = next
				r.write(fresh())
			},
			"trim and replace": func(t *rapid.T) {
				caughtUp()
				first = rapid.IntRange(first, next).Draw(t, "first")
				r.must(os.WriteFile(r.path+".tmp", []byte(banLines(first, next)+fresh()), 0o600))
				r.must(os.Rename(r.path+".tmp", r.path))
			},
			"rotate with lines unread": func(*rapid.T) {
				r.append("")
				caughtUp()
				r.append(fresh())
				r.must(os.Rename(r.path, r.path+".1"))
				first = next
			},
		})
		caughtUp()
	})
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(banLines(0, 2)), []byte(nil))
	f.Add([]byte(utf16(banLine(0), unicode.BigEndian, unicode.UseBOM)), []byte(`{"offset":3,"earlier":1}`))
	f.Fuzz(func(t *testing.T, data, position []byte) {
		r := newRig(t)
		r.saved = position
		r.restart()
		r.write(string(data))
		r.read()
		for _, signal := range r.got {
			if _, err := netip.ParseAddr(signal.IP); err != nil || !slices.Contains(actions, signal.Action) {
				t.Errorf("accepted %+v", signal)
			}
		}
	})
}

package report

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

// browser drives headless Chromium over its debugging pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	session  string
	lastID   int
	// requests and complaints are what pages have loaded, and their exceptions and policy violations.
	requests, complaints []string
	loaded               bool
}

type message struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

type object = map[string]any

func startBrowser(t *testing.T) *browser {
	program := nstest.Program(t, "chromium")
	theirInput, commands := pipe(t)
	replies, theirOutput := pipe(t)
	// Not t.TempDir, whose removal fails the test if a child of Chromium is still writing.
	profile, err := os.MkdirTemp("", "chromium")
	if err != nil {
		t.Fatal(err)
	}
	command := exec.Command(program, "--headless", "--disable-gpu", "--remote-debugging-pipe",
		"--disable-dev-shm-usage", "--disable-background-networking", "--disable-component-update",
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND", "--user-data-dir="+profile)
	if os.Geteuid() == 0 { // Chromium's sandbox refuses root
		command.Args = append(command.Args, "--no-sandbox")
	}
	command.ExtraFiles = []*os.File{theirInput, theirOutput}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	theirOutput.Close()
	t.Cleanup(func() {
		commands.Close() // Chromium exits when its pipe closes
		stuck := time.AfterFunc(10*time.Second, func() { _ = command.Process.Kill() })
		_ = command.Wait()
		stuck.Stop()
		os.RemoveAll(profile)
	})
	if err := replies.SetReadDeadline(time.Now().Add(3 * time.Minute)); err != nil {
		t.Fatal(err)
	}

	b := &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
	var ids struct{ TargetID, SessionID string }
	b.call("Target.createTarget", object{"url": "about:blank"}, &ids)
	b.call("Target.attachToTarget", object{"targetId": ids.TargetID, "flatten": true}, &ids)
	b.session = ids.SessionID
	for _, domain := range []string{"Page", "Network", "Runtime", "Log"} {
		b.call(domain+".enable", nil, nil)
	}
	return b
}

func pipe(t *testing.T) (reader, writer *os.File) {
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { reader.Close(); writer.Close() })
	return reader, writer
}

func (b *browser) call(method string, params object, result any) {
	b.t.Helper()
	b.lastID++
	command := object{"id": b.lastID, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	encoded, _ := json.Marshal(command)
	if _, err := b.commands.Write(append(encoded, 0)); err != nil {
		b.t.Fatal(err)
	}
	reply := b.read()
	for reply.ID != b.lastID {
		reply = b.read()
	}
	if reply.Error != nil || result != nil && json.Unmarshal(reply.Result, result) != nil {
		b.t.Fatalf("%s: %s%s", method, reply.Error, reply.Result)
	}
}

func (b *browser) read() (m message) {
	b.t.Helper()
	data, err := b.replies.ReadBytes(0)
	if err == nil {
		err = json.Unmarshal(data[:len(data)-1], &m)
	}
	if err != nil {
		b.t.Fatal(err)
	}
	switch m.Method {
	case "Page.loadEventFired":
		b.loaded = true
	case "Network.requestWillBeSent":
		if !strings.Contains(string(m.Params), `"url":"data:`) {
			b.requests = append(b.requests, string(m.Params))
		}
	case "Runtime.exceptionThrown", "Log.entryAdded":
		b.complaints = append(b.complaints, string(m.Params))
	}
	return m
}

func (b *browser) open(report *Report) {
	b.t.Helper()
	path := filepath.Join(b.t.TempDir(), "report.html")
	if err := WriteFile(path, report); err != nil {
		b.t.Fatal(err)
	}
	b.loaded, b.requests = false, nil
	b.call("Page.navigate", object{"url": "file://" + path}, nil)
	for !b.loaded {
		b.read()
	}
}

// eval runs a script in the page, and returns its last value as text.
func (b *browser) eval(script string) string {
	b.t.Helper()
	var reply struct {
		Result           struct{ Value json.RawMessage }
		ExceptionDetails json.RawMessage
	}
	b.call("Runtime.evaluate", object{"expression": script, "returnByValue": true}, &reply)
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", script, reply.ExceptionDetails)
	}
	var text string
	if json.Unmarshal(reply.Result.Value, &text) != nil {
		return string(reply.Result.Value)
	}
	return text
}

func (b *browser) expect(script, want string) {
	b.t.Helper()
	if got := b.eval(script); got != want {
		b.t.Errorf("%s\n got %q\nwant %q", script, got, want)
	}
}

// search types into the search box, and returns what the page then says that it shows.
func (b *browser) search(words string) string {
	b.t.Helper()
	b.eval(`document.querySelector("#search").select()`)
	b.call("Input.insertText", object{"text": words}, nil)
	return b.eval(`document.querySelector("#shown").textContent`)
}

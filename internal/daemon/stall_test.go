package daemon

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/botguard-project/botguard/internal/control"
)

type pipeListener chan net.Conn

func (l pipeListener) Close() error   { close(l); return nil }
func (l pipeListener) Addr() net.Addr { return &net.UnixAddr{} }

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, open := <-l; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func TestStalledClientsAreNamedThenDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, watch := make(pipeListener), newStallWatch(4)
		watch.Listener = listener
		handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			if r.URL.Path == "/slow" {
				time.Sleep(2 * stallLimit)
			}
			fmt.Fprint(w, "answered")
		})
		go func() { _ = control.Serve(t.Context(), watch, oneRequestEach(handler)) }()
		send := func(text string) net.Conn {
			client, server := net.Pipe()
			listener <- server
			if _, err := io.WriteString(client, text); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Millisecond)
			return client
		}
		expectAnswer := func(conn net.Conn, want bool) {
			t.Helper()
			if text, _ := io.ReadAll(conn); strings.Contains(string(text), "answered") != want {
				t.Errorf("got %q", text)
			}
		}
		const whole = "GET %s HTTP/1.1\r\nHost: botguard\r\n\r\n"
		patient := send(fmt.Sprintf(whole, "/slow"))
		inHeader := send("GET / HT")
		send("POST / HTTP/1.1\r\nHost: botguard\r\nContent-Length: 9\r\n\r\n{")
		neverReads := send(fmt.Sprintf(whole, "/"))
		if problems := watch.problems(); problems != nil {
			t.Errorf("at once: %q", problems)
		}
		time.Sleep(stalledAfter)
		if problems := fmt.Sprint(watch.problems()); !strings.Contains(problems, "socket: 3,") {
			t.Errorf("with three stalled: %s", problems)
		}

		expectAnswer(send(fmt.Sprintf(whole, "/")), true)
		if _, err := inHeader.Write([]byte("T")); err == nil {
			t.Error("the oldest stalled client did not make room")
		}
		time.Sleep(stallLimit)
		expectAnswer(neverReads, false)
		expectAnswer(patient, true)
		time.Sleep(stallLimit)
		if _, _, open := watch.survey(); open != 0 {
			t.Errorf("%d connections are still open", open)
		}
	})
}

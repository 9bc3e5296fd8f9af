package events

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/internal/decision"
)

func open(t *testing.T, server *httptest.Server) *http.Response {
	t.Helper()
	response, err := server.Client().Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { response.Body.Close() })
	return response
}

func serve(t *testing.T, bus *eventbus.Bus) *httptest.Server {
	server := httptest.NewServer(Handler(bus))
	t.Cleanup(server.Close)
	return server
}

func TestStalledReaderDelaysNobodyAndLearnsWhatItMissed(t *testing.T) {
	bus := eventbus.New()
	stream := open(t, serve(t, bus)).Body
	const published = 10 * backlog
	for n := 1; n <= published; n++ {
		eventbus.Publish(bus, decision.Decision{Client: decision.Address(netip.IPv6Loopback()), Hits: n})
	}
	var read, missed uint64
	latest, complete := 0, errors.New("complete")
	err := Read(stream, func(d *decision.Decision) error {
		if read++; d.Hits <= latest {
			t.Fatalf("%d came after %d", d.Hits, latest)
		}
		if latest = d.Hits; read+missed == published {
			return complete
		}
		return nil
	}, func(count uint64) { missed += count })
	if !errors.Is(err, complete) || missed == 0 || read < backlog {
		t.Errorf("read %d and missed %d: %v", read, missed, err)
	}
}

func TestReadersAreCapped(t *testing.T) {
	server := serve(t, eventbus.New())
	for range maxReaders {
		if status := open(t, server).StatusCode; status != http.StatusOK {
			t.Fatalf("got %d", status)
		}
	}
	if refusal, _ := io.ReadAll(open(t, server).Body); !strings.Contains(string(refusal), "end one of them") {
		t.Errorf("got %q", refusal)
	}
}

func TestEndOfTheStreamIsAnError(t *testing.T) {
	if err := Read(strings.NewReader(""), nil, nil); !errors.Is(err, ErrEnded) {
		t.Errorf("got %v", err)
	}
}

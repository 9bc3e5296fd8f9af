// Package events streams the daemon's decisions to commands as they are made.
package events

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/internal/decision"
)

const (
	// Route is where the daemon serves the stream.
	Route = "/events"
	// backlog is how many decisions wait for one reader before it misses some.
	backlog = 16_384
	// maxReaders caps the memory that backlogs take; a further reader is refused.
	maxReaders = 8
)

// ErrEnded says that the daemon closed the stream.
var ErrEnded = errors.New("the daemon has stopped")

// message is one line of the stream.
type message struct {
	Decision *decision.Decision `json:"decision,omitempty"`
	Missed   uint64             `json:"missed,omitempty"`
}

// Handler streams the decisions on the bus. Its answer begins once no decision can be missed.
func Handler(bus *eventbus.Bus) http.Handler {
	readers := make(chan struct{}, maxReaders)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case readers <- struct{}{}:
			defer func() { <-readers }()
		default:
			http.Error(w, fmt.Sprintf("%d commands already read the events; end one of them", maxReaders), http.StatusServiceUnavailable)
			return
		}
		subscription := eventbus.Subscribe[decision.Decision](bus, backlog)
		defer subscription.Close()
		encoder, told := json.NewEncoder(w), uint64(0)
		for {
			if len(subscription.Events()) == 0 && http.NewResponseController(w).Flush() != nil {
				return
			}
			select {
			case <-r.Context().Done():
				return
			case d := <-subscription.Events():
				missed := subscription.Dropped() - told
				told += missed
				if encoder.Encode(message{&d, missed}) != nil {
					return
				}
			}
		}
	})
}

// Read hands over each decision of a stream, until that ends or each fails.
func Read(stream io.Reader, each func(*decision.Decision) error, missed func(count uint64)) error {
	for decoder := json.NewDecoder(stream); ; {
		var next message
		if decoder.Decode(&next) != nil || next.Decision == nil {
			return ErrEnded
		}
		if next.Missed > 0 {
			missed(next.Missed)
		}
		if err := each(next.Decision); err != nil {
			return err
		}
	}
}

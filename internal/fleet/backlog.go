package fleet

import (
	"sync"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

const maxBacklog = 20_000

// backlog holds each client's latest decision until the stream has it. When it is full it turns
// decisions away and is incomplete: they are then found again in the host's store.
type backlog struct {
	wake chan struct{}

	mu         sync.Mutex
	limit      int
	latest     map[decision.Client]*decisionMessage
	order      []decision.Client
	incomplete bool
	overflowed int64
}

// newBacklog starts incomplete, because the last run may have ended with decisions unsent.
func newBacklog() *backlog {
	return &backlog{wake: make(chan struct{}, 1), limit: maxBacklog, incomplete: true}
}

func (b *backlog) add(message *decisionMessage) {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer signal(b.wake)
	if b.latest[message.Client] == nil {
		if len(b.order) >= b.limit {
			b.incomplete = true
			b.overflowed++
			return
		}
		b.order = append(b.order, message.Client)
	}
	if b.latest == nil {
		b.latest = map[decision.Client]*decisionMessage{}
	}
	b.latest[message.Client] = message
}

// supersede withdraws a waiting decision that another host's has overtaken.
func (b *backlog) supersede(d *decision.Decision) {
	b.mu.Lock()
	defer b.mu.Unlock()
	waiting := b.latest[d.Client]
	if waiting != nil && waiting.Time.Before(d.Time) && (*waiting.State != scoring.StateAllow || !d.Source.YieldsToAllow()) {
		waiting.superseded.Store(true)
	}
}

// peek returns the oldest messages, and leaves them until they are confirmed.
func (b *backlog) peek(limit int) (messages []*decisionMessage) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, client := range b.order[:min(limit, len(b.order))] {
		messages = append(messages, b.latest[client])
	}
	return messages
}

// confirm removes what peek returned. A client with a newer decision queues again.
func (b *backlog) confirm(messages []*decisionMessage) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.order = b.order[len(messages):]
	for _, message := range messages {
		if b.latest[message.Client] == message {
			delete(b.latest, message.Client)
		} else {
			b.order = append(b.order, message.Client)
		}
	}
	if len(b.order) == 0 { // A map never shrinks.
		b.latest, b.order = nil, nil
	}
}

func (b *backlog) markIncomplete() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.incomplete = true
}

// takeIncomplete reports whether the store must be compared with the stream, and assumes it will be.
func (b *backlog) takeIncomplete() (incomplete bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	incomplete, b.incomplete = b.incomplete, false
	return incomplete
}

func (b *backlog) stats() (waiting int, overflowed int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.order), b.overflowed
}

// Package eventbus passes typed events between the parts of one process.
//
// An event goes to every subscription of exactly its type. A subscriber sees the events of one
// publishing goroutine in the order in which they were published. Publish never waits: when a
// subscriber's buffer is full, that subscriber misses the event and its Dropped count rises.
// Nothing that must happen may therefore depend on the bus.
//
// Everything here is safe for concurrent use. Subscribers share what an event points to, and
// must not change it.
package eventbus

import (
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
)

// Bus connects publishers to subscribers. The zero value is ready for use.
type Bus struct {
	mu     sync.RWMutex
	topics map[reflect.Type][]any // each element is a *Subscription of the key's type
}

// New returns a bus with no subscribers.
func New() *Bus { return &Bus{} }

// Publish offers event to the subscribers of T. On a nil bus it does nothing.
func Publish[T any](bus *Bus, event T) {
	if bus == nil {
		return
	}
	bus.mu.RLock()
	defer bus.mu.RUnlock()
	for _, subscriber := range bus.topics[reflect.TypeFor[T]()] {
		subscription := subscriber.(*Subscription[T])
		select {
		case subscription.events <- event:
		default:
			subscription.dropped.Add(1)
		}
	}
}

// Subscription receives the events of one type.
type Subscription[T any] struct {
	bus     *Bus
	events  chan T
	dropped atomic.Uint64
}

// Subscribe starts receiving events of type T. Up to buffer of them, and at least one, wait to be read.
func Subscribe[T any](bus *Bus, buffer int) *Subscription[T] {
	subscription := &Subscription[T]{bus: bus, events: make(chan T, max(buffer, 1))}
	topic := reflect.TypeFor[T]()
	bus.mu.Lock()
	defer bus.mu.Unlock()
	if bus.topics == nil {
		bus.topics = make(map[reflect.Type][]any)
	}
	bus.topics[topic] = append(bus.topics[topic], subscription)
	return subscription
}

// Events returns the channel that the events arrive on.
func (s *Subscription[T]) Events() <-chan T { return s.events }

// Dropped counts the events that found the buffer full.
func (s *Subscription[T]) Dropped() uint64 { return s.dropped.Load() }

// Close ends the subscription and closes its channel, which still yields what was buffered.
// Closing again does nothing.
func (s *Subscription[T]) Close() {
	topic := reflect.TypeFor[T]()
	s.bus.mu.Lock()
	defer s.bus.mu.Unlock()
	if at := slices.Index(s.bus.topics[topic], any(s)); at >= 0 {
		s.bus.topics[topic] = slices.Delete(s.bus.topics[topic], at, at+1)
		close(s.events)
	}
}

package eventbus_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/botguard-project/botguard/eventbus"
)

func drain[T any](s *eventbus.Subscription[T]) (events []T) {
	s.Close()
	for event := range s.Events() {
		events = append(events, event)
	}
	return events
}

func TestEventsGoByExactType(t *testing.T) {
	type named string
	var bus eventbus.Bus
	plain, other := eventbus.Subscribe[string](&bus, 4), eventbus.Subscribe[named](&bus, 4)
	eventbus.Publish(&bus, "a")
	eventbus.Publish(&bus, named("b"))
	eventbus.Publish(&bus, 7)
	eventbus.Publish(nil, "nowhere")
	if a, b := drain(plain), drain(other); !slices.Equal(a, []string{"a"}) || !slices.Equal(b, []named{"b"}) {
		t.Errorf("got %q and %q", a, b)
	}
}

func TestSlowSubscriberLosesOnlyItsOwnEvents(t *testing.T) {
	bus := eventbus.New()
	slow, quick := eventbus.Subscribe[int](bus, 2), eventbus.Subscribe[int](bus, 5)
	for n := range 5 {
		eventbus.Publish(bus, n)
	}
	if got := drain(slow); !slices.Equal(got, []int{0, 1}) || slow.Dropped() != 3 {
		t.Errorf("the slow subscriber got %v and dropped %d", got, slow.Dropped())
	}
	if got := drain(quick); !slices.Equal(got, []int{0, 1, 2, 3, 4}) || quick.Dropped() != 0 {
		t.Errorf("the quick subscriber got %v and dropped %d", got, quick.Dropped())
	}
}

func TestOrderHoldsWhileOthersComeAndGo(t *testing.T) {
	const count = 2000
	bus := eventbus.New()
	steady := eventbus.Subscribe[int](bus, count)
	var group sync.WaitGroup
	group.Go(func() {
		for n := range count {
			eventbus.Publish(bus, n)
		}
	})
	group.Go(func() {
		for range count {
			passing := eventbus.Subscribe[int](bus, 0)
			passing.Close()
			passing.Close()
		}
	})
	group.Wait()
	if got := drain(steady); len(got) != count || !slices.IsSorted(got) {
		t.Errorf("got %d of %d events, in order: %v", len(got), count, slices.IsSorted(got))
	}
}

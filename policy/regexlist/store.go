package regexlist

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// The limits of a Store.
const (
	MaxLists  = 1000
	maxWeight = 512 << 20
)

// Store holds the lists of one folder, and reads each when it is first named. It is safe for
// concurrent use: an edit is atomic, and checks never wait for one.
type Store struct {
	dir      string
	current  atomic.Pointer[View]
	checkers sync.Pool

	mu sync.Mutex // held to replace current, and to touch the folder
}

// View is the lists that a Store had loaded at one moment. Each change makes a new View.
type View struct {
	lists map[string]*List
	next  chan struct{}
}

// NewStore returns the store of a folder, which need not exist yet.
func NewStore(dir string) *Store {
	s := &Store{dir: dir}
	s.current.Store(&View{lists: map[string]*List{}, next: make(chan struct{})})
	s.checkers.New = func() any { return s.NewChecker() }
	return s
}

// View returns the loaded lists.
func (s *Store) View() *View { return s.current.Load() }

// Outdated is closed when the Store has a newer View.
func (v *View) Outdated() <-chan struct{} { return v.next }

// List returns a list, or nil if it is not loaded.
func (v *View) List(name string) *List { return v.lists[name] }

// Names returns the names of the lists, in order.
func (v *View) Names() []string { return slices.Sorted(maps.Keys(v.lists)) }

// Family returns a list and every sublist that a check of it can reach.
func (v *View) Family(name string) []*List {
	var family []*List
	if list := v.lists[name]; list != nil {
		family = append(family, list)
	}
	for i := 0; i < len(family); i++ {
		for _, name := range family[i].sublists() {
			if sub := v.lists[name]; sub != nil && !slices.Contains(family, sub) {
				family = append(family, sub)
			}
		}
	}
	return family
}

func (l *List) sublists() []string {
	names := make([]string, len(l.jumps))
	for i, jump := range l.jumps {
		suffix, _ := jump.Jump()
		names[i] = l.name + suffix
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Open returns a list, which it reads with its sublists if it is not loaded. The error for a list
// that does not exist matches fs.ErrNotExist.
func (s *Store) Open(name string) (*List, error) {
	if list := s.View().List(name); list != nil && len(list.jumps) == 0 {
		return list, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.open(name)
}

func (s *Store) open(name string) (*List, error) {
	list := s.View().List(name)
	if list != nil {
		return list, s.openSublists(list)
	}
	list, _, err := s.read(name)
	if err != nil {
		return nil, err
	}
	return list, s.put(list)
}

// openSublists reads them ahead, so that a check never touches the disk. A missing one matches nothing.
func (s *Store) openSublists(list *List) error {
	for _, name := range list.sublists() {
		if s.View().List(name) == nil {
			if _, err := s.open(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("a sublist of %s: %w", list.name, err)
			}
		}
	}
	return nil
}

// put publishes a version of a list.
func (s *Store) put(list *List) error {
	lists := maps.Clone(s.View().lists)
	lists[list.name] = list
	weight := 0
	for _, l := range lists {
		weight += l.weight
	}
	if len(lists) > MaxLists || weight > maxWeight {
		return fmt.Errorf("no room for %s: there may be %d lists, which take %d MiB of memory; delete some", list.name, MaxLists, maxWeight>>20)
	}
	s.publish(lists)
	return s.openSublists(list)
}

func (s *Store) publish(lists map[string]*List) {
	close(s.current.Swap(&View{lists: lists, next: make(chan struct{})}).next)
}

// Adopt replaces, in one step, the lists that have a file with those that fresh has loaded. Newer
// access times stay, and so do lists that were never saved. It returns the names of the lists whose
// unsaved edits it dropped.
func (s *Store) Adopt(fresh *Store) (dropped []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dir = fresh.dir
	lists := maps.Clone(fresh.View().lists)
	for name, old := range s.View().lists {
		list := lists[name]
		if list == nil && !old.stored.exists {
			lists[name] = old
			continue
		}
		if list != nil {
			list.takeTimes(old)
		}
		if old.edited {
			dropped = append(dropped, name)
		}
	}
	s.publish(lists)
	slices.Sort(dropped)
	return dropped
}

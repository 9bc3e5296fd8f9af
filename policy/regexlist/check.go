package regexlist

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/botguard-project/botguard/internal/memo"
	"github.com/botguard-project/botguard/internal/multimatch"
)

// ErrLoop is the fault of a rule whose name is > alone.
var ErrLoop = errors.New("the list jumps to itself, which is a loop; write the end of a sublist's name after >")

// Match is the rule that answered a check.
type Match struct {
	List   *List // the one that was checked, or a sublist
	Number int   // of the line
	Rule   *Line // nil if no rule matched
}

// Check returns the first rule of a loaded list that matches text, and sets its access time. A list
// that is not loaded matches nothing.
func (s *Store) Check(name string, text []byte) (Match, error) {
	return s.checkOnce(name, text, false)
}

// Peek is Check that leaves access times alone.
func (s *Store) Peek(name string, text []byte) (Match, error) { return s.checkOnce(name, text, true) }

func (s *Store) checkOnce(name string, text []byte, peeking bool) (Match, error) {
	checker := s.checkers.Get().(*Checker)
	defer s.checkers.Put(checker)
	checker.refresh()
	checker.peeking = peeking
	return checker.search(checker.view.List(name), text)
}

// Checker makes repeated checks cheap for one goroutine. It sees every change to its Store.
type Checker struct {
	store    *Store
	view     *View
	matchers map[*List]*multimatch.Matcher
	visited  []*List
	jumped   bool // the last search passed a jump that keeps an access time
	peeking  bool

	cache    *memo.Table[Match]
	cachedIn *List
	epoch    uint32 // counts the changes of view and cachedIn, each of which outdates the cache
}

const cacheSize = 2048

// NewChecker returns a Checker, which is not safe for concurrent use.
func (s *Store) NewChecker() *Checker {
	return &Checker{store: s, matchers: map[*List]*multimatch.Matcher{}}
}

func (c *Checker) refresh() {
	view := c.store.View()
	if view == c.view {
		return
	}
	c.view, c.cachedIn = view, nil
	for list := range c.matchers {
		if view.List(list.name) != list {
			delete(c.matchers, list)
		}
	}
}

// Check is Store.Check with a cache of recent texts for one list. It allocates nothing.
func (c *Checker) Check(name string, text []byte) (Match, error) {
	if c.refresh(); c.cachedIn == nil || c.cachedIn.name != name {
		if c.cachedIn = c.view.List(name); c.cachedIn == nil {
			return Match{}, nil
		}
		if c.epoch++; c.cache == nil {
			c.cache = memo.New[Match](cacheSize)
		}
	}
	cached, key := c.cache.Get(text, c.epoch)
	if cached != nil {
		if cached.Rule != nil {
			c.touch(cached.Rule)
		}
		return *cached, nil
	}
	match, err := c.search(c.cachedIn, text)
	if err == nil && !c.jumped {
		c.cache.Put(key, match)
	}
	return match, err
}

func (c *Checker) search(list *List, text []byte) (Match, error) {
	c.visited, c.jumped = c.visited[:0], false
	return c.searchFrom(list, text)
}

func (c *Checker) searchFrom(list *List, text []byte) (Match, error) {
	// A list that was visited before has missed already.
	if list == nil || slices.Contains(c.visited, list) {
		return Match{}, nil
	}
	c.visited = append(c.visited, list)
	matcher := c.matchers[list]
	if matcher == nil {
		matcher = list.expressions().NewMatcher()
		c.matchers[list] = matcher
	}
	for _, index := range matcher.Candidates(text) {
		if !matcher.Test(index, text) {
			continue
		}
		at := list.rules[index]
		rule := list.lines[at]
		c.touch(rule)
		suffix, jumps := rule.Jump()
		if !jumps {
			return Match{list, at + 1, rule}, nil
		}
		// Names only grow from jump to jump, so no other loop is possible.
		if suffix == "" {
			return Match{}, fmt.Errorf("line %d of %s: %w", at+1, list.name, ErrLoop)
		}
		c.jumped = c.jumped || rule.timed
		if match, err := c.searchFrom(c.view.lists[list.name+suffix], text); err != nil || match.Rule != nil {
			return match, err
		}
	}
	return Match{}, nil
}

func (c *Checker) touch(rule *Line) {
	if rule.timed && !c.peeking {
		rule.advance(time.Now().Unix())
	}
}

package regexlist

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"
)

// Parse reads lines for an edit. A faulty rule becomes an #ERROR comment, and is among the faults,
// which name source and a line.
func Parse(source, text string) (lines []*Line, faults []error, err error) {
	return parseText(source, strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\ufffd"), "\ufffd"))
}

// edit replaces a list's lines with what change makes of a copy of them.
func (s *Store) edit(name string, create bool, change func([]*Line) ([]*Line, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	old, err := s.open(name)
	if create && errors.Is(err, fs.ErrNotExist) {
		old = &List{}
	}
	// A list whose sublist cannot be read must stay editable, or the jump could not be removed.
	if old == nil {
		return err
	}
	lines, err := change(slices.Clone(old.lines))
	if err != nil {
		return err
	}
	list, err := newList(name, lines)
	if err != nil {
		return err
	}
	list.stored, list.edited = old.stored, old.edited || !slices.Equal(lines, old.lines)
	return s.put(list)
}

// Append adds lines to the end of a list, which it creates if need be.
func (s *Store) Append(name string, lines []*Line) error {
	return s.edit(name, true, func(old []*Line) ([]*Line, error) { return append(old, lines...), nil })
}

// Prepend adds lines to the start of a list, which it creates if need be.
func (s *Store) Prepend(name string, lines []*Line) error {
	return s.edit(name, true, func(old []*Line) ([]*Line, error) { return slices.Concat(lines, old), nil })
}

// Set gives a list these lines and no others, and creates it if need be.
func (s *Store) Set(name string, lines []*Line) error {
	return s.edit(name, true, func([]*Line) ([]*Line, error) { return slices.Clone(lines), nil })
}

// Clear empties a list.
func (s *Store) Clear(name string) error {
	return s.edit(name, false, func([]*Line) ([]*Line, error) { return nil, nil })
}

// Remove takes out every line that equals one of texts, whatever their access times.
func (s *Store) Remove(name string, texts []string) error {
	unwanted := map[string]bool{}
	for _, text := range texts {
		unwanted[identityOf(text)] = true
	}
	return s.edit(name, false, func(old []*Line) ([]*Line, error) {
		return slices.DeleteFunc(old, func(l *Line) bool { return unwanted[l.identity()] }), nil
	})
}

// Replace puts lines in the place of the first line that equals text.
func (s *Store) Replace(name, text string, lines []*Line) error {
	wanted := identityOf(text)
	return s.edit(name, false, func(old []*Line) ([]*Line, error) {
		at := slices.IndexFunc(old, func(l *Line) bool { return l.identity() == wanted })
		if at < 0 {
			return nil, fmt.Errorf("%s has no line %.80q", name, text)
		}
		return slices.Replace(old, at, at+1, lines...), nil
	})
}

// Expire turns into an #EXPIRED comment each rule whose access time is not after cutoff.
func (s *Store) Expire(name string, cutoff time.Time) error {
	return s.edit(name, false, func(lines []*Line) ([]*Line, error) {
		for i, line := range lines {
			if line.timed && line.atime.Load() <= cutoff.Unix() {
				lines[i] = line.disable("EXPIRED")
			}
		}
		return lines, nil
	})
}

// Filter checks each line of a list against other lists in turn. The name of the rule that matches
// says what to do: DELETE removes the line, ACTIVATE turns a "#tag: rule" comment back into its
// rule, and any other name becomes such a tag.
func (s *Store) Filter(name string, filters []string) error {
	return s.editWith(name, false, filters, func(lines []*Line, filter *List) (kept []*Line, err error) {
		for _, line := range lines {
			if line, err = s.filterLine(line, filter); err != nil {
				return nil, err
			} else if line != nil {
				kept = append(kept, line)
			}
		}
		return kept, nil
	})
}

func (s *Store) filterLine(line *Line, filter *List) (*Line, error) {
	match, err := s.Check(filter.name, []byte(line.text))
	if err == nil && match.Rule == nil && line.IsRule() {
		match, err = s.Check(filter.name, []byte(line.identity()))
	}
	if match.Rule == nil {
		return line, err
	}
	switch action := match.Rule.Name(); {
	case action == "DELETE":
		return nil, nil
	case action == "ACTIVATE":
		if rule := line.disabled(); rule != nil {
			return rule, nil
		}
	case line.IsRule():
		return line.disable(action), nil
	}
	return line, nil
}

// Update gives each rule that keeps an access time the newest that it has in any of the sources.
func (s *Store) Update(name string, sources []string) error {
	return s.editWith(name, false, sources, func(lines []*Line, source *List) ([]*Line, error) {
		s.View().List(name).takeTimes(source)
		return lines, nil
	})
}

// Merge adds to a list, which it creates if need be, the lines of the sources that it lacks. Each
// goes before the next line of its source that the list has, or else to the end. A rule that the
// list has commented out counts as present.
func (s *Store) Merge(name string, sources []string) error {
	return s.editWith(name, true, sources, func(lines []*Line, source *List) ([]*Line, error) {
		return merge(lines, source.lines), nil
	})
}

func merge(lines, source []*Line) []*Line {
	const added = -1
	places := map[string]int{}
	for i, line := range slices.Backward(lines) {
		places[line.mergeKey()] = i
	}
	before := map[int][]*Line{}
	var waiting []*Line
	next := 0 // a source in another order must not put its later lines ahead of its earlier ones
	for _, line := range source {
		key := line.mergeKey()
		switch at, present := places[key]; {
		case key == "":
		case !present:
			places[key] = added
			waiting = append(waiting, line.copy())
		case at >= next:
			before[at], waiting, next = waiting, nil, at+1
		}
	}
	var merged []*Line
	for i, line := range lines {
		merged = append(append(merged, before[i]...), line)
	}
	return append(merged, waiting...)
}

func (l *Line) mergeKey() string {
	if rule := l.disabled(); rule != nil {
		return rule.identity()
	}
	return l.identity()
}

// copy returns the line with an access time of its own.
func (l *Line) copy() *Line {
	twin := &Line{text: l.text, pattern: l.pattern, weight: l.weight, timed: l.timed}
	twin.atime.Store(l.atime.Load())
	return twin
}

// editWith is one edit that applies step for each of the other lists, if they all exist.
func (s *Store) editWith(name string, create bool, others []string, step func([]*Line, *List) ([]*Line, error)) error {
	if len(others) == 0 || len(others) > MaxLists {
		return fmt.Errorf("name from 1 to %d other lists, one a line", MaxLists)
	}
	return s.edit(name, create, func(lines []*Line) (_ []*Line, err error) {
		lists := make([]*List, len(others))
		for i, other := range others {
			if lists[i], err = s.open(other); err != nil {
				return nil, err
			}
		}
		for _, list := range lists {
			if lines, err = step(lines, list); err != nil {
				return nil, err
			}
		}
		return lines, nil
	})
}

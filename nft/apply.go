package nft

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Apply makes the changes as one batch. They must be normalized, and each for a client of
// its own. After an error, any of them may have been made, and all are safe to repeat.
func (t *Table) Apply(changes []Change) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sets == nil {
		return ErrDamaged
	}
	p := t.planner(&t.mirror, plan{})
	for i := range changes {
		change := &changes[i]
		if !t.mirror.complete && p.mirrored(change) {
			if err := t.inheritPrefixes(); err != nil {
				return err
			}
		}
		p.change(change)
		if t.rebuild != nil {
			t.rebuild.live[change.Client] = *change
		}
	}
	return t.carryOut(p.plan)
}

// inheritPrefixes reads the prefixes of an earlier process, so that a change that comes before
// the first rebuild does not write over them.
func (t *Table) inheritPrefixes() error {
	const limit = 50_000
	for name, set := range t.sets {
		if set.role != prefixRole {
			continue
		}
		elements, complete, err := t.reader.dump(name, limit)
		if err != nil {
			return err
		}
		if complete && len(elements) > 0 {
			t.mirror.sets[name] = membersOf(elements, set.family)
		}
	}
	t.mirror.complete = true
	return nil
}

// carryOut commits the plans in order, and rewrites the sets whose mirror has changed.
func (t *Table) carryOut(plans ...plan) error {
	for name := range t.mirror.dirty {
		plans[0].rewrite(t.sets[name], t.mirror.sets[name])
	}
	edits := editsOf(plans...)
	// Removals have a later transaction. In the same one, a packet could look at its client's new
	// set just before the commit and at the old one just after, and be in neither.
	attempt := func(c caution) error {
		var b batch
		b.encodeAdditions(c, edits)
		if err := t.commit(&b); err != nil {
			return err
		}
		return t.commitRemovals(edits)
	}
	err := attempt(trusting)
	// An element was there after all, or expired between its addition and its deletion.
	if errors.Is(err, unix.EEXIST) || errors.Is(err, ErrDamaged) {
		err = attempt(careful)
	}
	for _, e := range edits {
		t.witnesses.dismiss(e)
		if err == nil {
			t.witnesses.call(e)
		}
	}
	if err == nil {
		clear(t.mirror.dirty)
	}
	return err
}

// commitRemovals removes only what the sets hold. A removal adds its element first, and a packet
// that arrives during the commit can see that: a banned client as allowed, or the reverse.
func (t *Table) commitRemovals(edits []*edit) error {
	var b batch
	for _, e := range edits {
		held, err := t.writer.held(e.set, e.removed)
		if err != nil {
			return err
		}
		b.removeAll(e.set, held)
	}
	return t.commit(&b)
}

// commit sends a batch. While anyone listens, the kernel builds an event for each element, which
// costs more than the element does. So Watch stops listening for a large batch.
func (t *Table) commit(b *batch) error {
	const large = 16 << 10
	if len(b.data) > large || b.flushes {
		defer t.watch.pause()()
	}
	return explain(t.writer.commit(b))
}

package nft

import (
	"errors"
	"net/netip"
	"time"
)

// readableSize is the most elements that are worth reading back from a state's set.
const readableSize = 4096

// rebuild is the work of making the sets equal to a snapshot, with no gap for what stays.
//
// If the sets are small, as after a reboot or a flush, they are read, the snapshot goes in piece
// by piece, and what it did not name is lifted at the end. If they are too large to read, the
// snapshot is collected, and replaces their contents in one transaction.
type rebuild struct {
	strays map[netip.Prefix]SetMask // in the kernel, and not yet in the snapshot; nil if unknown
	held   plan                     // the snapshot so far, if strays is nil
	mirror mirror
	live   map[netip.Prefix]Change // what Apply did meanwhile, which wins
}

var errNoRebuild = errors.New("no rebuild has begun")

// BeginRebuild starts to make the sets equal to a snapshot, which Restore takes in pieces and
// FinishRebuild ends. Apply goes on working meanwhile, and wins over the snapshot.
func (t *Table) BeginRebuild() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.rebuild = nil
	if t.sets == nil {
		return ErrDamaged
	}
	present, err := t.presentClients()
	if err != nil {
		return err
	}
	clear(t.witnesses)
	t.rebuild = &rebuild{strays: present, held: plan{}, mirror: newMirror(), live: map[netip.Prefix]Change{}}
	return nil
}

// presentClients returns where each client of the hash sets is, or nil if there are too many.
func (t *Table) presentClients() (map[netip.Prefix]SetMask, error) {
	present, ruleset := map[netip.Prefix]SetMask{}, t.ruleset.Load()
	for s := Pending; s <= Emergency; s++ {
		for _, f := range families {
			elements, complete, err := t.reader.dump(clientSets[s][f], readableSize)
			if !complete {
				return nil, err
			}
			for _, e := range elements {
				// Not masked: a key from before a change of IPv6Bits has to be deleted as it is.
				present[netip.PrefixFrom(e.addr(f), ruleset.keyBits(s, f))] |= s.Mask()
			}
		}
	}
	return present, nil
}

// Bans reads the single clients that are banned, with the time that each has left. Reading a set
// takes quadratic time, so it stops at about limit of each family, and reports whether that is all.
func (t *Table) Bans(limit int) (left map[netip.Addr]time.Duration, complete bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	left, complete = map[netip.Addr]time.Duration{}, true
	for _, f := range families {
		elements, whole, err := t.reader.dump(clientSets[Ban][f], limit)
		if err != nil {
			return left, false, err
		}
		complete = complete && whole
		now := momentOf(time.Now())
		for _, e := range elements {
			if e.until != forever && e.until > now {
				left[e.addr(f)] = time.Duration(e.until - now)
			}
		}
	}
	return left, complete, nil
}

// Restore takes the next piece of the snapshot: normalized changes, whose From is ignored.
func (t *Table) Restore(changes []Change) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.rebuild
	if r == nil {
		return errNoRebuild
	}
	p := t.planner(&r.mirror, r.held)
	if r.strays != nil {
		p.plan = plan{}
	}
	for _, change := range changes {
		if _, overtaken := r.live[change.Client]; !overtaken {
			change.From = r.strays[change.Client]
			delete(r.strays, change.Client)
			p.change(&change)
		}
	}
	if r.strays == nil {
		return nil
	}
	return t.carryOut(p.plan)
}

// FinishRebuild removes all that neither the snapshot nor Apply has named since BeginRebuild.
func (t *Table) FinishRebuild() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.rebuild
	if r == nil {
		return errNoRebuild
	}
	t.rebuild = nil

	snapshot, live := t.planner(&r.mirror, r.held), t.planner(&r.mirror, plan{})
	for client, sets := range r.strays {
		if _, overtaken := r.live[client]; !overtaken {
			snapshot.liftKey(client.Addr(), sets)
		}
	}
	for _, change := range r.live {
		change.From = AnySet
		live.change(&change)
	}
	t.mirror, t.mirror.complete = r.mirror, true
	t.mirror.keepOnly(t.sets)
	for name, set := range t.sets {
		switch {
		case set.role == prefixRole, set.role == crawlerRole:
			t.mirror.dirty[name] = true
		case set.role == clientRole && r.strays == nil:
			e := r.held.of(set)
			e.flush, e.removed = true, nil
		}
	}
	return t.carryOut(snapshot.plan, live.plan)
}

// liftKey removes a key from hash sets.
func (p *planner) liftKey(key netip.Addr, sets SetMask) {
	for s := Pending; s <= Emergency; s++ {
		if sets.Has(s) {
			e := p.plan.of(p.sets[clientSets[s][familyOf(key)]])
			e.removed = append(e.removed, element{key: key.As16()})
		}
	}
}

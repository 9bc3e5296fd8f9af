package nft

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// edit is what one transaction does to one set.
type edit struct {
	set     *setSpec
	flush   bool
	fresh   []element // added, and thought not to be there
	renewed []element // added, and perhaps there
	removed []element
}

// plan holds an edit for each set that a transaction touches, by name.
type plan map[string]*edit

func (p plan) of(set *setSpec) *edit {
	e := p[set.name]
	if e == nil {
		e = &edit{set: set}
		p[set.name] = e
	}
	return e
}

// rewrite replaces all that a set holds. It forgets the members that have expired.
func (p plan) rewrite(set *setSpec, m members) {
	now := momentOf(time.Now())
	maps.DeleteFunc(m, func(_ netip.Prefix, until moment) bool { return until <= now })
	e := &edit{set: set, flush: true}
	p[set.name] = e
	if set.flags&unix.NFT_SET_INTERVAL != 0 {
		e.fresh = m.intervals()
		return
	}
	for address, until := range m {
		e.fresh = append(e.fresh, element{key: address.Addr().As16(), until: until})
	}
}

// caution says whether to believe that fresh elements are not there. Believing takes a third of
// the work, and fails the transaction if it was wrong.
type caution bool

const trusting, careful caution = false, true

// editsOf returns the edits of the plans, those of an earlier plan first.
func editsOf(plans ...plan) (edits []*edit) {
	for _, p := range plans {
		edits = slices.AppendSeq(edits, maps.Values(p))
	}
	return edits
}

// encodeAdditions writes all of the edits but their removals.
func (b *batch) encodeAdditions(c caution, edits []*edit) {
	for _, e := range edits {
		switch {
		case e.flush:
			b.flush(e.set)
			b.add(e.set, e.fresh, 0)
		case c == careful:
			b.renew(e.set, e.fresh)
		default:
			b.add(e.set, e.fresh, unix.NLM_F_EXCL)
		}
		b.renew(e.set, e.renewed)
	}
}

// mirror holds the members of the sets that are rewritten whole: those of prefixes, whose overlaps
// have to be resolved, and those of crawlers, which Change.From does not name.
type mirror struct {
	sets  map[string]members
	dirty map[string]bool // not yet as the kernel has it
	// complete is false until the prefixes that an earlier process left in the kernel are known.
	complete bool
}

func newMirror() mirror { return mirror{sets: map[string]members{}, dirty: map[string]bool{}} }

func (m *mirror) put(set string, client netip.Prefix, until moment) {
	if m.sets[set] == nil {
		m.sets[set] = members{}
	}
	m.sets[set][client], m.dirty[set] = until, true
}

func (m *mirror) forget(client netip.Prefix) {
	for name, members := range m.sets {
		if _, ok := members[client]; ok {
			delete(members, client)
			m.dirty[name] = true
		}
	}
}

func (m *mirror) keepOnly(sets map[string]*setSpec) {
	for name := range m.sets {
		if sets[name] == nil {
			delete(m.sets, name)
			delete(m.dirty, name)
		}
	}
}

// planner turns changes into edits of hash sets, and into a mirror's members.
type planner struct {
	ruleset *Ruleset
	sets    map[string]*setSpec
	mirror  *mirror
	plan    plan
	now     time.Time
}

func (t *Table) planner(m *mirror, p plan) *planner {
	return &planner{t.ruleset.Load(), t.sets, m, p, time.Now()}
}

// mirrored reports whether a change may touch a set that is rewritten whole.
func (p *planner) mirrored(c *Change) bool {
	return c.Client.Bits() != p.ruleset.keyBits(Ban, familyOf(c.Client.Addr())) || (c.From | c.Sets()).Has(Allow)
}

func (p *planner) change(c *Change) {
	if c.From != 0 && p.mirrored(c) {
		p.mirror.forget(c.Client)
	}
	f, touched := familyOf(c.Client.Addr()), c.From|c.Sets()
	for s := Pending; s <= Emergency; s++ {
		if !touched.Has(s) {
			continue
		}
		var left time.Duration
		if until := c.until(s); until.After(p.now) {
			left = min(until.Sub(p.now), longestTimeout)
		}
		e := element{key: c.Client.Addr().As16(), until: momentOf(p.now) + moment(left)}
		if c.Client.Bits() != p.ruleset.keyBits(s, f) {
			if left > 0 {
				p.mirror.put(prefixSets[s][f], c.Client, e.until)
			}
			continue
		}
		switch edit := p.plan.of(p.sets[clientSets[s][f]]); {
		case left == 0:
			edit.removed = append(edit.removed, e)
		case c.From.Has(s):
			edit.renewed = append(edit.renewed, e)
		default:
			edit.fresh = append(edit.fresh, e)
		}
		if s == Allow && left > 0 && c.Crawler != "" {
			if name := crawlerSet(c.Crawler, f); p.sets[name] != nil {
				p.mirror.put(name, c.Client, e.until)
			}
		}
	}
}

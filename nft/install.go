package nft

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Install makes the table's structure equal to the ruleset, in one transaction. It serves the first
// start, a restart, a reload and a repair alike, and keeps every client that is in the sets.
// After a change of IPv6Bits or of the crawlers' names, rebuild the sets.
func (t *Table) Install(ruleset Ruleset) error {
	r := ruleset.withDefaults()
	if err := r.validate(); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	first := t.install(r)
	if first == nil {
		return nil
	}
	// Another program may have changed the table between the look and the write.
	err := t.install(r)
	missing := func(err error) bool { return errors.Is(err, ErrDamaged) || errors.Is(err, unix.EOPNOTSUPP) }
	if missing(first) && missing(err) {
		return errors.New("cannot install the ruleset: the kernel lacks a part of nftables; " +
			"botguard needs the modules nft_ct, nft_fib_inet, nft_limit, nft_connlimit, nft_log and nfnetlink_log")
	}
	if err != nil {
		return fmt.Errorf("cannot install the ruleset: %w", err)
	}
	return nil
}

func (t *Table) install(r *Ruleset) error {
	found, err := t.inventory()
	if err != nil {
		return err
	}
	var b batch
	b.message(unix.NFT_MSG_NEWTABLE, unix.NLM_F_CREATE, func() { b.uint32(unix.NFTA_TABLE_FLAGS, 0) })
	if found.dormant {
		// The kernel wakes a table only in a transaction that leaves its chains alone.
		if err := t.commit(&b); err != nil {
			return err
		}
		b = batch{}
	}
	specs, chains := r.sets(), r.chains()
	sets := make(map[string]*setSpec, len(specs))
	for i := range specs {
		sets[specs[i].name] = &specs[i]
	}
	b.clearAway(found, sets, chains)
	b.create(found, specs, chains)
	if err := b.addRules(chains); err != nil {
		return err
	}

	edits := plan{}
	for _, set := range sets {
		// A bucket keeps the limit that it was made with, for as long as its client keeps coming.
		if set.role == meterRole && !r.sameLimits(t.ruleset.Load()) {
			edits.of(set).flush = true
		}
	}
	for _, f := range families {
		edits.rewrite(sets[f.name(neverBlockSet)], permanent(r.NeverBlock, f))
		edits.rewrite(sets[f.name(policySet)], permanent(r.PolicyBlock, f))
		for _, closed := range r.ClosedPorts {
			edits.rewrite(sets[closed.set(f)], permanent(closed.To, f))
		}
	}
	b.encodeAdditions(trusting, editsOf(edits))
	if err := t.commit(&b); err != nil {
		return err
	}

	t.ruleset.Store(r)
	t.sets, t.chains = sets, chains
	t.mirror.keepOnly(sets)
	maps.DeleteFunc(t.witnesses, func(name string, _ []element) bool { return sets[name] == nil })
	for _, e := range edits {
		t.witnesses.dismiss(e)
		t.witnesses.call(e)
	}
	return nil
}

func permanent(prefixes []netip.Prefix, f family) members {
	m := members{}
	for _, prefix := range prefixes {
		if prefix = canonical(prefix); familyOf(prefix.Addr()) == f {
			m[prefix] = forever
		}
	}
	return m
}

// clearAway deletes every rule, and the sets and chains that are not as wanted, also from found.
func (b *batch) clearAway(found *inventory, sets map[string]*setSpec, chains []*chainSpec) {
	b.message(unix.NFT_MSG_DELRULE, 0, nil)
	for name, shape := range found.sets {
		// An anonymous set goes with its rule.
		if wanted := sets[name]; shape.flags&unix.NFT_SET_ANONYMOUS == 0 && (wanted == nil || wanted.shape() != shape) {
			b.message(unix.NFT_MSG_DELSET, 0, func() { b.string(unix.NFTA_SET_NAME, name) })
			delete(found.sets, name)
		}
	}
	wanted := map[string]chainShape{}
	for _, chain := range chains {
		wanted[chain.name] = chain.shape()
	}
	for name, shape := range found.chains {
		if want, ok := wanted[name]; !ok || want != shape {
			b.message(unix.NFT_MSG_DELCHAIN, 0, func() { b.string(unix.NFTA_CHAIN_NAME, name) })
			delete(found.chains, name)
		}
	}
}

// create adds the counters, and the sets and chains that found lacks.
func (b *batch) create(found *inventory, sets []setSpec, chains []*chainSpec) {
	for _, cause := range dropCauses {
		b.message(unix.NFT_MSG_NEWOBJ, unix.NLM_F_CREATE, func() {
			b.string(unix.NFTA_OBJ_NAME, counterPrefix+cause)
			b.uint32(unix.NFTA_OBJ_TYPE, unix.NFT_OBJECT_COUNTER)
			b.close(b.nest(unix.NFTA_OBJ_DATA))
		})
	}
	for i, set := range sets {
		if _, exists := found.sets[set.name]; !exists {
			b.message(unix.NFT_MSG_NEWSET, unix.NLM_F_CREATE, func() { b.describeSet(set, uint32(i+1)) })
		}
	}
	for _, chain := range chains {
		if _, exists := found.chains[chain.name]; !exists {
			b.message(unix.NFT_MSG_NEWCHAIN, unix.NLM_F_CREATE, func() { b.describeChain(chain) })
		}
	}
}

func (e *encoder) describeSet(set setSpec, id uint32) {
	keyType := [...]nftables.SetDatatype{nftables.TypeIPAddr, nftables.TypeIP6Addr}[set.family]
	e.string(unix.NFTA_SET_NAME, set.name)
	e.uint32(unix.NFTA_SET_ID, id)
	e.uint32(unix.NFTA_SET_FLAGS, set.flags)
	e.uint32(unix.NFTA_SET_KEY_TYPE, keyType.GetNFTMagic())
	e.uint32(unix.NFTA_SET_KEY_LEN, keyType.Bytes)
	if set.size > 0 {
		description := e.nest(unix.NFTA_SET_DESC)
		e.uint32(unix.NFTA_SET_DESC_SIZE, set.size)
		e.close(description)
	} else if set.flags&unix.NFT_SET_TIMEOUT != 0 {
		e.uint32(unix.NFTA_SET_GC_INTERVAL, uint32(sweepInterval.Milliseconds()))
	}
}

func (e *encoder) describeChain(chain *chainSpec) {
	e.string(unix.NFTA_CHAIN_NAME, chain.name)
	if shape := chain.shape(); shape.hooked {
		hook := e.nest(unix.NFTA_CHAIN_HOOK)
		e.uint32(unix.NFTA_HOOK_HOOKNUM, shape.hook)
		e.uint32(unix.NFTA_HOOK_PRIORITY, uint32(shape.priority))
		e.close(hook)
		e.uint32(unix.NFTA_CHAIN_POLICY, shape.policy)
		e.string(unix.NFTA_CHAIN_TYPE, string(nftables.ChainTypeFilter))
	}
}

func (b *batch) addRules(chains []*chainSpec) (err error) {
	for _, chain := range chains {
		for _, rule := range chain.rules {
			b.message(unix.NFT_MSG_NEWRULE, unix.NLM_F_CREATE|unix.NLM_F_APPEND, func() {
				b.string(unix.NFTA_RULE_CHAIN, chain.name)
				list := b.nest(unix.NFTA_RULE_EXPRESSIONS)
				for _, expression := range rule {
					encoded, failure := expr.Marshal(unix.NFPROTO_INET, expression)
					b.bytes(unix.NFTA_LIST_ELEM|unix.NLA_F_NESTED, encoded)
					err = errors.Join(err, failure)
				}
				b.close(list)
			})
		}
	}
	return err
}

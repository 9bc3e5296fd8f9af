package nft

import (
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// inventory is the table's structure as the kernel has it, without elements.
type inventory struct {
	exists, dormant bool
	sets            map[string]setShape
	chains          map[string]chainShape
	rules           map[string]int // by chain
}

type setShape struct{ flags, keyLen, size uint32 }

func (s *setSpec) shape() setShape { return setShape{s.flags, uint32(s.family.keyLen()), s.size} }

type chainShape struct {
	hooked       bool
	hook, policy uint32
	priority     int32
}

const policyAccept = 1

func (c *chainSpec) shape() chainShape {
	if c.priority == 0 {
		return chainShape{}
	}
	return chainShape{true, unix.NF_INET_PRE_ROUTING, policyAccept, c.priority}
}

func (t *Table) inventory() (*inventory, error) {
	found := &inventory{sets: map[string]setShape{}, chains: map[string]chainShape{}, rules: map[string]int{}}
	err := t.list(unix.NFT_MSG_GETTABLE, func(table attributes) {
		found.exists = true
		found.dormant = table.get(unix.NFTA_TABLE_FLAGS).number()&unix.NFT_TABLE_F_DORMANT != 0
	})
	if err != nil || !found.exists {
		return found, err
	}
	err = t.list(unix.NFT_MSG_GETSET, func(set attributes) {
		found.sets[set.get(unix.NFTA_SET_NAME).string()] = setShape{
			flags:  uint32(set.get(unix.NFTA_SET_FLAGS).number()),
			keyLen: uint32(set.get(unix.NFTA_SET_KEY_LEN).number()),
			size:   uint32(set.get(unix.NFTA_SET_DESC).get(unix.NFTA_SET_DESC_SIZE).number()),
		}
	})
	if err != nil {
		return nil, err
	}
	err = t.list(unix.NFT_MSG_GETCHAIN, func(chain attributes) {
		hook := chain.get(unix.NFTA_CHAIN_HOOK)
		found.chains[chain.get(unix.NFTA_CHAIN_NAME).string()] = chainShape{
			hooked:   hook != nil,
			hook:     uint32(hook.get(unix.NFTA_HOOK_HOOKNUM).number()),
			policy:   uint32(chain.get(unix.NFTA_CHAIN_POLICY).number()),
			priority: int32(hook.get(unix.NFTA_HOOK_PRIORITY).number()),
		}
	})
	if err != nil {
		return nil, err
	}
	return found, t.list(unix.NFT_MSG_GETRULE, func(rule attributes) { found.rules[rule.get(unix.NFTA_RULE_CHAIN).string()]++ })
}

// Intact compares the kernel with what this handle installed, and describes the first difference.
// It reads no set, so its cost does not grow with the number of bans.
func (t *Table) Intact() (problem string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	found, err := t.inventory()
	switch {
	case err != nil:
		return "", err
	case !found.exists:
		return "the table inet botguard is missing", nil
	case found.dormant:
		return "the table inet botguard is dormant", nil
	}
	for name, set := range t.sets {
		if found.sets[name] != set.shape() {
			return fmt.Sprintf("the set %s is missing or changed", name), nil
		}
	}
	for _, chain := range t.chains {
		if shape, ok := found.chains[chain.name]; !ok || shape != chain.shape() {
			return fmt.Sprintf("the chain %s is missing or changed", chain.name), nil
		}
		if rules := found.rules[chain.name]; rules != len(chain.rules) {
			return fmt.Sprintf("the chain %s has %d rules instead of %d", chain.name, rules, len(chain.rules)), nil
		}
	}
	return t.missingWitness()
}

// witnesses are a few elements of each set, by name. If one is gone, the set was flushed.
type witnesses map[string][]element

const (
	witnessesPerSet = 8
	// witnessMargin keeps an element that expires during the check from counting as lost.
	witnessMargin = moment(5 * time.Second)
)

func (t *Table) missingWitness() (problem string, err error) {
	for name, elements := range t.witnesses {
		held, err := t.reader.held(t.sets[name], elements)
		if err != nil {
			return "", err
		}
		for _, witness := range elements {
			if !slices.Contains(held, witness) && witness.until > momentOf(time.Now())+witnessMargin {
				return fmt.Sprintf("the set %s has lost elements", name), nil
			}
		}
	}
	return "", nil
}

// dismiss forgets the witnesses that an edit is about to touch, and those that have expired.
func (w witnesses) dismiss(e *edit) {
	now := momentOf(time.Now())
	w[e.set.name] = slices.DeleteFunc(w[e.set.name], func(witness element) bool {
		same := func(other element) bool { return other.key == witness.key }
		return e.flush || witness.until < now ||
			slices.ContainsFunc(e.fresh, same) || slices.ContainsFunc(e.renewed, same) || slices.ContainsFunc(e.removed, same)
	})
}

// call fills the free places with elements that an edit has added.
func (w witnesses) call(e *edit) {
	called := w[e.set.name]
	for _, added := range [][]element{e.fresh, e.renewed} {
		for _, candidate := range added {
			if len(called) == witnessesPerSet {
				break
			}
			if !candidate.intervalEnd {
				called = append(called, candidate)
			}
		}
	}
	w[e.set.name] = called
}

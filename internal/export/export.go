// Package export writes the blocks in force as files for web servers, CDNs and other firewalls.
package export

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/gaissmai/bart"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/decision"
)

// Route is where the daemon answers with its Standing.
const Route = "/export"

// Standing is what the daemon's settings say about blocks, whatever the clients' states are.
type Standing struct {
	NeverBlock   []netip.Prefix `json:"never_block"`
	PolicyBlocks []netip.Prefix `json:"policy_blocks"`
	Observing    bool           `json:"observing"`
}

// Block is an address or a prefix that the kernel drops.
type Block struct {
	Client decision.Client `json:"client"`
	State  scoring.IPState `json:"state"`
	// Until is zero for a block by the operator's policy.
	Until time.Time `json:"until,omitzero"`
}

// Fetch asks the daemon for its blocks, and whether it only observes and so enforces none of them.
func Fetch(ctx context.Context, daemon *control.Client) (blocks []Block, observing bool, err error) {
	var standing Standing
	if err := daemon.Call(ctx, http.MethodGet, Route, nil, &standing); err != nil {
		return nil, false, err
	}
	entries, err := daemon.List(ctx, scoring.StateUnknown)
	if err != nil {
		return nil, false, err
	}
	return Blocks(entries, standing), standing.Observing, nil
}

// Blocks returns what is dropped, in order and without overlaps. A prefix is cut up around the
// allowed and never-blocked addresses in it, since a list cannot state exceptions.
func Blocks(entries []control.Entry, standing Standing) []Block {
	var spared bart.Lite
	for _, prefix := range standing.NeverBlock {
		spared.Insert(prefix)
	}
	all := make([]Block, 0, len(entries)+len(standing.PolicyBlocks))
	for _, prefix := range standing.PolicyBlocks {
		all = append(all, Block{Client: decision.Client{Prefix: prefix}, State: scoring.StateBan})
	}
	for _, entry := range entries {
		if entry.State.Blocked() {
			all = append(all, Block{entry.Client, entry.State, entry.Until})
		} else if entry.State == scoring.StateAllow {
			spared.Insert(entry.Client.Prefix)
		}
	}
	slices.SortFunc(all, func(a, b Block) int {
		return cmp.Or(a.Client.Addr().Compare(b.Client.Addr()), a.Client.Bits()-b.Client.Bits(), a.Until.Compare(b.Until))
	})
	blocks := make([]Block, 0, len(all))
	var outer netip.Prefix
	for _, block := range all {
		if !outer.Contains(block.Client.Addr()) {
			outer = block.Client.Prefix
			blocks = appendAround(blocks, block, &spared)
		}
	}
	return blocks
}

func appendAround(blocks []Block, block Block, spared *bart.Lite) []Block {
	prefix := block.Client.Prefix
	if !spared.OverlapsPrefix(prefix) {
		return append(blocks, block)
	}
	if spared.LookupPrefix(prefix) {
		return blocks
	}
	bits, upper := prefix.Bits(), prefix.Addr().AsSlice()
	upper[bits/8] |= 0x80 >> (bits % 8)
	upperStart, _ := netip.AddrFromSlice(upper)
	for _, start := range []netip.Addr{prefix.Addr(), upperStart} {
		block.Client.Prefix = netip.PrefixFrom(start, bits+1)
		blocks = appendAround(blocks, block, spared)
	}
	return blocks
}

package export

import (
	"flag"
	"net/netip"
	"testing"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/decision"
)

func init() { _ = flag.Set("rapid.seed", "1") }

func entry(prefix string, state scoring.IPState) control.Entry {
	return control.Entry{Client: decision.Client{Prefix: netip.MustParsePrefix(prefix)}, State: state}
}

func TestFormats(t *testing.T) {
	blocks := Blocks([]control.Entry{
		entry("2001:db8:1:2::/64", scoring.StateEmergency), entry("203.0.113.10/32", scoring.StateBan),
		entry("203.0.113.11/32", scoring.StateGrey), entry("198.51.100.3/32", scoring.StateAllow),
	}, Standing{PolicyBlocks: []netip.Prefix{netip.MustParsePrefix("198.51.100.0/30")}})
	for name, want := range map[string]string{
		"plain":   "198.51.100.0/31\n198.51.100.2\n203.0.113.10\n2001:db8:1:2::/64\n",
		"NGINX":   "198.51.100.0/31 1;\n198.51.100.2 1;\n203.0.113.10 1;\n2001:db8:1:2::/64 1;\n",
		"haproxy": "198.51.100.0/31 ban\n198.51.100.2 ban\n203.0.113.10 ban\n2001:db8:1:2::/64 emergency\n",
	} {
		format, err := ParseFormat(name)
		if got := string(format.Render(blocks)); err != nil || got != want {
			t.Errorf("%s: %v\n%s", name, err, got)
		}
	}
}

func TestEachDroppedAddressIsListedOnceAndNoOther(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := netip.MustParseAddr(rapid.SampledFrom([]string{"203.0.113.0", "2001:db8::"}).Draw(t, "base"))
		addrs := []netip.Addr{base}
		for len(addrs) < 64 {
			addrs = append(addrs, addrs[len(addrs)-1].Next())
		}
		prefixes := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) netip.Prefix {
			return netip.PrefixFrom(rapid.SampledFrom(addrs).Draw(t, "addr"), base.BitLen()-rapid.IntRange(0, 6).Draw(t, "size")).Masked()
		}), 0, 4)
		standing := Standing{NeverBlock: prefixes.Draw(t, "never"), PolicyBlocks: prefixes.Draw(t, "policy")}
		banned, allowed := prefixes.Draw(t, "banned"), prefixes.Draw(t, "allowed")
		var entries []control.Entry
		for _, prefix := range banned {
			entries = append(entries, entry(prefix.String(), scoring.StateBan))
		}
		for _, prefix := range allowed {
			entries = append(entries, entry(prefix.String(), scoring.StateAllow))
		}
		var listed []netip.Prefix
		for _, block := range Blocks(entries, standing) {
			listed = append(listed, block.Client.Prefix)
		}
		for _, addr := range addrs {
			want := 0
			if holders(addr, banned)+holders(addr, standing.PolicyBlocks) > 0 && holders(addr, allowed)+holders(addr, standing.NeverBlock) == 0 {
				want = 1
			}
			if got := holders(addr, listed); got != want {
				t.Fatalf("%s is in %d of %v, want %d", addr, got, listed, want)
			}
		}
	})
}

func holders(addr netip.Addr, prefixes []netip.Prefix) (count int) {
	for _, prefix := range prefixes {
		if prefix.Contains(addr) {
			count++
		}
	}
	return count
}

package nft

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/internal/nstest"
)

func TestLongListsArriveWhole(t *testing.T) {
	r := newRig(t, Ruleset{})
	// As in a user namespace, where the buffer cannot be forced and a batch has to be cut.
	conn, err := r.writer.connect()
	r.must(err)
	r.must(conn.SetWriteBuffer(100_000))
	bans := manyBans(9000)
	r.must(r.Apply(bans))
	if got := len(r.Server.Set("http_bot_ban")); got != len(bans) {
		t.Errorf("%d of %d bans arrived", got, len(bans))
	}
	for i := range bans {
		bans[i].Set, bans[i].From = None, Ban.Mask()
	}
	r.must(r.Apply(bans))
	r.wantSet("http_bot_ban")
}

func TestTimeouts(t *testing.T) {
	r := newRig(t, Ruleset{})
	wantLeft := func(set string, want time.Duration) {
		t.Helper()
		if left := r.Server.Set(set)[client]; left.Round(time.Hour) != want {
			t.Errorf("%s: %v left, want %v", set, left, want)
		}
	}
	for _, hours := range []time.Duration{2, 96, 1} {
		for _, from := range []SetMask{0, Ban.Mask()} { // also when From is wrong
			r.must(r.Apply([]Change{{Client: prefixOf(client), Set: Ban, From: from, Until: time.Now().Add((hours + time.Duration(from)) * time.Hour)}}))
			wantLeft("http_bot_ban", (hours+time.Duration(from))*time.Hour)
		}
	}

	both := change(client, Ban, 96*time.Hour)
	both.EmergencyUntil = time.Now().Add(time.Hour)
	r.must(r.Apply([]Change{both}))
	wantLeft("http_bot_ban", 96*time.Hour)
	wantLeft("http_bot_emergency", time.Hour)

	both.Until = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	r.must(r.Apply([]Change{both}))
	wantLeft("http_bot_ban", longestTimeout)

	r.must(r.Apply([]Change{change(client, Ban, -time.Second), change(neighbour, Ban, 500*time.Microsecond), change("198.51.100.0/24", Ban, time.Millisecond)}))
	nstest.Eventually(t, "the shortest bans to end", func() bool {
		return len(r.Server.Set("http_bot_ban"))+len(r.Server.Set("http_bot_ban_net")) == 0
	})
	r.put(None, neighbour, "198.51.100.0/24") // expired, and not yet freed
	r.put(Ban, neighbour, "198.51.100.0/24")
	r.wantSet("http_bot_ban", neighbour)
}

// A recent kernel renews on a plain addition, so only the messages can show that an old one would.
func TestRenewalDeletesInTheSameTransaction(t *testing.T) {
	var b batch
	b.renew(&setSpec{name: "s"}, make([]element, 1500))
	var got [][]byte
	for transaction := range b.transactions(1) {
		var kinds []byte
		for len(transaction) > 0 {
			kinds = append(kinds, byte(binary.NativeEndian.Uint16(transaction[4:])))
			transaction = transaction[binary.NativeEndian.Uint32(transaction):]
		}
		got = append(got, kinds)
	}
	want := []byte{unix.NFT_MSG_NEWSETELEM, unix.NFT_MSG_DELSETELEM, unix.NFT_MSG_NEWSETELEM}
	if !slices.EqualFunc(got, [][]byte{want, want}, slices.Equal) {
		t.Errorf("transactions hold the messages %v", got)
	}
}

func TestApplyWorksAgainAfterAnError(t *testing.T) {
	r := newRig(t, Ruleset{})
	r.Server.Nft("flush ruleset")
	if err := r.Apply(manyBans(3000)); !errors.Is(err, ErrDamaged) {
		t.Fatalf("got %v", err)
	}
	r.must(r.Install(Ruleset{}))
	r.put(Ban, client)
	r.wantSet("http_bot_ban", client)
}

func TestOverlappingPrefixes(t *testing.T) {
	r := newRig(t, Ruleset{})
	r.must(r.Apply([]Change{
		change("198.51.100.0/24", Ban, time.Hour), change("198.51.100.64/26", Ban, 2*time.Hour),
		change("198.51.100.0/25", Ban, time.Minute), change("255.255.255.0/24", Ban, time.Hour),
		change("0.0.0.0/8", Ban, time.Hour), change("2001:db8:1::/48", Ban, time.Hour), change(neighbour6, Ban, 2*time.Hour),
	}))
	r.wantSet("http_bot_ban_net", "0.0.0.0/8", "198.51.100.0/26", "198.51.100.64/26", "198.51.100.128/25", "255.255.255.0/24")
	r.put(None, "198.51.100.0/24", "2001:db8:1::/48")
	r.wantDropped(true, "198.51.100.0", "198.51.100.127", neighbour6)
	r.wantDropped(false, "198.51.100.128", client6)
}

func TestIntervalsLastAsLongAsTheirLongestCover(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := rapid.SampledFrom([]string{"0.0.0.", "203.0.113.", "255.255.255."}).Draw(t, "base")
		m := members{}
		for range rapid.IntRange(0, 12).Draw(t, "count") {
			text := fmt.Sprintf("%s%d/%d", base, rapid.Byte().Draw(t, "host"), rapid.IntRange(24, 32).Draw(t, "bits"))
			m[prefixOf(text).Masked()] = moment(rapid.IntRange(1, 4).Draw(t, "until"))
		}
		resolved := membersOf(m.intervals(), ipv4)
		covers := func(m members, addr netip.Addr) (found []moment) {
			for prefix, until := range m {
				if prefix.Contains(addr) {
					found = append(found, until)
				}
			}
			return found
		}
		for host := range 256 {
			addr := netip.MustParseAddr(fmt.Sprint(base, host))
			want := covers(m, addr)
			if len(want) > 0 {
				want = []moment{slices.Max(want)}
			}
			if got := covers(resolved, addr); !slices.Equal(got, want) {
				t.Fatalf("%v lasts until %v, want %v", addr, got, want)
			}
		}
	})
}

func TestRebuild(t *testing.T) {
	for name, size := range map[string]int{"readable sets": 10, "large sets": 2 * readableSize} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Ruleset{})
			r.must(r.Apply(manyBans(size)))
			r.put(Ban, client, neighbour, prefix6, "198.51.100.0/24", "198.51.101.0/24")
			r.put(Grey, "203.0.113.20", "203.0.113.21")
			r.restart()
			r.must(r.Install(Ruleset{}))

			probe, err := r.Dial("udp", client, r.Server.Port(443), nstest.Patience)
			r.must(err)
			defer probe.Close()
			listener := r.Server.ListenUDP(":443")
			var probing sync.WaitGroup
			probing.Go(func() {
				for range 100_000 {
					if _, err := probe.Write([]byte("x")); err != nil {
						return
					}
					time.Sleep(20 * time.Microsecond)
				}
			})

			nstest.Eventually(t, "the probe", func() bool { return r.dropped("ban") > 0 })
			r.must(r.BeginRebuild())
			r.put(Allow, "203.0.113.30")
			r.must(r.Restore([]Change{
				change(client, Ban, time.Hour), change("203.0.113.20", Ban, time.Hour), change("198.51.100.0/24", Ban, time.Hour),
				change("203.0.113.30", Ban, time.Hour), change("203.0.113.31", Ban, time.Hour), change("198.51.102.0/24", Ban, time.Hour),
			}))
			r.put(None, "203.0.113.31", "198.51.102.0/24")
			r.put(Ban, "198.51.104.0/24")
			r.must(r.FinishRebuild())

			probe.Close()
			probing.Wait()
			r.must(listener.SetReadDeadline(time.Now().Add(50 * time.Millisecond)))
			if _, _, err := listener.ReadFrom(make([]byte, 1)); err == nil {
				t.Error("a ban that stays had a gap")
			}
			r.wantSet("http_bot_ban", client, "203.0.113.20")
			r.wantSet("http_bot_ban_net", "198.51.100.0/24", "198.51.104.0/24")
			r.wantSet("http_bot_allow", "203.0.113.30")
			r.wantSet("http_bot_grey")
			r.wantSet("http_bot_ban6")
			if problem, err := r.Intact(); problem != "" || err != nil {
				t.Errorf("%s, %v", problem, err)
			}
		})
	}
}

func TestRebuildAfterAChangeOfPrefixLength(t *testing.T) {
	r := newRig(t, Ruleset{})
	r.put(Ban, prefix6)
	r.must(errors.Join(r.Install(Ruleset{IPv6Bits: 56}), r.BeginRebuild(), r.Restore([]Change{change(prefix6, Ban, time.Hour)}), r.FinishRebuild()))
	r.wantSet("http_bot_ban6")
	r.wantDropped(true, client6)
	r.wantDropped(false, neighbour6)
}

func FuzzAttributes(f *testing.F) {
	var e encoder
	e.elementList(&setSpec{name: "s"}, make([]element, 2), nil)
	f.Add(e.data)
	f.Fuzz(func(t *testing.T, data []byte) {
		establishedConnection(data)
		total := 0
		for _, value := range attributes(data).all() {
			total += unix.NLA_HDRLEN + len(value)
		}
		if total > len(data) {
			t.Errorf("read %d bytes out of %d", total, len(data))
		}
	})
}

// A packet can see an element that a transaction adds and deletes again, so there must be none.
func TestRemovalLeavesOtherSetsAlone(t *testing.T) {
	r := newRig(t, Ruleset{})
	bans := manyBans(5 * lookupsPerWrite)
	var banned []Change
	for i := range bans {
		if i%3 == 0 {
			banned = append(banned, bans[i])
		}
		bans[i].Set, bans[i].From = None, AnySet
	}
	r.must(r.Apply(banned))

	events, err := r.namespace.dial(unix.NETLINK_NETFILTER)
	r.must(err)
	defer events.Close()
	r.must(errors.Join(events.JoinGroup(unix.NFNLGRP_NFTABLES), events.SetDeadline(time.Now().Add(nstest.Patience))))
	r.must(r.Apply(bans))
	r.wantSet("http_bot_ban")

	deleted := 0
	for committed := false; !committed; {
		messages, err := events.Receive()
		r.must(err)
		for _, message := range messages {
			switch uint16(message.Header.Type) {
			case nftablesMessage(unix.NFT_MSG_DELSETELEM):
				deleted++
			case nftablesMessage(unix.NFT_MSG_NEWGEN):
				committed = true
			}
		}
	}
	if deleted != len(banned) {
		t.Errorf("the kernel deleted %d elements to lift %d bans", deleted, len(banned))
	}
}

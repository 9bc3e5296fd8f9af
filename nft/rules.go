package nft

import (
	"slices"
	"time"

	"github.com/google/nftables/expr"
)

// The two base chains. Both hook prerouting, and so come before DNAT.
const (
	earlyPriority = -310 // before connection tracking: a ban costs no entry and cuts open connections
	latePriority  = -150 // after it: only it knows which handshakes were completed
)

// A grey client's bursts, in seconds of its rate. Connections run out first, so that a flood of
// them is seen as one.
const (
	greyConnectionSeconds = 3
	greyDataSeconds       = 4
)

const (
	// longestPause ends just before a client sends its SYN again.
	longestPause = 900 * time.Millisecond
	// hitTimeout only clears up after a daemon that is gone.
	hitTimeout = time.Hour
)

type chainSpec struct {
	name     string
	priority int32 // 0 for a chain that is only jumped to
	rules    []clause
}

func (c *chainSpec) rule(clauses ...clause) { c.rules = append(c.rules, slices.Concat(clauses...)) }

// eachRule adds one rule for each of the matches.
func (c *chainSpec) eachRule(matches []clause, clauses ...clause) {
	for _, match := range matches {
		c.rule(append([]clause{match}, clauses...)...)
	}
}

// ruleBuilder writes the chains of one family.
type ruleBuilder struct {
	*Ruleset
	family
	exact, client source
	chains        []*chainSpec
}

// chains returns the table's chains. The ruleset must be valid.
func (r *Ruleset) chains() []*chainSpec {
	early := &chainSpec{name: "early", priority: earlyPriority}
	late := &chainSpec{name: "late", priority: latePriority}
	admit := &chainSpec{name: "admit"}
	admit.rule(labelAdmitted.set())
	chains := []*chainSpec{early, late, admit}

	for _, cause := range dropCauses {
		refuse := &chainSpec{name: "drop_" + cause}
		if !r.Observe {
			refuse.rule(count(cause), drop)
		}
		chains = append(chains, refuse)
	}
	for _, f := range families {
		for _, port := range r.Ports {
			early.rule(toPort(port), f.matches(), goTo(f.name("block")))
			late.rule(toPort(port), f.matches(), goTo(f.name("track")))
		}
		b := ruleBuilder{Ruleset: r, family: f, exact: f.source(8 * f.keyLen()), client: f.source(r.keyBits(Ban, f))}
		b.block()
		b.track()
		b.handshake()
		b.hit()
		b.grey()
		b.crawlers()
		chains = append(chains, b.chains...)
	}
	return chains
}

func (b *ruleBuilder) chain(name string) *chainSpec {
	chain := &chainSpec{name: b.name(name)}
	b.chains = append(b.chains, chain)
	return chain
}

func (b *ruleBuilder) jump(chain string) clause { return jump(b.name(chain)) }
func (b *ruleBuilder) goTo(chain string) clause { return goTo(b.name(chain)) }

func dropAs(cause string) clause { return goTo("drop_" + cause) }

// in returns the two ways for a packet's source to be in a state.
func (b *ruleBuilder) in(s Set) []clause {
	key := b.source(b.keyBits(s, b.family))
	return []clause{key.in(clientSets[s][b.family]), b.exact.in(prefixSets[s][b.family])}
}

// exempt returns the ways for a packet to be none of botguard's business. The route lookup is
// dear, so these come only after a set has matched, or once for a connection.
func (b *ruleBuilder) exempt() []clause {
	return []clause{fromLoopback, b.exact.in(b.name(neverBlockSet)), forwarded}
}

// block drops banned clients. It sees every packet to a web port.
func (b *ruleBuilder) block() {
	spare := b.chain("spare")
	spare.rule(protocol(unequal, tcp), protocol(unequal, udp), accept)
	spare.eachRule(b.in(Allow), accept)
	spare.eachRule(b.exempt(), accept)

	block := b.chain("block")
	dropUnlessSpared := func(cause string, matches ...clause) {
		blocked := b.chain("blocked_" + cause)
		blocked.rule(b.jump("spare"))
		blocked.rule(dropAs(cause))
		block.eachRule(matches, goTo(blocked.name))
	}
	dropUnlessSpared(Emergency.String(), b.in(Emergency)...)
	dropUnlessSpared(Ban.String(), b.in(Ban)...)
	dropUnlessSpared(policyCause, b.exact.in(b.name(policySet)))
	if len(b.ClosedPorts) == 0 {
		return
	}
	// Being a verified crawler lifts a ban, but opens no port.
	closed, crawler := b.chain("closed"), b.chain("closed_to_crawler")
	for _, limit := range b.Crawlers {
		closed.rule(b.exact.in(crawlerSet(limit.Name, b.family)), goTo(crawler.name))
	}
	closed.rule(b.goTo("blocked_" + policyCause))
	crawler.rule(protocol(unequal, tcp), protocol(unequal, udp), accept)
	crawler.eachRule(b.exempt(), accept)
	crawler.rule(dropAs(policyCause))
	for _, port := range b.ClosedPorts {
		block.rule(toPort(port.Port), b.exact.in(port.set(b.family)), goTo(closed.name))
	}
}

// track sees every packet that block let pass, and sorts out new connections and grey clients.
func (b *ruleBuilder) track() {
	track := b.chain("track")
	track.rule(labelAdmitted.is(false), isTCP, b.jump("handshake"))
	track.eachRule(b.in(Grey), b.goTo("grey"))

	syn := b.chain("syn")
	syn.rule(b.in(Allow)[0], b.goTo("crawler_syn"))
	syn.rule(b.client.in(b.name(pausedSet)), b.goTo("paused"))

	paused := b.chain("paused")
	paused.rule(b.jump("spare"))
	paused.eachRule(b.in(Grey), dropAs(Grey.String()))
	paused.eachRule(b.in(Pending), dropAs(Pending.String()))
}

// handshake meters a connection when it is completed. No SYN ever takes a token, so a forger can
// neither make a suspect nor use up a throttled client's rate.
func (b *ruleBuilder) handshake() {
	suspectRate, _ := parseRate(b.SuspectRate, b.SuspectBurst)

	handshake := b.chain("handshake")
	handshake.rule(tcpFlag(tcpSYN, true), b.goTo("syn"))
	handshake.rule(assured(false), back)
	// A connection older than the table has no room for labels, and would count at every packet.
	handshake.rule(labelSeen.set(), labelSeen.is(false), back)
	handshake.rule(b.in(Allow)[0], b.goTo("crawler"))
	handshake.eachRule(append(b.exempt(), isReply, b.in(Allow)[1]), goTo("admit"))
	handshake.eachRule(b.in(Grey), b.goTo("grey_handshake"))
	handshake.rule(b.client.over(b.name(b.MeterName), suspectRate), b.goTo("over"))
	handshake.rule(goTo("admit"))

	over := b.chain("over")
	over.rule(b.jump("hit"))
	over.eachRule(b.in(Pending), b.goTo("hold_pending"))
	over.rule(goTo("admit"))

	b.hold(b.chain("hold_pending"), Pending, b.client, suspectRate)
}

// hold makes a connection that found its bucket empty wait: its packets are dropped until one of
// them gets a token. The client's SYNs are paused meanwhile, so that the waiting do not pile up.
func (b *ruleBuilder) hold(chain *chainSpec, s Set, key source, r rate) {
	if b.Observe {
		chain.rule(goTo("admit"))
		return
	}
	chain.rule(key.note(b.name(pausedSet), min(r.refill(), longestPause)))
	chain.rule(labelHeld.set(), dropAs(s.String()))
}

// hit records that a client went over its rate.
func (b *ruleBuilder) hit() {
	suspects, hits := b.name(suspectSet), b.name(hitSet)
	hit := b.chain("hit")
	hit.rule(labelHeld.is(true), back)
	if b.family == ipv6 {
		// Once for each wake or hit: a client has more addresses than any set has room.
		noteSource := b.exact.note(b.name(sourceSet), b.SuspectTimeout)
		hit.eachRule([]clause{b.client.notIn(suspects), b.client.notIn(hits)}, noteSource)
	}
	hit.rule(b.client.note(hits, hitTimeout))
	hit.rule(b.client.notIn(suspects), b.client.note(suspects, b.SuspectTimeout), wake)
	hit.rule(b.client.note(suspects, b.SuspectTimeout))
}

// grey throttles connections and packets with data. Bare ACKs pass, so answers arrive at full speed.
func (b *ruleBuilder) grey() {
	connections := rate{uint64(b.GreyRate), expr.LimitTimeSecond, uint32(b.GreyRate * greyConnectionSeconds)}
	data := rate{uint64(b.GreyRate), expr.LimitTimeSecond, uint32(b.GreyRate * greyDataSeconds)}

	handshake := b.chain("grey_handshake")
	handshake.rule(b.client.over(b.name(greyConnectionMeter), connections), b.goTo("hold_grey"))
	handshake.rule(goTo("admit"))

	hold := b.chain("hold_grey")
	hold.rule(b.jump("hit"))
	b.hold(hold, Grey, b.client, connections)

	grey := b.chain("grey")
	grey.rule(tcpFlag(tcpPSH, false), headersOnly(b.family), accept)
	grey.rule(isReply, accept)
	grey.rule(b.jump("spare"))
	grey.rule(isTCP, assured(true), b.goTo("grey_data"))
	// UDP and stray segments can be forged, so they have a bucket of their own.
	grey.rule(b.client.over(b.name(greyUnprovenMeter), data), dropAs(Grey.String()))

	b.chain("grey_data").rule(b.client.over(b.name(greyDataMeter), data), dropAs(Grey.String()))
}

// crawlers holds each allowed address to its crawler's limits.
func (b *ruleBuilder) crawlers() {
	syn, handshake := b.chain("crawler_syn"), b.chain("crawler")
	syn.eachRule(b.exempt(), back)
	syn.rule(b.exact.in(b.name(pausedSet)), dropAs(Allow.String()))
	handshake.eachRule(append(b.exempt(), isReply), goTo("admit"))

	shortest := rate{1, expr.LimitTimeSecond, 1}
	for _, crawler := range b.Crawlers {
		member := b.exact.in(crawlerSet(crawler.Name, b.family))
		if crawler.MaxConn > 0 {
			// The kernel counts a connection only when it sees its first packet.
			syn.rule(member, b.exact.overOpen(b.name(crawlerOpenMeter), crawler.MaxConn), dropAs(Allow.String()))
		}
		if limit, err := parseRate(crawler.MaxRate, crawler.Burst); err == nil {
			handshake.rule(member, b.exact.over(b.name(crawlerRateMeter), limit), b.goTo("hold_crawler"))
			if limit.refill() < shortest.refill() {
				shortest = limit
			}
		}
	}
	handshake.rule(goTo("admit"))
	b.hold(b.chain("hold_crawler"), Allow, b.exact, shortest)
}

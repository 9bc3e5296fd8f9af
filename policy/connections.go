package policy

import (
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/botguard-project/botguard/internal/listener"
	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/policy/connection"
)

// connectionRules is the connection rules of all files. Its slices go by rank.
type connectionRules struct {
	set       *connection.Set
	verdicts  []Verdict
	lifetimes []*lifetime
	temporary []*lifetime // those that are not nil

	listeners atomic.Pointer[map[listener.Port]*listener.Process] // nil unless a rule asks for them
}

// judge weighs the first rule that matches, from a rank on, against the other languages' verdict.
// If that rule may have ended, the result also holds what applies then.
func (c *connectionRules) judge(conn *connection.Connection, from int, others *Verdict, clientOnly bool) *Verdict {
	rank, ok := c.set.Next(conn, from)
	if !ok {
		return others
	}
	life := c.lifetimes[rank]
	if life != nil && (life.over.Load() || clientOnly && life.once) {
		return c.judge(conn, rank+1, others, clientOnly)
	}
	own := &c.verdicts[rank]
	if own.Action == Block && own.Client && c.set.Excepted(conn, rank) {
		own = new(*own)
		own.Client, own.For = false, RequestBlockTime
	}
	if clientOnly && !own.Client {
		own = nil
	}
	winner := stronger(own, others)
	if life == nil {
		return winner
	}
	var v Verdict
	if winner != nil {
		v = *winner
	}
	v.while, v.own, v.otherwise = life, winner == own, c.judge(conn, rank+1, others, clientOnly)
	return &v
}

// client is judge for a client apart from any request.
func (c *connectionRules) client(addr netip.Addr, others *Verdict) *Verdict {
	if len(c.verdicts) == 0 {
		return others
	}
	return c.judge(&connection.Connection{Source: addr}, 0, others, true)
}

func (c *connectionRules) holds(rank int) bool {
	return c.lifetimes[rank] == nil || !c.lifetimes[rank].over.Load()
}

func (c *connectionRules) listenerOn(port uint16, udp bool) *connection.Process {
	listeners := c.listeners.Load()
	if listeners == nil {
		return nil
	}
	return (*connection.Process)((*listeners)[listener.Port{Number: port, UDP: udp}])
}

func (c *connectionRules) scanListeners() { c.listeners.Store(new(listener.Scan())) }

func (l *loader) readConnectionRules(path string) error {
	text, err := textfile.Read(path, connection.MaxFileSize)
	if err != nil {
		return err
	}
	rules, warnings, err := connection.Parse(path, []byte(text))
	l.connections, l.warnings = append(l.connections, rules...), append(l.warnings, warnings...)
	return err
}

func (l *loader) finishConnectionRules() {
	c := &l.policy.connections
	c.set = connection.NewSet(l.connections)
	c.verdicts, c.lifetimes = make([]Verdict, len(c.set.Rules())), make([]*lifetime, len(c.set.Rules()))
	for rank, rule := range c.set.Rules() {
		c.verdicts[rank] = connectionVerdict(rule, ruleFile(rule.File))
		if c.lifetimes[rank] = newLifetime(rule); c.lifetimes[rank] != nil {
			c.temporary = append(c.temporary, c.lifetimes[rank])
		}
		v := &c.verdicts[rank]
		l.register(v, namedRule{life: c.lifetimes[rank], onAddress: v.Client, onRequest: !v.Client})
		if rule.MatchesEveryClient() {
			l.warnEveryClient(v)
		}
		if operands := rule.ProcessOperands(); len(operands) > 0 {
			l.needListeners(v, operands)
		}
	}
}

func connectionVerdict(rule *connection.Rule, file string) Verdict {
	v := Verdict{Action: Block, File: file, Line: rule.Line, Rule: rule.Name, Client: rule.OnSourceAlone() && rule.Duration != connection.Once}
	switch {
	case rule.Action == connection.Allow && v.Client:
		v.Action = Allow
	case rule.Action == connection.Allow:
		v.Action = Exempt
	case !v.Client:
		v.For = RequestBlockTime
	}
	v.Reason = reason(max(v.Action, Allow), v.Rule, rule.Description)
	return v
}

func (l *loader) needListeners(v *Verdict, operands []string) {
	if c := &l.policy.connections; c.listeners.Load() == nil {
		c.scanListeners()
	}
	private := slices.IndexFunc(operands, func(operand string) bool { return operand != "user.id" })
	if missing := listener.MissingCapabilities(); private >= 0 && len(missing) > 0 {
		l.warn(v, "cannot read %s of another user's process without %s; grant that to the daemon", operands[private], strings.Join(missing, " and "))
	}
}

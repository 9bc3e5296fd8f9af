package policy

import (
	"bytes"
	"time"

	"github.com/botguard-project/botguard/internal/multimatch"
	"github.com/botguard-project/botguard/internal/urlpath"
	"github.com/botguard-project/botguard/policy/connection"
	"github.com/botguard-project/botguard/policy/regexlist"
)

// Checker judges requests. It holds one goroutine's working memory.
type Checker struct {
	policy   *Policy
	commands *multimatch.Matcher
	agents   *regexlist.Checker

	conn    connection.Connection
	target  urlpath.Parts
	decoded []byte

	lastAgent        regexlist.Match
	lastAgentVerdict *Verdict
}

// NewChecker returns a Checker, which is not safe for concurrent use.
func (p *Policy) NewChecker() *Checker {
	return &Checker{policy: p, commands: p.commands.set.NewMatcher(), agents: p.lists.store.NewChecker()}
}

// Request returns the verdict on a request, or nil, for which it allocates nothing. Settle the result.
func (c *Checker) Request(r *Request) *Verdict {
	if c.policy.Empty() {
		return nil
	}
	return c.connection(r, stronger(stronger(c.command(r), c.selector(r)), c.agent(r)))
}

// Refusal returns why a gate in front of the site must refuse a request, or nil. An allowlist holds
// for every client, whatever else is said about it.
func (c *Checker) Refusal(r *Request, now time.Time) *Verdict {
	// A rule that allows once must last until the request's line in the log has been judged too.
	v := c.Request(r).at(now, func(v *Verdict) bool { return v.own && v.Action == Block })
	if v != nil && v.Action < Block && v.Action > Probe {
		v = c.selector(r)
	}
	if v != nil && (v.Action == Block || v.Action == Probe) {
		return v
	}
	return nil
}

func (c *Checker) connection(r *Request, others *Verdict) *Verdict {
	rules := &c.policy.connections
	if len(rules.verdicts) == 0 {
		return others
	}
	c.conn.Source, c.conn.Dest, c.conn.Port, c.conn.Host = r.Addr, r.Server, r.Port, r.Host
	c.conn.Protocol, c.conn.Process = "tcp", rules.listenerOn(r.Port, r.UDP)
	if r.UDP {
		c.conn.Protocol = "udp"
	}
	return rules.judge(&c.conn, 0, others, false)
}

func (c *Checker) command(r *Request) *Verdict {
	rules := &c.policy.commands
	if len(rules.verdicts) == 0 || len(r.Target) == 0 {
		return nil
	}
	text := r.Target
	if bytes.IndexByte(text, '%') >= 0 || bytes.IndexByte(text, '+') >= 0 {
		path, _, _ := bytes.Cut(text, []byte("?"))
		c.decoded = urlpath.AppendDecoded(c.decoded[:0], path, false)
		c.decoded = urlpath.AppendDecoded(c.decoded, text[len(path):], true)
		text = c.decoded
	}
	return rules.first(c.commands, text)
}

func (c *Checker) agent(r *Request) *Verdict {
	if !r.hasAgent() || !c.policy.lists.facts().agents {
		return nil
	}
	// A loop, which only an edit can bring in, gives no match and so no verdict.
	match, _ := c.agents.Check(agentsList, r.Agent)
	if match.Rule == nil {
		return nil
	}
	if match != c.lastAgent {
		c.lastAgent, c.lastAgentVerdict = match, listVerdict(match, Exempt)
	}
	return c.lastAgentVerdict
}

func (c *Checker) selector(r *Request) *Verdict {
	rules := &c.policy.selectors
	if len(rules.exempt)+len(rules.allowlist) == 0 || len(r.Target) == 0 {
		return nil
	}
	c.target.Split(r.Target)
	return rules.judge(r.Method, r.Host, &c.target)
}

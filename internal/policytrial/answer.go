package policytrial

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/ui"
	"github.com/botguard-project/botguard/policy"
)

// Answer is the verdict that wins, and what comes of it.
type Answer struct {
	policy.Verdict
	Effect string `json:"effect"`
	// InKernel is set if the address is dropped before it can send anything.
	InKernel  bool              `json:"in_kernel"`
	Overruled []*policy.Verdict `json:"overruled"`
	Note      string            `json:"note,omitempty"`
}

// Ask judges the question at a time. Its error is a fault in the question.
func (q Question) Ask(rules *core.Rules, now time.Time) (*Answer, error) {
	r, err := q.request()
	if err != nil {
		return nil, err
	}
	verdicts := rules.Policy.Explain(r, q.Hostname, now)
	a := &Answer{Overruled: []*policy.Verdict{}}
	switch {
	case r.Addr.IsValid() && rules.NeverBlock.Contains(r.Addr):
		a.Verdict = policy.Verdict{Action: policy.Allow, Rule: "never_block", Reason: "never blocked: " + rules.NeverBlock.Why(r.Addr), Client: true}
		a.Effect, a.Overruled = "no rule and no score can restrict this address", append(a.Overruled, verdicts...)
		return a, nil
	case len(verdicts) > 0:
		a.Verdict, a.Overruled = *verdicts[0], verdicts[1:]
	default:
		a.Reason = "no rule matches, so it is allowed by default policy"
	}
	covers := func(p netip.Prefix) bool { return p.Contains(r.Addr) }
	a.InKernel = slices.ContainsFunc(rules.Policy.KernelBlocks(), covers)
	a.Effect = a.effect(rules)
	if closed := rules.Policy.KernelBlocksOn(r.Port); !a.InKernel && a.Action == policy.Block && slices.Contains(rules.Settings.Ports, r.Port) {
		if a.InKernel = slices.ContainsFunc(closed, covers); a.InKernel {
			a.Effect = fmt.Sprint("the kernel drops whatever this address sends to port ", r.Port)
		} else if len(closed) > 0 && !r.Addr.IsValid() {
			a.InKernel = true
			a.Effect = fmt.Sprint("the kernel closes port ", r.Port, " to each address that no earlier rule allows")
		}
	}
	if a.Action == policy.None {
		a.Note = q.missingFact(rules.Policy, r, now)
	}
	return a, nil
}

func (a *Answer) effect(rules *core.Rules) string {
	s := rules.Settings
	lasting := func(usual time.Duration) string { return ui.Duration(cmp.Or(a.For, usual)) }
	var gate string
	if slices.ContainsFunc(a.Overruled, func(v *policy.Verdict) bool { return v.Action == policy.Probe }) {
		gate = "; the gate refuses this request"
	}
	switch {
	case a.InKernel:
		return "the kernel drops whatever this address sends to the web ports"
	case a.Action == policy.Block && a.Client:
		return "the client is banned for " + lasting(s.BanTTL)
	case a.Action == policy.Block:
		return "the gate refuses the request; without the gate, the client is banned for " + lasting(0)
	case a.Action == policy.Grey:
		return "the client is throttled for " + lasting(s.GreyTTL) + gate
	case a.Action == policy.Allow:
		return "the client is neither metered nor scored" + gate
	case a.Action == policy.Probe:
		return "the request is scored as a probe, and the gate refuses it"
	case a.Action == policy.Exempt:
		return "this request is not scored; the client's others are"
	}
	return "crawler checks and scores decide"
}

// missingFact points out a likely reason why no rule has matched.
func (q Question) missingFact(p *policy.Policy, r *policy.Request, now time.Time) string {
	if q.Hostname != "" && len(r.Host) == 0 {
		asSite := *r
		asSite.Host = []byte(q.Hostname)
		if len(r.Target) == 0 {
			asSite.Method, asSite.Target = []byte("GET"), []byte("/")
		}
		if len(p.Explain(&asSite, "", now)) > len(p.Explain(r, "", now)) {
			return q.Hostname + " was taken as the client's name; to test it as the site, write https://" + q.Hostname + "/"
		}
	}
	if q.Hostname == "" && r.Addr.IsValid() && p.NeedsHostnames() {
		return "some rules look at the client's host name, which `botguard verify " + r.Addr.String() + "` shows; add it to try them"
	}
	return ""
}

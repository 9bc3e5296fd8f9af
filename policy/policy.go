// Package policy combines the operator's rules, written in four languages, into one verdict.
package policy

import (
	"context"
	"net/netip"
	"time"
)

// Policy is the rules of one settings folder. It is safe for concurrent use.
type Policy struct{}

type lifetime struct{}

// Load reads policy.d and lists in configDir. A missing folder holds no rules.
func Load(configDir string) (p *Policy, warnings []error, err error) { return &Policy{}, nil, nil }

// TakeOver makes p the daemon's policy, before its first use. previous is nil at the start.
func (p *Policy) TakeOver(previous *Policy, stateDir string, now time.Time) error { return nil }

// Run keeps p current until ctx ends, and calls changed when its verdicts have changed.
func (p *Policy) Run(ctx context.Context, changed func(), problem func(error)) {}

// Begin starts the rules with a duration, for a policy that judges old logs.
func (p *Policy) Begin(now time.Time) {}

// Empty reports whether there is no rule at the moment.
func (p *Policy) Empty() bool { return true }

// NeedsHostnames reports whether a rule asks for the client's name at the moment.
func (p *Policy) NeedsHostnames() bool { return false }

// KernelBlocks returns the prefixes that are denied whatever they ask for.
func (p *Policy) KernelBlocks() []netip.Prefix { return nil }

// Address judges a client of which only the address is known.
func (p *Policy) Address(addr netip.Addr) *Verdict { return nil }

// Hostname judges a client by its forward-confirmed name, which is empty if it has none.
func (p *Policy) Hostname(addr netip.Addr, confirmedName string) *Verdict { return nil }

// Has reports whether the rule that a Verdict.Rule names is in force.
func (p *Policy) Has(rule string) bool { return false }

// Settle returns the verdict that holds at now, and uses up a rule that holds once.
func (v *Verdict) Settle(now time.Time) *Verdict { return v }

// Checker judges requests. It is not safe for concurrent use.
type Checker struct{}

// NewChecker returns a checker for one goroutine.
func (p *Policy) NewChecker() *Checker { return &Checker{} }

// Request returns the verdict on a request, or nil.
func (c *Checker) Request(r *Request) *Verdict { return nil }

// Refusal returns why the gate must refuse a request, or nil.
func (c *Checker) Refusal(r *Request, now time.Time) *Verdict { return nil }

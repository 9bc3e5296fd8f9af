package policy

import (
	"errors"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"unicode"

	"github.com/botguard-project/botguard/internal/textfile"
	"github.com/botguard-project/botguard/policy/regexlist"
)

// The lists that botguard itself consults.
const (
	agentsList = "agents"
	hostsList  = "hosts"
	accessList = "policy"
)

type listRules struct {
	store  *regexlist.Store
	cached atomic.Pointer[listFacts]
}

// listFacts says which lists have rules, without a search for each request.
type listFacts struct {
	view          *regexlist.View
	agents, hosts bool
}

func (l *listRules) facts() *listFacts {
	view, facts := l.store.View(), l.cached.Load()
	if facts == nil || facts.view != view {
		facts = &listFacts{view, view.List(agentsList).Len() > 0, view.List(hostsList).Len() > 0}
		l.cached.Store(facts)
	}
	return facts
}

func decidingLists(view *regexlist.View) []*regexlist.List {
	return append(view.Family(agentsList), view.Family(hostsList)...)
}

type listCheck func(name string, text []byte) (regexlist.Match, error)

func (l *listRules) host(check listCheck, addr netip.Addr, name string) *Verdict {
	if !l.facts().hosts {
		return nil
	}
	text := append([]byte(strings.TrimSuffix(name, ".")), ';')
	match, _ := check(hostsList, addr.Unmap().WithZone("").AppendTo(text))
	return listVerdict(match, Allow)
}

// anyHost is host for a verdict that no name could change, or else nil.
func (l *listRules) anyHost(addr netip.Addr) *Verdict {
	nameless, named := l.host(l.store.Peek, addr, ""), l.host(l.store.Peek, addr, "0.invalid")
	list := l.store.View().List(hostsList)
	if nameless == nil || named == nil || *named != *nameless || list == nil || nameless.File != filepath.Join(listsFolder, hostsList) {
		return nil
	}
	for number, rule := range list.Rules() {
		_, jumps := rule.Jump()
		onAddress := strings.HasPrefix(rule.Expression(), ";") && !strings.Contains(rule.Expression(), "|")
		if number == nameless.Line {
			return l.host(l.store.Check, addr, "")
		} else if jumps || !onAddress && listAction(rule, Allow) != nameless.Action {
			break
		}
	}
	return nil
}

func (l *listRules) has(rule string) bool {
	name, answer, _ := strings.Cut(rule, ":")
	view := l.store.View()
	list := view.List(name)
	return list.Has(answer) && slices.Contains(decidingLists(view), list)
}

// listAction returns what a rule's name decides. allowing is what allow may do in its list.
func listAction(rule *regexlist.Line, allowing Action) Action {
	switch strings.ToLower(strings.TrimSpace(rule.Name())) {
	case "allow":
		return allowing
	case "grey":
		return Grey
	case "ban", "deny":
		return Block
	}
	return None
}

func listVerdict(match regexlist.Match, allowing Action) *Verdict {
	if match.Rule == nil {
		return nil
	}
	action := listAction(match.Rule, allowing)
	if action == None {
		return nil
	}
	v := listPlace(match)
	v.Action, v.Client, v.Reason = action, action != Exempt, reason(action, v.Rule, "")
	return v
}

func listPlace(match regexlist.Match) *Verdict {
	name := match.List.Name()
	return &Verdict{File: filepath.Join(listsFolder, name), Line: match.Number, Rule: name + ":" + match.Rule.Answer()}
}

// readLists reads every list. A fault is an error in one that botguard consults, where leaving a rule
// out could let the next one ban a friend. In the others it is a warning.
func (l *loader) readLists() error {
	store := l.policy.lists.store
	names, err := store.Files()
	if err != nil {
		return err
	}
	faults := map[string]error{}
	for _, name := range names {
		lineFaults, err := store.Load(name)
		faults[name] = errors.Join(append(lineFaults, err)...)
	}
	view := store.View()
	consulted := []string{agentsList, hostsList, accessList}
	for _, list := range append(decidingLists(view), view.Family(accessList)...) {
		consulted = append(consulted, list.Name())
	}
	var failures []error
	for _, name := range names {
		switch err := errors.Join(faults[name], l.checkJumps(view, name)); {
		case err == nil:
		case slices.Contains(consulted, name):
			failures = append(failures, err)
		default:
			l.warnings = append(l.warnings, err)
		}
		meant := strings.TrimSuffix(strings.ToLower(name), ".txt")
		if (meant == agentsList || meant == hostsList) && !slices.Contains(consulted, name) {
			l.warnings = append(l.warnings, textfile.Errorf(filepath.Join(l.dir, listsFolder, name), 0, "no client is checked against this list; name it %s", meant))
		}
	}
	for _, v := range l.policy.lists.catchAlls() {
		l.warnEveryClient(v)
	}
	l.reviewList(agentsList, Exempt)
	l.reviewList(hostsList, Allow)
	return errors.Join(failures...)
}

func (l *loader) checkJumps(view *regexlist.View, name string) error {
	list := view.List(name)
	if list == nil {
		return nil
	}
	for number, rule := range list.Rules() {
		if suffix, jumps := rule.Jump(); jumps && suffix == "" {
			return &textfile.Error{File: filepath.Join(l.dir, listsFolder, name), Line: number, Err: regexlist.ErrLoop}
		} else if jumps && view.List(name+suffix) == nil {
			l.warn(listPlace(regexlist.Match{List: list, Number: number, Rule: rule}), "jumps to the list %s, which does not exist", name+suffix)
		}
	}
	return nil
}

// Pairs of texts that have nothing in common but being ordinary. A rule that answers both of a pair
// matches about every client that gets as far as it.
var (
	agentSamples = [][2]string{
		{
			"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
			"Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
		},
		{"zq/1.0", "Wy 7"},
	}
	hostSamples = [][2]string{{"a.example;198.51.100.7", "host-9.isp.test;2001:db8::9"}, {";198.51.100.7", ";240.9.8.3"}}
)

// catchAlls returns the verdicts of the rules that match about every client.
func (l *listRules) catchAlls() (verdicts []*Verdict) {
	try := func(name string, allowing Action, samples [][2]string) {
		var found *regexlist.Line
		for _, pair := range samples {
			first, _ := l.store.Peek(name, []byte(pair[0]))
			second, _ := l.store.Peek(name, []byte(pair[1]))
			if v := listVerdict(first, allowing); v != nil && first == second && first.Rule != found {
				verdicts, found = append(verdicts, v), first.Rule
			}
		}
	}
	try(agentsList, Exempt, agentSamples)
	try(hostsList, Allow, hostSamples)
	return verdicts
}

func (l *loader) reviewList(name string, allowing Action) {
	for _, list := range l.policy.lists.store.View().Family(name) {
		for number, rule := range list.Rules() {
			if doubt := doubtAbout(rule, allowing); doubt != "" {
				l.warn(listPlace(regexlist.Match{List: list, Number: number, Rule: rule}), "%s", doubt)
			}
		}
	}
}

func doubtAbout(rule *regexlist.Line, allowing Action) string {
	_, jumps := rule.Jump()
	action, expression := listAction(rule, allowing), rule.Expression()
	switch {
	case action == None && !jumps && expression != "":
		return "decides nothing; the names that decide are allow, grey, ban and deny"
	case action != None && strings.Contains(expression, " # "):
		return "has # in its expression; a comment needs a line of its own"
	case expression != strings.TrimRightFunc(expression, unicode.IsSpace):
		return "ends in a space, which must match too; remove it, or write [ ] if it is meant"
	case action == Allow && strings.ContainsFunc(expression, unicode.IsLetter) && !strings.ContainsAny(expression, ";:$"):
		return "allows any name that contains this, which anyone can give their own machine; put ; after the domain"
	}
	return ""
}

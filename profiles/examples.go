package profiles

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/botguard-project/botguard/internal/textfile"
)

const exampleForm = "[METHOD ]target[ STATUS][ user=USER][ referer=URL][ agent=AGENT]"

// example is one entry of a rule's examples.
type example struct {
	rule *compiledRule
	text string
	want bool
	file string
	line int
}

func (e *entry) examples() []example {
	var all []example
	add := func(field string, texts []string, want bool) {
		nodes := e.node.Get("examples").Get(field).Items()
		// A rule that adjusts a shipped one has examples, but no nodes: its changes may outdate them.
		for i, node := range nodes {
			all = append(all, example{e.compiled, texts[i], want, node.File(), node.Line()})
		}
	}
	add("match", e.Examples.Match, true)
	add("miss", e.Examples.Miss, false)
	return all
}

// CheckExamples runs the examples of every rule, active or not, and returns all that fail.
func (s *Set) CheckExamples() error {
	var faults []error
	var matcher *Matcher
	for _, ex := range s.examples {
		if matcher == nil || matcher.set.rules[0] != ex.rule {
			alone, err := newSet([]*compiledRule{ex.rule}, nil)
			if err != nil {
				return err
			}
			matcher = alone.newMatcher(1, 1)
		}
		if err := ex.check(matcher); err != nil {
			faults = append(faults, textfile.Errorf(ex.file, ex.line, "rule %q: the example %#q %w", ex.rule.ID, ex.text, err))
		}
	}
	return errors.Join(faults...)
}

func (ex example) check(matcher *Matcher) error {
	request, err := ex.request()
	if err != nil {
		return err
	}
	switch matched := len(matcher.Match(request).Rules) > 0; {
	case ex.want && !matched:
		return errors.New("must match, and does not")
	case matched && !ex.want:
		return errors.New("must not match, and does")
	}
	return nil
}

// request reads exampleForm. A target that is a URL gives the host.
func (ex example) request() (*Request, error) {
	r := &Request{Method: []byte("GET"), Target: []byte("/"), Status: 200}
	if len(ex.rule.Methods) > 0 {
		r.Method = []byte(ex.rule.Methods[0])
	}
	if len(ex.rule.StatusCodes) > 0 {
		r.Status = ex.rule.StatusCodes[0]
	}
	switch ex.rule.part {
	case partAgent:
		r.Agent = []byte(ex.text)
		return r, nil
	case partNotHTTP:
		r.Method, r.Target = nil, []byte(ex.text)
		return r, nil
	}
	line, agent, _ := strings.Cut(ex.text, " agent=")
	line, referer, _ := strings.Cut(line, " referer=")
	line, user, _ := strings.Cut(line, " user=")
	words := strings.Fields(line)
	if len(words) > 1 && isMethod(strings.ToUpper(words[0])) {
		r.Method, words = []byte(strings.ToUpper(words[0])), words[1:]
	}
	if len(words) == 2 {
		if status, err := strconv.Atoi(words[1]); err == nil {
			r.Status, words = status, words[:1]
		}
	}
	if len(words) != 1 {
		return nil, fmt.Errorf("is not of the form %q; write a space in the target as %%20", exampleForm)
	}
	r.Target, r.User, r.Referer, r.Agent = []byte(words[0]), []byte(user), []byte(referer), []byte(agent)
	if scheme, rest, isURL := strings.Cut(words[0], "://"); isURL && !strings.Contains(scheme, "/") {
		r.Host = []byte(strings.ToLower(rest[:strings.IndexAny(rest+"/", "/:?")]))
	}
	return r, nil
}

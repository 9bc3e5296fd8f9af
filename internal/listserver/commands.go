package listserver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/policy/regexlist"
)

// stateList answers with a client's state, and has no lines.
const stateList = "botguard/state"

// reach is what a command does with the list that it names.
type reach uint8

const (
	noList reach = iota
	readsList
	editsList
)

type command struct {
	name   string
	reach  reach
	public bool // open to all when there is no access list
	help   string
	run    func(context.Context, *session) error
}

func commands() []command {
	type store = regexlist.Store
	return []command{
		{"CHECK", readsList, true, "answers each following line with the first rule that matches it", check},
		{"APPEND", editsList, false, "adds the following lines at the end", withRules((*store).Append)},
		{"PREPEND", editsList, false, "adds the following lines at the start", withRules((*store).Prepend)},
		{"REMOVE", editsList, false, "removes the following lines", withLines((*store).Remove)},
		{"REPLACE", editsList, false, "replaces the next line with those after it, up to an empty one", replace},
		{"CLEAR", editsList, false, "empties the list", alone((*store).Clear)},
		{"DELETE", editsList, false, "removes the list and its file", alone((*store).Delete)},
		{"LOAD", editsList, false, "reads the list from its file", load},
		{"SAVE", editsList, false, "writes the list to its file", alone((*store).Save)},
		{"EXPIRE", editsList, false, "comments out rules that have not matched for the seconds on the next line", expire},
		{"FILTER", editsList, false, "deletes, activates or comments out lines as the following lists say", withLines((*store).Filter)},
		{"FETCH", editsList, false, "replaces the list with the peer/list on the next line", fetch},
		{"UPDATE", editsList, false, "takes newer access times from the following lists", withLines((*store).Update)},
		{"MERGE", editsList, false, "adds the lines that it lacks from the following lists", withLines((*store).Merge)},
		{"DUMP", readsList, false, "prints the list", dump},
		{"LIST", noList, false, "prints the names of the loaded lists", listNames},
		{"SHUTDOWN", noList, false, "accepts no more connections; botguard keeps running", shutDown},
		{"VERSION", noList, true, "prints the version", version},
		{"HELP", noList, true, "prints this", help},
	}
}

func findCommand(name string) *command {
	for _, c := range commands() {
		if strings.EqualFold(c.name, name) {
			return &c
		}
	}
	return nil
}

func alone(act func(*regexlist.Store, string) error) func(context.Context, *session) error {
	return func(_ context.Context, s *session) error { return act(s.Lists, s.list) }
}

func withLines(act func(*regexlist.Store, string, []string) error) func(context.Context, *session) error {
	return func(_ context.Context, s *session) error {
		lines, err := s.body(false)
		if err != nil {
			return err
		}
		return act(s.Lists, s.list, lines)
	}
}

func withRules(act func(*regexlist.Store, string, []*regexlist.Line) error) func(context.Context, *session) error {
	return func(_ context.Context, s *session) error {
		lines, err := s.body(false)
		if err != nil {
			return err
		}
		return s.applyRules("input", strings.Join(lines, "\n"), func(rules []*regexlist.Line) error { return act(s.Lists, s.list, rules) })
	}
}

// applyRules tells the peer of each faulty rule, which goes into the list as a comment.
func (s *session) applyRules(source, text string, apply func([]*regexlist.Line) error) error {
	rules, faults, err := regexlist.Parse(source, text)
	if err == nil {
		err = apply(rules)
	}
	return s.report(faults, err)
}

func (s *session) report(faults []error, err error) error {
	if err == nil {
		for _, fault := range faults {
			s.fail(fault)
		}
	}
	return err
}

func check(ctx context.Context, s *session) error {
	judge := func(line []byte) { s.stateOf(ctx, line) }
	if s.list != stateList {
		if _, err := s.Lists.Open(s.list); err != nil {
			return err
		}
		judge = s.firstRule
	}
	for {
		line, _, err := s.nextLine()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case len(line) == 0:
			s.answer(okLine)
		default:
			judge(line)
		}
	}
}

func (s *session) firstRule(line []byte) {
	if match, err := s.Lists.Check(s.list, line); err != nil {
		s.fail(err)
	} else if match.Rule != nil {
		s.answer(match.Rule.Answer())
	}
}

func (s *session) stateOf(ctx context.Context, line []byte) {
	addr, err := netip.ParseAddr(strings.TrimSpace(string(line)))
	if err != nil {
		s.fail(fmt.Errorf("%.60q is not an address", line))
		return
	}
	if state, reason, err := s.State(ctx, addr.Unmap().WithZone("")); err != nil {
		s.fail(err)
	} else {
		s.answer(state + ":" + safetext.Line(reason))
	}
}

func replace(_ context.Context, s *session) error {
	target, err := s.argument("the line to replace")
	if err != nil {
		return err
	}
	lines, err := s.body(true)
	if err != nil {
		return err
	}
	return s.applyRules("input", strings.Join(lines, "\n"), func(rules []*regexlist.Line) error { return s.Lists.Replace(s.list, target, rules) })
}

func load(_ context.Context, s *session) error { return s.report(s.Lists.Load(s.list)) }

func expire(_ context.Context, s *session) error {
	line, err := s.argument("a number of seconds")
	if err != nil {
		return err
	}
	seconds, err := strconv.ParseUint(strings.TrimSpace(line), 10, 48)
	if err != nil {
		return fmt.Errorf("%.40q is not a number of seconds", line)
	}
	return s.Lists.Expire(s.list, time.Unix(time.Now().Unix()-int64(seconds), 0))
}

func dump(_ context.Context, s *session) error {
	list, err := s.Lists.Open(s.list)
	if list == nil {
		return err
	}
	for line := range strings.Lines(list.Text()) {
		s.answer(strings.TrimSuffix(line, "\n"))
	}
	return nil
}

func listNames(_ context.Context, s *session) error {
	for _, name := range s.Lists.View().Names() {
		s.answer(name)
	}
	return nil
}

func shutDown(_ context.Context, s *session) error {
	s.shutDown()
	return nil
}

func version(ctx context.Context, s *session) error {
	version, err := s.Version(ctx)
	if err == nil {
		s.answer("botguard " + version)
	}
	return err
}

func help(_ context.Context, s *session) error {
	for _, c := range commands() {
		usage := c.name + ":"
		if c.reach != noList {
			usage += "list"
		}
		s.answer(fmt.Sprintf("%-13s %s", usage, c.help))
	}
	return nil
}

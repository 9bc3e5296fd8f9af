package main

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"regexp/syntax"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/profiles"
)

// scaling times replay on harder logs and with more rules, each against the ordinary case.
func (b *bench) scaling() error {
	var faults error
	log := func(name string, format loggen.Format, requests iter.Seq[loggen.Request], lines int) string {
		path, err := b.newLog(name, format, requests, lines)
		faults = errors.Join(faults, err)
		return path
	}
	tenth := b.lines / 10
	unique := log("unique", loggen.Combined, loggen.Unique(b.source(b.lines)), b.lines)
	json := log("json", loggen.JSON, b.source(b.lines), b.lines)
	short := log("short", loggen.Combined, b.source(tenth), tenth)
	// With every client there for only a few lines, ten times the lines is ten times the clients.
	const linesPerClient = 4
	few := log("few", loggen.Combined, crowd(b.source(tenth), linesPerClient), tenth)
	many := log("many", loggen.Combined, crowd(b.source(b.lines), linesPerClient), b.lines)

	home, err := b.home(nil)
	if err = errors.Join(faults, err); err != nil {
		return err
	}
	extra, err := moreRules(home, 9)
	if err != nil {
		return err
	}
	crowded, err := b.home(map[string]string{"profiles/more.yaml": extra})
	if err != nil {
		return err
	}
	t, err := b.medians(
		b.replayCommand(home, b.log), b.replayCommand(home, unique), b.replayCommand(home, json),
		b.replayCommand(crowded, b.log), b.replayCommand(crowded, unique),
		b.replayCommand(home, short), b.replayCommand(home, few), b.replayCommand(home, many))
	if err != nil {
		return err
	}
	base := t[0].wall
	b.result.shareOfRate("rate with every target and agent unique", t[1].wall, base, 100.0/3)
	b.result.shareOfRate("rate on JSON", t[2].wall, base, 50)
	b.result.atMost("time with 10x the rules", "%.2fx", ratio(t[3].wall, base), 1.5)
	b.result.atMost("time with 10x the rules, all unique", "%.2fx", ratio(t[4].wall, t[1].wall), 1.5)
	b.result.atMost("time with 10x the lines", "%.1fx", ratio(base, t[5].wall), 11)
	b.result.atMost("time with 10x the clients and lines", "%.1fx", ratio(t[7].wall, t[6].wall), 11)
	return nil
}

// crowd hands each few requests to a new client.
func crowd(requests iter.Seq[loggen.Request], linesPerClient uint32) iter.Seq[loggen.Request] {
	return func(yield func(loggen.Request) bool) {
		var line uint32
		for r := range requests {
			n := line / linesPerClient * 0x9e3779b1 // an odd factor scatters the numbers and repeats none
			r.Client = netip.AddrFrom4([4]byte{240 + byte(n>>24)%8, byte(n >> 16), byte(n >> 8), byte(n)})
			if line++; !yield(r) {
				return
			}
		}
	}
}

// moreRules returns a profile with the given number of copies of the active rules. A copy has its
// original's shape and other words: each letter of its literals is moved along the alphabet.
func moreRules(home string, copies int) (string, error) {
	rules, err := loadRules(home)
	if err != nil {
		return "", err
	}
	originals := rules.Profiles.Rules()
	var made []profiles.Rule
	for turn := 0; len(made) < copies*len(originals); turn++ {
		rule := *originals[turn%len(originals)]
		tree, err := syntax.Parse(rule.Pattern, syntax.Perl)
		if err != nil {
			return "", err
		}
		// A pattern without words would match what its original matches, and change the decisions.
		if moveLetters(tree, rune(1+turn/len(originals))) {
			rule.ID, rule.Pattern, rule.Examples = fmt.Sprint("copy-", turn), tree.String(), profiles.Examples{}
			made = append(made, rule)
		}
	}
	var list yaml.Node
	if err := list.Encode(made); err != nil {
		return "", err
	}
	for _, rule := range list.Content {
		dropEmptyFields(rule)
	}
	text, err := yaml.Marshal(map[string]any{"rules": &list})
	return string(text), err
}

// dropEmptyFields leaves of a mapping what a person would have written.
func dropEmptyFields(mapping *yaml.Node) {
	var kept []*yaml.Node
	for field := range slices.Chunk(mapping.Content, 2) {
		if value := field[1]; len(value.Content) > 0 || !slices.Contains([]string{"", "0", "false"}, value.Value) {
			kept = append(kept, field...)
		}
	}
	mapping.Content = kept
}

func moveLetters(tree *syntax.Regexp, by rune) (moved bool) {
	if tree.Op == syntax.OpLiteral {
		tree.Rune = slices.Clone(tree.Rune) // the parser lets literals share memory
		for i, r := range tree.Rune {
			if place := r | 0x20 - 'a'; 0 <= place && place < 26 {
				tree.Rune[i], moved = r-place+(place+by)%26, true
			}
		}
	}
	for _, sub := range tree.Sub {
		moved = moveLetters(sub, by) || moved
	}
	return moved
}

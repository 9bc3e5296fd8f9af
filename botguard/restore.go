package botguard

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/store"
	"github.com/botguard-project/botguard/internal/ui"
)

// mostRecovered bounds the scores and the kernel's bans that a start reads back, for both are slow.
const mostRecovered = 20_000

// restore opens the store and brings the core and the ruleset in line with it. The kernel's sets
// fill in the background, while detection runs.
func (g *guard) restore() (err error) {
	rules, now := g.Rules(), time.Now()
	path := rules.Settings.Places.StateFile()
	if g.observing {
		path = rules.Settings.Places.ObservedStateFile()
	}
	var setAside string
	if g.store, setAside, err = store.Open(path); err != nil {
		return err
	}
	g.loadDecisions(now)
	takeOverPolicy(rules, nil)
	g.readHostAddresses()
	rules = rules.OnHost(g.hostAddresses)
	g.rules.Store(rules)
	g.kernel.adopt(rules)
	if err := g.kernel.install(); err != nil {
		return errors.Join(err, g.store.Close())
	}
	g.core.SetRules(rules, now)
	if setAside != "" {
		g.setProblem("state", setAside+g.keepKernelBans(rules, now))
	}
	g.settle(g.endObservation())
	g.kernel.resync()

	mode := "protecting"
	if g.observing {
		mode = "observing, and restricting nobody on"
	}
	counts := g.Ledger().Count(now)
	g.Log(levelInfo, fmt.Sprintf("botguard %s is %s ports %s; %s restored",
		g.options.Version, mode, ui.Ports(rules.Settings.Ports), ui.Plural(counts[StateBan]+counts[StateEmergency], "block")))
	g.logWarnings(rules)
	return nil
}

// loadDecisions gives the core what the store holds. A throttled client gets its score back too, or
// its next probe would count as its first.
func (g *guard) loadDecisions(now time.Time) {
	var throttled []decision.Client
	err := g.store.Load(now, func(d *Decision) {
		g.core.Restore(d)
		if d.State == StateGrey && d.Source == decision.SourceScore && d.Origin == "" && d.Until.After(now) && len(throttled) < mostRecovered {
			throttled = append(throttled, d.Client)
		}
	})
	if err != nil {
		g.setProblem("restore", fmt.Sprintf("not every saved decision could be read: %v", err))
	}
	for _, client := range throttled {
		if d, ok := g.store.Get(client); ok {
			g.core.Engine().Resume(d)
		}
	}
}

// keepKernelBans takes over the bans that the kernel still holds when their records are lost, and
// returns the end of the message that says so. A fleet has the records, and any later unbans.
func (g *guard) keepKernelBans(rules *core.Rules, now time.Time) string {
	if g.observing || rules.Settings.Fleet.URL != "" {
		return ""
	}
	held, complete, err := g.kernel.table.Bans(mostRecovered)
	message := fmt.Sprintf("; bans taken over from the kernel: %d", g.core.KeepBans(held, now))
	switch {
	case err != nil:
		message += fmt.Sprintf(", and any others are lifted (%v)", err)
	case !complete:
		message += ", and the others are lifted, being too many to read"
	}
	return message
}

// endObservation drops the state of an earlier run that only observed, and returns the log positions
// to delete with it. What that run read must not be read again, and enforced.
func (g *guard) endObservation() (positions []store.MetaEntry) {
	if g.observing || os.Remove(g.Rules().Settings.Places.ObservedStateFile()) != nil {
		return nil
	}
	for key := range g.store.Meta(logsBucket) {
		positions = append(positions, store.MetaEntry{Bucket: logsBucket, Key: key})
	}
	return positions
}

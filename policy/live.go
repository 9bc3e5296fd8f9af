package policy

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/pause"
)

const (
	// changeInterval is how soon the end of a rule is noticed, and how long edits are gathered.
	changeInterval   = 250 * time.Millisecond
	listenerInterval = 30 * time.Second
)

// TakeOver makes p a daemon's policy, before its first use. previous is nil at the daemon's start.
// Otherwise p keeps its Lists, with new content, and the progress of its rules with a duration. An
// error does not keep p from working.
func (p *Policy) TakeOver(previous *Policy, stateDir string, now time.Time) (err error) {
	p.journal.path = filepath.Join(stateDir, stateFile)
	if previous == nil {
		err = p.resume(stateDir)
	} else {
		err = p.succeed(previous)
	}
	p.Begin(now)
	p.endExpired(now)
	_, recordErr := p.recordProgress(true)
	return errors.Join(err, recordErr)
}

func (p *Policy) resume(stateDir string) error {
	err := p.Recall(stateDir)
	for _, life := range p.connections.temporary {
		if life.untilRestart && life.started.Load() != 0 {
			life.over.Store(true)
		}
	}
	return err
}

func (p *Policy) succeed(previous *Policy) error {
	previous.journal.mu.Lock()
	previous.journal.path = ""
	previous.journal.mu.Unlock()
	earlier := map[string]*progress{}
	for _, life := range previous.connections.temporary {
		earlier[life.key] = life.progress
	}
	for _, life := range p.connections.temporary {
		if progress := earlier[life.key]; progress != nil {
			life.progress = progress
		}
	}
	dropped := previous.lists.store.Adopt(p.lists.store)
	p.lists.store = previous.lists.store
	if len(dropped) > 0 {
		return fmt.Errorf("the reload dropped unsaved edits to the lists %s; SAVE a list to keep its edits", strings.Join(dropped, ", "))
	}
	return nil
}

// Run keeps a policy that has taken over up to date until ctx ends. It calls changed when a rule
// has ended, or when a list that gives verdicts was edited.
func (p *Policy) Run(ctx context.Context, changed func(), problem func(error)) {
	var watchers sync.WaitGroup
	defer watchers.Wait()
	if len(p.connections.temporary) > 0 {
		watchers.Go(func() { p.watchLifetimes(ctx, changed, problem) })
	}
	if p.connections.listeners.Load() != nil {
		watchers.Go(func() {
			for pause.For(ctx, listenerInterval) {
				p.connections.scanListeners()
			}
		})
	}
	p.watchLists(ctx, changed, problem)
}

func (p *Policy) watchLifetimes(ctx context.Context, changed func(), problem func(error)) {
	for running := true; running; {
		running = pause.For(ctx, changeInterval)
		p.endExpired(time.Now())
		ended, err := p.recordProgress(false)
		if err != nil {
			problem(err)
		}
		if ended && running {
			changed()
		}
	}
}

func (p *Policy) watchLists(ctx context.Context, changed func(), problem func(error)) {
	for view := p.lists.store.View(); ; {
		select {
		case <-ctx.Done():
		case <-view.Outdated():
		}
		if !pause.For(ctx, changeInterval) {
			return
		}
		before := decidingLists(view)
		if view = p.lists.store.View(); !slices.Equal(before, decidingLists(view)) {
			for _, v := range p.lists.catchAlls() {
				problem(fmt.Errorf("%s: after an edit, rule %.100s matches every client; remove it, unless that is meant", v.Place(), v.Rule))
			}
			changed()
		}
	}
}

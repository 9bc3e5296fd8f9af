package fleet

import (
	"context"
	"encoding/json"
	"sync"

	"github.com/botguard-project/botguard/internal/decision"
)

func (f *Fleet) receiveDecisions(ctx context.Context, s *session) error {
	f.mu.Lock()
	at := f.position
	f.mu.Unlock()
	caughtUp := sync.OnceFunc(func() { close(s.caughtUp) })
	return read(ctx, s.decisions, "", at.Sequence, func(batch []stored, pending uint64) error {
		if len(batch) > 0 {
			at.Sequence = batch[len(batch)-1].sequence
			if err := f.apply(ctx, f.accept(batch), at); err != nil {
				return err
			}
		}
		f.mu.Lock()
		f.pending = pending
		f.mu.Unlock()
		if pending == 0 {
			caughtUp()
		}
		return nil
	})
}

// accept returns the other hosts' decisions that pass every check, and counts the rest.
func (f *Fleet) accept(batch []stored) []decision.Decision {
	accepted := make([]decision.Decision, 0, len(batch))
	for _, message := range batch {
		from, err := senderOf(message.subject)
		if from == f.self {
			continue
		}
		var d decision.Decision
		if err == nil {
			d, err = decodeDecision(from, message)
		}
		if err == nil {
			err = f.origins.admitDecision(from.name, d.State, message.time)
		}
		if err != nil {
			f.refuse(from.name, err)
			continue
		}
		f.backlog.supersede(&d)
		accepted = append(accepted, d)
	}
	return accepted
}

func (f *Fleet) apply(ctx context.Context, decisions []decision.Decision, at position) error {
	saved, err := json.Marshal(at)
	if err != nil {
		return err
	}
	overruled, err := f.host.Receive(ctx, decisions, saved)
	if err != nil {
		return err
	}
	f.counters.received.Add(int64(len(decisions)))
	f.counters.overruled.Add(int64(overruled))
	f.mu.Lock()
	defer f.mu.Unlock()
	f.position = at
	return nil
}

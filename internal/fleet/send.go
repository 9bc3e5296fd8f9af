package fleet

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

const (
	sendBatch = 512
	// maxMissing bounds the memory of one comparison. If more is missing, another follows.
	maxMissing      = 100_000
	compareInterval = 24 * time.Hour
	// renewAfter is the age at which a message is sent again, well before the stream drops it.
	renewAfter = retention - 2*compareInterval
)

// Share queues a decision for the other hosts, if it concerns them. It never blocks.
func (f *Fleet) Share(d *decision.Decision) {
	if isShared(d) {
		f.backlog.add(messageOf(d))
	}
}

func (f *Fleet) sendDecisions(ctx context.Context, s *session) error {
	// A host that was away first learns which of its decisions others have overtaken.
	select {
	case <-s.caughtUp:
	case <-ctx.Done():
		return ctx.Err()
	}
	compare := time.NewTicker(compareInterval)
	defer compare.Stop()
	for {
		if batch := f.backlog.peek(sendBatch); len(batch) > 0 {
			if err := f.publish(ctx, s, batch); err != nil {
				return err
			}
			f.backlog.confirm(batch)
			if len(batch) == sendBatch {
				continue
			}
			signal(f.backlog.wake) // for a client that confirm queued again
		}
		if f.backlog.takeIncomplete() {
			if err := f.sendMissing(ctx, s); err != nil {
				f.backlog.markIncomplete()
				return err
			}
			continue
		}
		select {
		case <-f.backlog.wake:
		case <-compare.C:
			f.backlog.markIncomplete()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// publish returns once the stream has every message. Sending one twice does no harm.
func (f *Fleet) publish(ctx context.Context, s *session, batch []*decisionMessage) error {
	receipts := make([]jetstream.PubAckFuture, 0, len(batch))
	for _, message := range batch {
		if message.superseded.Load() {
			continue
		}
		data, err := json.Marshal(message)
		if err != nil { // a year past 9999, which no host would take
			f.refuse(f.self.name, err)
			continue
		}
		receipt, err := s.js.PublishAsync(f.self.decisionSubject(message.Client), data)
		if err != nil {
			return fmt.Errorf("sending decisions: %w", err)
		}
		receipts = append(receipts, receipt)
	}
	for _, receipt := range receipts {
		select {
		case <-receipt.Ok():
		case err := <-receipt.Err():
			return fmt.Errorf("sending decisions: %w", err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	f.counters.sent.Add(int64(len(receipts)))
	return nil
}

// sendMissing sends the host's own decisions that the stream lacks. That mends a crash, a full
// backlog, a stream that was lost, and a decision that outlasts the stream's retention.
func (f *Fleet) sendMissing(ctx context.Context, s *session) error {
	type fingerprint struct {
		client      decision.Client
		state       scoring.IPState
		time, until int64
	}
	seed, now := maphash.MakeSeed(), time.Now()
	hash := func(client decision.Client, state scoring.IPState, at, until time.Time) uint64 {
		return maphash.Comparable(seed, fingerprint{client, state, at.Unix(), until.Unix()})
	}

	present := map[uint64]struct{}{}
	err := readAll(ctx, s.decisions, f.self.subject(decisionRoot)+".>", func(message stored) {
		var m decisionMessage
		if decode(message.data, maxDecisionSize, &m) == nil && m.State != nil && now.Sub(message.time) < renewAfter {
			present[hash(m.Client, *m.State, m.Time, m.Until)] = struct{}{}
		}
	})
	if err != nil {
		return err
	}

	var missing []*decisionMessage
	err = f.host.Decisions(ctx, func(d *decision.Decision) {
		// One that has run out still overrules an earlier ban that another host holds.
		matters := d.Until.After(now) || d.State == scoring.StateUnknown || now.Sub(d.Time) < renewAfter
		if _, sent := present[hash(d.Client, d.State, d.Time, d.Until)]; !sent && matters && isShared(d) && len(missing) < maxMissing {
			missing = append(missing, messageOf(d))
		}
	})
	if err != nil {
		return fmt.Errorf("reading this host's decisions: %w", err)
	}
	if len(missing) == maxMissing {
		f.backlog.markIncomplete()
	}
	for batch := range slices.Chunk(missing, sendBatch) {
		if err := f.publish(ctx, s, batch); err != nil {
			return err
		}
	}
	return nil
}

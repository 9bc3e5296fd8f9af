package botguard

import (
	"context"
	"fmt"
	"time"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/signals"
	"github.com/botguard-project/botguard/internal/store"
)

// signalsBucket holds the read position of each batch signal file, by path.
const signalsBucket = "signals"

// runBatchSignals applies the batch signal file at each interval, and after a reload.
func (g *guard) runBatchSignals(ctx context.Context) {
	var reader *signals.Reader
	var readFor *Config
	for {
		s := g.Rules().Settings
		if readFor != &s.Config {
			reader, readFor = signals.NewReader(s.BatchSignalFile, g.store.Meta(signalsBucket)[s.BatchSignalFile], s.BatchMaxAge), &s.Config
		}
		for more := true; more; more = reader.More() {
			if g.applySignals(ctx, reader, s.BatchSignalFile) != nil {
				return
			}
		}
		g.setProblem("signals", reader.Problem())
		select {
		case <-ctx.Done():
			return
		case <-g.rereadSignals:
		case <-time.After(s.BatchInterval):
		}
	}
}

func (g *guard) applySignals(ctx context.Context, reader *signals.Reader, path string) error {
	const mostLogged = 10
	got, position, bad := reader.Read(time.Now())
	for _, err := range bad[:min(len(bad), mostLogged)] {
		g.Log(levelWarn, fmt.Sprintf("batch signal skipped: %v", err))
	}
	if len(got) > 0 || position != nil {
		err := g.Do(ctx, func(c *core.Core, now time.Time) []store.MetaEntry {
			for _, signal := range got {
				c.Signal(signal, now)
			}
			if position == nil {
				return nil
			}
			return []store.MetaEntry{{Bucket: signalsBucket, Key: path, Value: position}}
		})
		if err != nil {
			return err
		}
	}
	g.signalsApplied.Add(int64(len(got)))
	g.signalsSkipped.Add(int64(len(bad)))
	return ctx.Err()
}

// Package replay runs the daemon's own analyzer and core over past logs, and reports what they
// would have done. It touches no kernel, state or network, and its results do not depend on the
// number of cores.
//
//	a reader for each file ─▶ workers: parse and match ─▶ merge by time ─▶ core ─▶ observers
package replay

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/textfile"
)

// Observer follows a replay. Its methods run on one goroutine, and a decision comes before the
// batch that holds its cause.
type Observer interface {
	Decided(decision.Decision)
	// Observe receives requests that the core has judged. They last until it returns.
	Observe(*core.Batch)
}

// Options says what to replay.
type Options struct {
	Files     []string
	Stdin     io.Reader // read for the file Stdin
	Observers []Observer
	// Verify checks a crawler by DNS. If it is nil, only published address lists prove one.
	Verify func(context.Context, netip.Addr) crawler.VerifyResult
	// Brief lets decisions that restrict nobody come without their evidence.
	Brief bool
	// Progress, if set, is kept up to date for another goroutine to read.
	Progress *Progress

	workers   int // 0 is one for each core
	pieceSize int // 0 is defaultPieceSize
}

// Progress counts the bytes of the files as they are on disk. Total is -1 if one is a pipe.
type Progress struct{ Read, Total atomic.Int64 }

// defaultPieceSize lets a piece and its observations fit a core's own cache.
const defaultPieceSize = 128 << 10

// Run replays the files, merged by time. If one cannot be opened, it reads none. If one turns out
// to be damaged, it returns both the summary of all that could be read and an error.
func Run(ctx context.Context, rules *core.Rules, o Options) (*Summary, error) {
	p := &pipeline{rules: rules, options: o}
	if o.workers == 0 {
		p.options.workers = runtime.GOMAXPROCS(0)
	}
	if o.pieceSize == 0 {
		p.options.pieceSize = defaultPieceSize
	}
	if o.Progress == nil {
		p.options.Progress = &Progress{}
	}
	sources, err := p.survey()
	if err != nil {
		return nil, err
	}

	ctx, cancel := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer cancel()
	p.work = make(chan *piece, p.depth())
	for range p.options.workers {
		workers.Go(func() { p.analyze(ctx) })
	}
	j := newJudge(ctx, rules, o)
	if err := p.merge(ctx, sources, j.observe); err != nil {
		return nil, err
	}

	summary := j.finish(sources)
	for _, s := range sources {
		if s.err != nil {
			err = errors.Join(err, textfile.Errorf(s.name(), 0, "%w; only its first %d lines were replayed", s.err, s.lines))
		}
	}
	return summary, err
}

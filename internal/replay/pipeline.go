package replay

import (
	"bytes"
	"container/heap"
	"context"
	"errors"
	"io"
	"sync/atomic"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/safetext"
)

// pipeline reads and analyses files in parallel, and hands on their requests in one order.
type pipeline struct {
	rules   *core.Rules
	options Options
	work    chan *piece
	open    atomic.Int64 // files being read, which share the memory of one
}

// piece is some lines of a file on their way through the pipeline.
type piece struct {
	text     []byte
	site     string
	end      error // why no piece follows
	batch    core.Batch
	analyzed chan struct{}
}

// source is one file. It belongs to the merging goroutine.
type source struct {
	path, site string
	order      int   // among the files; it settles equal times
	next       int64 // the time of its next request, or an earlier one

	ready, free chan *piece // nil until it is opened
	current     *piece
	waiting     []core.Observation // the rest of current

	lines, unparsed int64
	firstLine       string
	err             error
}

func (s *source) name() string {
	if s.path == Stdin {
		return "standard input"
	}
	return s.path
}

// depth is how many pieces keep every worker busy.
func (p *pipeline) depth() int { return 2*p.options.workers + 2 }

const smallestPiece = 4 << 10

func (p *pipeline) start(ctx context.Context, s *source) {
	pieces := max(2, p.depth()/int(p.open.Add(1)))
	s.ready, s.free = make(chan *piece, pieces), make(chan *piece, pieces)
	for range pieces {
		s.free <- &piece{site: s.site, analyzed: make(chan struct{}, 1)}
	}
	// Nothing waits for this goroutine, for a read from a pipe cannot be interrupted.
	go p.read(ctx, s.path, s.free, s.ready)
}

func (p *pipeline) read(ctx context.Context, path string, free <-chan *piece, ready chan<- *piece) {
	defer p.open.Add(-1)
	in, err := openInput(path, p.options.Stdin, &p.options.Progress.Read)
	if err == nil {
		defer in.close()
	}
	for more := true; more; more = err == nil {
		next, ok := receive(ctx, free)
		if !ok {
			return
		}
		if err == nil {
			size := p.options.pieceSize
			next.text, err = in.next(next.text, max(size/int(p.open.Load()), min(size, smallestPiece)))
		}
		next.end = err
		ready <- next
		select {
		case p.work <- next:
		case <-ctx.Done():
			return
		}
	}
}

func (p *pipeline) analyze(ctx context.Context) {
	analyzer := core.NewAnalyzer(p.rules)
	for {
		next, ok := receive(ctx, p.work)
		if !ok {
			return
		}
		analyzer.Analyze(next.text, next.site, &next.batch)
		next.analyzed <- struct{}{}
	}
}

func receive[T any](ctx context.Context, from <-chan T) (value T, ok bool) {
	select {
	case value = <-from:
		return value, true
	case <-ctx.Done():
		return value, false
	}
}

// merge always takes the next request of the file in which that is earliest. A file's own order is
// kept, as the daemon would have read it.
func (p *pipeline) merge(ctx context.Context, sources []*source, observe func(*core.Batch)) error {
	queue := append(byTime{}, sources...)
	heap.Init(&queue)
	var run core.Batch
	for len(queue) > 0 {
		s := queue[0]
		run = core.Batch{Rules: p.rules}
		if len(s.waiting) > 0 {
			run.Observations = s.take(queue.runnerUp())
		} else if s.current != nil && s.current.end != nil {
			s.ready, s.free, s.current, s.waiting = nil, nil, nil, nil // frees its pieces
			heap.Pop(&queue)
			continue
		} else if p.refill(ctx, s) {
			run.Lines, run.Unparsed, run.Proxied = s.current.batch.Lines, s.current.batch.Unparsed, s.current.batch.Proxied
			run.Untrusted = s.current.batch.Untrusted
		} else {
			return ctx.Err()
		}
		observe(&run)
		if len(s.waiting) > 0 {
			s.next = s.waiting[0].Record.Time
			heap.Fix(&queue, 0)
		}
	}
	return nil
}

// refill waits for a source's next piece, and reports false if the context ends first.
func (p *pipeline) refill(ctx context.Context, s *source) (ok bool) {
	if s.current == nil {
		p.start(ctx, s)
	} else {
		s.free <- s.current
	}
	if s.current, ok = receive(ctx, s.ready); !ok {
		return false
	}
	if _, ok = receive(ctx, s.current.analyzed); !ok {
		return false
	}
	if s.lines == 0 {
		line, _, _ := bytes.Cut(bytes.TrimLeft(s.current.text, "\r\n"), []byte("\n"))
		s.firstLine = safetext.Clip(line, 120)
	}
	if end := s.current.end; !errors.Is(end, io.EOF) {
		s.err = end
	}
	batch := &s.current.batch
	s.waiting, s.lines, s.unparsed = batch.Observations, s.lines+int64(batch.Lines), s.unparsed+int64(batch.Unparsed)
	return true
}

// take returns the requests that come before the next one of rival, which may be nil.
func (s *source) take(rival *source) []core.Observation {
	count := len(s.waiting)
	if rival != nil {
		for count = 1; count < len(s.waiting) && before(s.waiting[count].Record.Time, s.order, rival); {
			count++
		}
	}
	run := s.waiting[:count]
	s.waiting = s.waiting[count:]
	return run
}

func before(time int64, order int, rival *source) bool {
	return time < rival.next || time == rival.next && order < rival.order
}

// byTime is a heap of the sources that have requests left.
type byTime []*source

func (q byTime) Len() int           { return len(q) }
func (q byTime) Less(i, j int) bool { return before(q[i].next, q[i].order, q[j]) }
func (q byTime) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *byTime) Push(s any)        { *q = append(*q, s.(*source)) }

func (q *byTime) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// runnerUp returns the second earliest source, or nil.
func (q byTime) runnerUp() *source {
	switch {
	case len(q) < 2:
		return nil
	case len(q) > 2 && q.Less(2, 1):
		return q[2]
	}
	return q[1]
}

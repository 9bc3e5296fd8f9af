package doctor

import (
	"bytes"
	"context"
	"io"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/follow"
)

const (
	sampledLogs  = 100
	sampledLines = 100
	sampledBytes = 64 << 10
)

// Inside is what only the daemon can tell, with its privileges and the rules that it runs on.
type Inside struct {
	Status           *control.Status `json:"status"`
	PrivilegeProblem string          `json:"privilege_problem"`
	Samples          []Sample        `json:"samples"`
	Leaks            Leaks           `json:"leaks"`
}

// Sample describes the last lines of a log. They are there before the daemon has read any.
type Sample struct {
	Path   string `json:"path"`
	Lines  int    `json:"lines"`
	Parsed int    `json:"parsed"`
	// Hidden requests come from a trusted proxy and name no client, Untrusted ones name a client
	// but come from no trusted proxy, and Exempt ones from another address that is never blocked.
	Hidden    Peers `json:"hidden"`
	Untrusted Peers `json:"untrusted"`
	Exempt    Peers `json:"exempt"`
}

// Peers counts requests, and keeps the address of one.
type Peers struct {
	Count int        `json:"count"`
	Peer  netip.Addr `json:"peer"`
}

func (p *Peers) add(peer netip.Addr) { *p = Peers{p.Count + 1, peer} }

// LookInside runs in the daemon.
func LookInside(ctx context.Context, guard control.Operator, watch *LeakWatch) (*Inside, error) {
	status, err := guard.Status(ctx)
	if err != nil {
		return nil, err
	}
	inside := &Inside{Status: status, Samples: sampleLogs(guard.Rules(), status.Logs), Leaks: watch.leaksAt(time.Now())}
	if err := tryKernel(); err != nil {
		inside.PrivilegeProblem = err.Error()
	}
	return inside, nil
}

// sampleLogs reads the ends of the logs that were written last.
func sampleLogs(rules *core.Rules, logs []follow.FileStatus) (samples []Sample) {
	written := map[string]time.Time{}
	var paths []string
	for _, log := range logs {
		if info, err := os.Stat(log.Path); err == nil && info.Size() > 0 {
			written[log.Path], paths = info.ModTime(), append(paths, log.Path)
		}
	}
	slices.SortStableFunc(paths, func(a, b string) int { return written[b].Compare(written[a]) })
	analyzer := core.NewAnalyzer(rules)
	var batch core.Batch
	for _, path := range paths[:min(len(paths), sampledLogs)] {
		if lines, err := lastLines(path); err == nil { // the follower names a log that it cannot read
			analyzer.Analyze(lines, "", &batch)
			samples = append(samples, describe(path, &batch))
		}
	}
	return samples
}

func describe(path string, batch *core.Batch) Sample {
	sample := Sample{Path: path, Lines: batch.Lines, Parsed: len(batch.Observations)}
	for i := range batch.Observations {
		o := &batch.Observations[i]
		isProxy := batch.Rules.NeverBlock.IsProxy(o.Client)
		switch {
		case isProxy:
			sample.Hidden.add(o.Client)
		case o.Client == o.Record.Peer && namesAnother(&o.Record):
			sample.Untrusted.add(o.Client)
		case o.NeverBlock:
			sample.Exempt.add(o.Client)
		}
	}
	return sample
}

// namesAnother reports whether a request would have another client if its peer were trusted. It
// would not if the server has already put the forwarded address in the peer's place.
func namesAnother(r *accesslog.Record) bool {
	return accesslog.ClientAddr(r, func(addr netip.Addr) bool { return addr == r.Peer }) != r.Peer
}

// lastLines returns the whole lines at the end of a file.
func lastLines(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // in case it has become a pipe
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	start := max(0, size-sampledBytes)
	tail, err := io.ReadAll(io.NewSectionReader(file, start, size-start))
	lines := bytes.SplitAfter(tail, []byte{'\n'})
	lines = lines[:len(lines)-1] // what follows the last newline
	if start > 0 && len(lines) > 0 {
		lines = lines[1:]
	}
	return bytes.Join(lines[max(0, len(lines)-sampledLines):], nil), err
}

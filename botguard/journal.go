package botguard

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
)

// The levels of events, from the least severe.
const (
	levelDebug = "DEBUG"
	levelInfo  = "INFO"
	levelWarn  = "WARN"
	levelError = "ERROR"
)

func severity(level string) int {
	return slices.IndexFunc([]string{levelDebug, levelInfo, levelWarn, levelError}, func(name string) bool {
		return strings.HasPrefix(strings.ToUpper(level), name)
	})
}

// journal is the running guard's use of the Logger. Nobody who logs waits for a disk or a terminal.
type journal struct {
	logger  *Logger
	console io.Writer
	echo    chan string
	flushes chan chan struct{}

	mu      sync.Mutex
	repeats map[string]*repeat
}

// repeat is a message that was written lately.
type repeat struct {
	written time.Time
	skipped int
}

func newJournal(dir string, console io.Writer) *journal {
	const mostEchoes = 256
	j := &journal{
		logger: newLogger(dir), console: console,
		echo: make(chan string, mostEchoes), flushes: make(chan chan struct{}), repeats: map[string]*repeat{},
	}
	j.logger.wake = make(chan struct{}, 1)
	return j
}

// run writes until ctx ends, and then closes the logs.
func (j *journal) run(ctx context.Context) {
	var echoing sync.WaitGroup
	defer echoing.Wait()
	echoing.Go(func() { j.runEcho(ctx) })
	var retry <-chan time.Time
	for {
		var done chan struct{}
		select {
		case <-ctx.Done():
			_ = j.logger.Close() // there is nowhere left to report it
			return
		case done = <-j.flushes:
		case <-j.logger.wake:
		case <-retry:
		}
		j.logger.flush()
		if done != nil {
			close(done)
		}
		if retry = nil; j.logger.problem() != "" {
			retry = time.After(time.Second)
		}
	}
}

func (j *journal) runEcho(ctx context.Context) {
	for ctx.Err() == nil || len(j.echo) > 0 {
		select {
		case line := <-j.echo:
			_, _ = io.WriteString(j.console, line) // the log has it too
		case <-ctx.Done():
		}
	}
}

// flush waits a moment for the lines so far to be written.
func (j *journal) flush(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	done := make(chan struct{})
	select {
	case j.flushes <- done:
	case <-ctx.Done():
	}
	select {
	case <-done:
	case <-ctx.Done():
	}
}

func (j *journal) event(level, message string) {
	if severity(level) >= severity(levelWarn) {
		skipped, due := j.due(message, time.Now())
		if !due {
			return
		}
		if skipped > 0 {
			message += fmt.Sprintf(" (and %d times more since it was last logged)", skipped)
		}
	}
	j.logger.LogEvent(level, message)
	if j.console != nil {
		select {
		case j.echo <- fmt.Sprintf("%-5s %s\n", level, safetext.Line(message)):
		default:
		}
	}
}

// due lets a message through once a minute. While too many differ, new ones share one turn.
func (j *journal) due(message string, now time.Time) (skipped int, due bool) {
	const mostDistinct = 200
	j.mu.Lock()
	defer j.mu.Unlock()
	r := j.repeats[message]
	if r == nil && len(j.repeats) >= mostDistinct {
		for other, r := range j.repeats {
			if now.Sub(r.written) >= time.Minute {
				delete(j.repeats, other)
			}
		}
		if len(j.repeats) >= mostDistinct {
			message, r = "", j.repeats[""]
		}
	}
	if r != nil && now.Sub(r.written) < time.Minute {
		r.skipped++
		return 0, false
	}
	if r != nil {
		skipped = r.skipped
	}
	j.repeats[message] = &repeat{written: now}
	return skipped, true
}

func (j *journal) transition(d *Decision, toDecisionsLog bool) {
	client, reason := d.Client.String(), d.Reason
	if d.Source == decision.SourceScore && len(d.Rules) > 0 {
		reason += ":" + strings.Join(d.Rules, ",")
	}
	j.logger.LogClassification(client, d.Previous, d.State, reason, d.Bot, int64(d.Hits))
	if toDecisionsLog {
		j.logger.LogDecision(client, d.State, reason, d.Bot, d.Verify, d.Hostname)
	}
}

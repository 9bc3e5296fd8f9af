package daemon

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/botguard-project/botguard/internal/control"
)

func TestWatchdogIsFedOnlyWhileTheLoopAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var listening, stuck atomic.Bool
		status := &control.Status{StatusExtra: control.StatusExtra{BanCount: 3}, Problems: []string{"bad.log\nMAINPID=1"}}
		sent := make(chan string, 100)
		n := &notifier{
			period: time.Second, changed: make(chan struct{}, 1), send: func(state string) { sent <- state },
			serving: func(context.Context) (*control.Status, error) {
				if !listening.Load() {
					return nil, errors.New("no socket yet")
				}
				return status, nil
			},
			status: func(ctx context.Context) (*control.Status, error) {
				if stuck.Load() {
					<-ctx.Done()
				}
				return status, ctx.Err()
			},
		}
		after := func(wait time.Duration, want string) {
			t.Helper()
			time.Sleep(wait)
			synctest.Wait()
			var got []string
			for len(sent) > 0 {
				state, detail, _ := strings.Cut(strings.TrimSuffix(<-sent, "\n"), "\n")
				if got = append(got, state); strings.Contains(detail, "\n") || state == "WATCHDOG=1" && !strings.Contains(detail, "3 blocked") {
					t.Errorf("%s came with %q", state, detail)
				}
			}
			if strings.Join(got, " ") != want {
				t.Errorf("sent %q, want %q", got, want)
			}
		}
		ctx, stop := context.WithCancel(t.Context())
		go func() { _ = n.run(ctx) }()

		after(time.Second, "")
		listening.Store(true)
		after(2500*time.Millisecond, "READY=1 WATCHDOG=1 WATCHDOG=1")
		n.reloading(false)
		n.reloading(true)
		after(0, "RELOADING=1 READY=1 WATCHDOG=1")
		stuck.Store(true)
		after(time.Hour, "")
		stop()
		after(0, "STOPPING=1")
	})
}

package daemon

import (
	"context"
	"fmt"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/safetext"
)

func init() { services = append(services, notifySystemd) }

// notifySystemd tells systemd when the daemon is ready, reloading and stopping, and how it is doing.
func notifySystemd(h *host) (task, error) {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return nil, nil
	}
	period := 10 * time.Second
	if watchdog, _ := systemd.SdWatchdogEnabled(false); watchdog > 0 {
		period = min(period, watchdog/4)
	}
	n := &notifier{
		period:  period,
		status:  h.guard.Status,
		serving: control.NewClient(h.settings.Places.Socket()).Status,
		changed: make(chan struct{}, 1),
		send: func(state string) {
			if _, err := systemd.SdNotify(false, state); err != nil {
				h.guard.Log("WARN", fmt.Sprintf("cannot notify systemd: %v", err))
			}
		},
	}
	h.guard.Attach(control.Hooks{Reloading: n.reloading})
	return n.run, nil
}

type notifier struct {
	period time.Duration
	// status passes through the decision loop, and serving through the control socket too.
	status, serving func(context.Context) (*control.Status, error)
	changed         chan struct{}
	send            func(state string)
}

// run feeds the watchdog only with answers from the decision loop, so a stuck loop starves it.
func (n *notifier) run(ctx context.Context) error {
	defer n.send(systemd.SdNotifyStopping)
	if !n.awaitSocket(ctx) {
		return nil
	}
	for tick := time.Tick(n.period); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		case <-n.changed:
		}
		if status, err := n.status(ctx); err == nil {
			n.send(systemd.SdNotifyWatchdog + "\n" + statusLine(status))
		}
	}
}

// awaitSocket reports ready once a command that follows `systemctl start` would be answered.
func (n *notifier) awaitSocket(ctx context.Context) bool {
	for retry := time.Tick(5 * time.Millisecond); ; {
		if status, err := n.serving(ctx); err == nil {
			n.send(systemd.SdNotifyReady + "\n" + statusLine(status))
			return true
		}
		select {
		case <-ctx.Done():
			return false
		case <-retry:
		}
	}
}

func (n *notifier) reloading(done bool) {
	if !done {
		n.send(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
		return
	}
	n.send(systemd.SdNotifyReady)
	select {
	case n.changed <- struct{}{}:
	default:
	}
}

func statusLine(s *control.Status) string {
	const longestProblem = 300
	mode := "Protecting"
	if s.Observe {
		mode = "Observing"
	}
	line := fmt.Sprintf("STATUS=%s: %d blocked, %d throttled, %d allowed; %d log lines read",
		mode, s.BanCount+s.EmergencyCount, s.GreyCount, s.AllowCount, s.Lines)
	if len(s.Problems) > 0 {
		// A raw newline would start another assignment.
		line += "; problem: " + safetext.Line(safetext.Clip(s.Problems[0], longestProblem))
	}
	return line
}

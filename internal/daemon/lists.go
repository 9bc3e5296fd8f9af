package daemon

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/listserver"
)

func init() { services = append(services, regexLists) }

// listService saves the regex lists on SIGALRM and at the stop, and serves them if the settings say so.
type listService struct {
	*host
	server   *listserver.Server
	reloaded chan struct{}
}

func regexLists(h *host) (task, error) {
	s := &listService{host: h, reloaded: make(chan struct{})}
	s.server = listserver.New(listserver.Options{
		Lists:   h.guard.Rules().Policy.Lists(), // the same after any reload
		Peers:   func() []string { return h.guard.Rules().Settings.Lists.Peers },
		State:   s.stateOf,
		Version: s.version,
		Edited: func(command, list, peer string) {
			h.guard.Log("INFO", fmt.Sprintf("lists: %s:%s by %s", command, list, peer))
		},
	})
	h.guard.Attach(control.Hooks{Problems: s.server.Problems, Reloading: func(done bool) {
		if done {
			select {
			case s.reloaded <- struct{}{}:
			default:
			}
		}
	}})
	h.mux.Handle("POST /lists/save", control.Answer(func(*http.Request) (struct{}, error) {
		s.save()
		return struct{}{}, nil
	}))
	return s.run, nil
}

func (s *listService) run(ctx context.Context) error {
	alarms := make(chan os.Signal, 1)
	signal.Notify(alarms, syscall.SIGALRM)
	defer signal.Stop(alarms)
	defer s.save()
	var serving sync.WaitGroup
	defer serving.Wait()
	if s.settings.Lists.Listen != "" {
		listener, err := s.listen()
		if err != nil {
			return err
		}
		serving.Go(func() { s.serve(ctx, listener) })
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-alarms:
			s.save()
		}
	}
}

// listen opens a socket to every user, for the server knows each peer's and checks its commands.
func (s *listService) listen() (net.Listener, error) {
	listener, err := control.Listen(s.settings.Lists.Listen, 0o666)
	if err != nil {
		return nil, fmt.Errorf("HTTP_BOTGUARD_LISTS_LISTEN: %w", err)
	}
	return listener, nil
}

// serve listens again at the first reload after a SHUTDOWN.
func (s *listService) serve(ctx context.Context, listener net.Listener) {
	for err := error(nil); ; listener, err = s.listen() {
		if err != nil {
			s.guard.Log("ERROR", err.Error())
		} else if s.server.Serve(ctx, listener); ctx.Err() == nil {
			s.guard.Log("WARN", "lists: the listener was closed by SHUTDOWN; reload to open it again")
		}
		select {
		case <-ctx.Done():
			return
		case <-s.reloaded:
		}
	}
}

func (s *listService) save() {
	if err := s.guard.Rules().Policy.Lists().SaveAll(); err != nil {
		s.guard.Log("ERROR", "saving the lists: "+err.Error())
	}
}

func (s *listService) stateOf(ctx context.Context, addr netip.Addr) (state, reason string, err error) {
	x, err := s.guard.Explain(ctx, addr)
	if err != nil {
		return "", "", err
	}
	if len(x.Reasons) > 0 && (x.Source != "" || x.NeverBlock != "") {
		reason = x.Reasons[0]
	}
	return x.State.String(), reason, nil
}

func (s *listService) version(ctx context.Context) (string, error) {
	status, err := s.guard.Status(ctx)
	if err != nil {
		return "", err
	}
	return status.Version, nil
}

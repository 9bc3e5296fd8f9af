package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/sandbox"
	"github.com/botguard-project/botguard/internal/settings"
)

// stage is a server with a site, a resolver and the daemon, and the network around it.
type stage struct {
	dir     string
	network *sandbox.Network
	server  *sandbox.Server
	daemon  *control.Client
	closers []func() error
}

func (s *stage) open(ctx context.Context, program string) (err error) {
	if s.network, err = sandbox.NewNetwork(); errors.Is(err, os.ErrPermission) {
		return ErrNamespaces
	} else if err != nil {
		return err
	}
	s.onClose(func() error { s.network.Close(); return nil })
	if s.server, err = s.network.AddServer(); err != nil {
		return err
	}
	if s.dir, err = os.MkdirTemp("", "botguard-demo"); err != nil {
		return fmt.Errorf("the demo needs a temporary folder: %w; name another in TMPDIR", err)
	}
	s.onClose(func() error { return os.RemoveAll(s.dir) })
	if err := errors.Join(s.serveSite(), s.serveNames()); err != nil {
		return err
	}
	return s.startDaemon(ctx, program)
}

func (s *stage) onClose(closer func() error) { s.closers = append(s.closers, closer) }

func (s *stage) close() (err error) {
	for _, closer := range slices.Backward(s.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// startDaemon runs it on the shipped settings, but for its log and its resolver.
func (s *stage) startDaemon(ctx context.Context, program string) error {
	local := fmt.Appendf(nil, "HTTP_BOTGUARD_ACCESS_LOGS=%q\nHTTP_BOTGUARD_DNS_SERVERS=%q\n", accessLog, resolver)
	if err := os.WriteFile(filepath.Join(s.dir, "main.conf.local"), local, 0o600); err != nil {
		return err
	}
	var output bytes.Buffer
	cmd := exec.Command(program, "run", "--dir", ".")
	// With no environment, it cannot take the host's systemd for its own.
	cmd.Dir, cmd.Env, cmd.Stderr = s.dir, []string{}, &output
	if err := s.server.Start(cmd); err != nil {
		return fmt.Errorf("start the daemon: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // its output says why
		cancel()
		close(ended)
	}()
	kill := func() error {
		_ = cmd.Process.Kill() // it may have ended
		<-ended
		return nil
	}
	s.onClose(kill)

	s.daemon = control.NewClient(settings.Locate(s.dir, "").Socket())
	answers := func() bool {
		_, err := s.daemon.Status(ctx)
		return err == nil
	}
	if !await(ctx, answers) {
		_ = kill()
		return fmt.Errorf("the demo's daemon did not start\n%s", &output)
	}
	return nil
}

// await polls, and reports whether done came true before ctx ended.
func await(ctx context.Context, done func() bool) bool {
	for !done() {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(10 * time.Millisecond):
		}
	}
	return true
}

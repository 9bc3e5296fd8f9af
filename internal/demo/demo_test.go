package demo

import (
	"context"
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/control"
	"github.com/botguard-project/botguard/internal/nstest"
	"github.com/botguard-project/botguard/internal/sandbox"
)

func TestNoScenePassesWithoutTheDaemon(t *testing.T) {
	nstest.New(t)
	s := &stage{dir: t.TempDir()}
	s.daemon = control.NewClient(filepath.Join(s.dir, "botguard.sock"))
	var err error
	if s.network, err = sandbox.NewNetwork(); err != nil {
		t.Fatal(err)
	}
	defer s.network.Close()
	if s.server, err = s.network.AddServer(); err != nil {
		t.Fatal(err)
	}
	if err := s.serveSite(); err != nil {
		t.Fatal(err)
	}
	for _, scene := range scenes {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		if step := s.play(ctx, scene); step.Passed || step.Error == "" {
			t.Errorf("%+v", step)
		}
		cancel()
	}
	if err := s.close(); err != nil {
		t.Error(err)
	}
}

func TestADaemonThatEndsAtOnceIsAnError(t *testing.T) {
	nstest.New(t)
	err := Run(t.Context(), nstest.Program(t, "false"), func(step Step) { t.Errorf("played %+v", step) })
	if err == nil || errors.Is(err, ErrNamespaces) {
		t.Errorf("got %v", err)
	}
}

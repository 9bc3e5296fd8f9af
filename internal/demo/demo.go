// Package demo shows the real daemon at work on the real kernel, in a network of its own that has
// no link to the host's.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// Step is one part of the demo, as it went.
type Step struct {
	Name   string   `json:"name"`
	Title  string   `json:"title"`
	Seen   []string `json:"seen"`
	Passed bool     `json:"passed"`
	Error  string   `json:"error,omitempty"`
}

// ErrNamespaces means that this process may not make network namespaces.
var ErrNamespaces = errors.New("the demo may not make network namespaces here; run it with sudo, and in a container add --privileged")

// patience bounds the start and each step.
const patience = 15 * time.Second

// Run starts program, which is botguard itself, as the daemon, and tells each step when it has
// ended. A step that fails is no error of Run's.
func Run(ctx context.Context, program string, tell func(Step)) (err error) {
	s := &stage{}
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.open(ctx, program); err != nil {
		return err
	}
	for _, scene := range scenes {
		step := s.play(ctx, scene)
		if ctx.Err() != nil {
			return errors.New("the demo was interrupted")
		}
		tell(step)
	}
	return nil
}

func (s *stage) play(ctx context.Context, scene scene) Step {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	step := Step{Name: scene.name, Title: scene.title, Seen: []string{}}
	v := s.visitor(ctx, scene.from, scene.agent)
	defer v.transport.CloseIdleConnections()
	v.saw = func(format string, args ...any) { step.Seen = append(step.Seen, fmt.Sprintf(format, args...)) }
	if err := scene.play(v); err != nil {
		step.Error = err.Error()
	} else {
		step.Passed = true
	}
	return step
}

// insideMark keeps a process that RunUnprivileged started from trying the same again.
const insideMark = "BOTGUARD_DEMO_INSIDE"

// RunUnprivileged runs this process's command again in a user namespace, where it may make networks
// of its own, and has no more rights on the host than before. It reports whether that run passed.
func RunUnprivileged(ctx context.Context, program string) (passed bool, err error) {
	if os.Getenv(insideMark) != "" {
		return false, ErrNamespaces
	}
	cmd := exec.CommandContext(ctx, program, os.Args[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), insideMark+"=1"), os.Stdout, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   syscall.SIGTERM,
	}
	if cmd.Start() != nil {
		return false, ErrNamespaces
	}
	return cmd.Wait() == nil, nil
}

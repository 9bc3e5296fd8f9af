package nstest

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Program returns the path of an installed program, or calls Unavailable.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Unavailable(t, "this test needs "+name+", which is not installed")
	return ""
}

// Process is a program that runs inside a Host. It is killed when the test ends.
type Process struct {
	cmd    *exec.Cmd
	output syncBuffer
	done   chan struct{}
}

// Start starts cmd inside the host. Streams that cmd leaves unset go to Output, which a failed
// test prints.
func (h *Host) Start(cmd *exec.Cmd) *Process {
	h.t.Helper()
	p := &Process{cmd: cmd, done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.output
	}
	cmd.WaitDelay = 5 * time.Second
	h.check(h.namespace.Start(cmd))
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // Wait reports the exit status
	}()
	h.t.Cleanup(func() {
		p.Kill()
		if output := p.Output(); h.t.Failed() && output != "" {
			const tail = 4000
			h.t.Logf("%s printed:\n%s", cmd, output[max(0, len(output)-tail):])
		}
	})
	return p
}

// Exec runs cmd inside the host to its end, and returns what it printed and its exit status.
func (h *Host) Exec(cmd *exec.Cmd) (stdout, stderr string, status int) {
	h.t.Helper()
	var out, problems bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &problems
	p := h.Start(cmd)
	defer time.AfterFunc(4*Patience, p.Kill).Stop()
	status = p.Wait()
	return out.String(), problems.String(), status
}

// Run runs a program inside the host, requires it to succeed, and returns its standard output.
func (h *Host) Run(name string, args ...string) string {
	h.t.Helper()
	stdout, stderr, status := h.Exec(exec.Command(Program(h.t, name), args...))
	if status != 0 {
		h.t.Fatalf("%s %q: exit status %d\n%s%s", name, args, status, stdout, stderr)
	}
	return stdout
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Output returns what the process has printed so far.
func (p *Process) Output() string { return p.output.String() }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Wait waits for the end and returns the exit status, which is -1 after a fatal signal.
func (p *Process) Wait() int {
	<-p.done
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM and returns the exit status. It kills a process that outlasts Patience.
func (p *Process) Stop() int {
	p.Signal(syscall.SIGTERM)
	defer time.AfterFunc(Patience, p.Kill).Stop()
	return p.Wait()
}

// Kill ends the process and its children with SIGKILL, and waits.
func (p *Process) Kill() {
	if !p.Exited() {
		_ = syscall.Kill(-p.Pid(), syscall.SIGKILL) // it may have just ended
	}
	<-p.done
}

type syncBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *syncBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

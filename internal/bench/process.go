package main

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// usage is what one run of a program took.
type usage struct {
	wall, cpu time.Duration
	peakMB    float64
}

// timeCommand runs a command to its end. Its output goes to a file, because some programs stop
// early when they see that nobody will read it.
func (b *bench) timeCommand(command []string, start func(*exec.Cmd) error) (usage, error) {
	output, err := os.Create(filepath.Join(b.dir, "output"))
	if err != nil {
		return usage{}, err
	}
	defer output.Close()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(b.ctx, command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = output, &complaints
	began := time.Now()
	if err := start(cmd); err != nil {
		return usage{}, err
	}
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	// The kernel's own account of a child's peak includes its parent's memory, so it is sampled.
	sample := time.NewTicker(20 * time.Millisecond)
	defer sample.Stop()
	for peak := 0.0; ; {
		select {
		case <-sample.C:
			peak = max(peak, megabytes(cmd.Process.Pid, "VmHWM"))
		case err := <-ended:
			if err != nil {
				return usage{}, fmt.Errorf("%s: %w: %.500s", command[0], err, &complaints)
			}
			return usage{time.Since(began), cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), peak}, nil
		}
	}
}

// medians runs the commands in turn, so that a slow spell of the machine falls on all alike.
func (b *bench) medians(commands ...[]string) ([]usage, error) {
	runs := make([][]usage, len(commands))
	for range b.runs {
		for i, command := range commands {
			u, err := b.timeCommand(command, (*exec.Cmd).Start)
			if err != nil {
				return nil, err
			}
			runs[i] = append(runs[i], u)
		}
	}
	middle := make([]usage, len(commands))
	for i := range runs {
		slices.SortFunc(runs[i], func(a, b usage) int { return cmp.Compare(a.wall, b.wall) })
		middle[i] = runs[i][b.runs/2]
	}
	return middle, nil
}

// procField returns the value of a "name: value" line in a file of /proc, or "".
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func megabytes(pid int, field string) float64 {
	kilobytes, _ := strconv.ParseFloat(strings.TrimSuffix(procField(fmt.Sprintf("/proc/%d/status", pid), field), " kB"), 64)
	return kilobytes / 1024
}

// cpuTime returns the time that a running process's threads have spent on a core.
func cpuTime(pid int) (total time.Duration, err error) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	if len(threads) == 0 {
		return 0, fmt.Errorf("the kernel shows no CPU time for process %d", pid)
	}
	for _, path := range threads {
		text, err := os.ReadFile(path)
		if err != nil {
			return 0, err
		}
		var spent time.Duration
		if _, err := fmt.Sscan(string(text), &spent); err != nil {
			return 0, fmt.Errorf("%s: %w", path, err)
		}
		total += spent
	}
	return total, nil
}

func need(program string) error {
	if _, err := exec.LookPath(program); err != nil {
		return fmt.Errorf("%w, for %s is not installed", errUnavailable, program)
	}
	return nil
}

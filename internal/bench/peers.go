package main

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
)

// eightWords is all that ripgrep is asked to find.
const eightWords = `\.env|\.git/|wp-config|phpunit|xmlrpc|passwd|select|googlebot`

func (b *bench) replayCommand(home, log string) []string {
	return []string{b.binary, "--dir", home, "replay", "--json", log}
}

// timeReplay times replay in turn with other commands, and puts it first in the table of programs.
func (b *bench) timeReplay(others ...[]string) ([]usage, error) {
	home, err := b.home(nil)
	if err != nil {
		return nil, err
	}
	times, err := b.medians(append([][]string{b.replayCommand(home, b.log)}, others...)...)
	if err == nil && len(b.result.programs) == 0 {
		b.result.programs = append(b.result.programs, programResult{"botguard replay", b.lines, times[0]})
	}
	return times, err
}

func (b *bench) againstRipgrep() error {
	if err := need("rg"); err != nil {
		return err
	}
	times, err := b.timeReplay([]string{"rg", "--no-config", "-c", "-i", eightWords, b.log})
	if err != nil {
		return err
	}
	b.result.programs = append(b.result.programs, programResult{"ripgrep, eight words", b.lines, times[1]})
	b.result.atMost("replay's time over ripgrep's", "%.2fx", ratio(times[0].wall, times[1].wall), 2)
	return nil
}

func (b *bench) againstPeers() error {
	if _, err := b.timeReplay(); err != nil {
		return err
	}
	var faults error
	for _, peer := range []struct {
		name string
		run  func() (programResult, error)
	}{
		{"fail2ban, one filter", b.once("fail2ban-regex", "--usedns=no", "--print-no-missed", "--print-no-ignored", b.log, "nginx-botsearch")},
		{"GoAccess", b.once("goaccess", b.log, "--no-global-config", "--no-progress", "--log-format=COMBINED", "-o", filepath.Join(b.dir, "goaccess.json"))},
		{"CrowdSec", b.crowdSec},
	} {
		switch result, err := peer.run(); {
		case errors.Is(err, errUnavailable):
			b.result.note("%s: %v", peer.name, err)
		case err != nil:
			faults = errors.Join(faults, fmt.Errorf("%s: %w", peer.name, err))
		default:
			result.name = peer.name
			b.result.programs = append(b.result.programs, result)
		}
	}
	return faults
}

func (b *bench) once(command ...string) func() (programResult, error) {
	return func() (programResult, error) {
		if err := need(command[0]); err != nil {
			return programResult{}, err
		}
		u, err := b.timeCommand(command, (*exec.Cmd).Start)
		return programResult{lines: b.lines, usage: u}, err
	}
}

package main

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/sandbox"
)

// One request for trapPath earns a ban, so a ban in the kernel shows that the daemon has dealt
// with that line and with all before it.
const (
	trapPath    = "/benchmark-trap"
	trapProfile = "rules: [{id: benchmark-trap, pattern: '^" + trapPath + "$', action: ban}]\n"
	patience    = time.Minute
)

// Marker clients come from 255.0.0.0/16, which no generated log uses.
var markers = netip.MustParsePrefix("255.0.0.0/16")

// daemon is botguard running on a host of its own, and following one log.
type daemon struct {
	process *os.Process
	log     *os.File
	marker  netip.Addr
	bans    <-chan ban
}

// isolated runs use with a host that has no route out.
func isolated(use func(*sandbox.Server) error) error {
	network, err := sandbox.NewNetwork()
	if err != nil {
		return fmt.Errorf("%w, for it takes root: %w", errUnavailable, err)
	}
	defer network.Close()
	host, err := network.AddServer()
	if err != nil {
		return err
	}
	return use(host)
}

// withDaemon runs use once a new daemon has made its first ban.
func (b *bench) withDaemon(use func(*daemon) error) error {
	log, err := os.OpenFile(filepath.Join(b.dir, "live.log"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(log.Name())
	defer log.Close()
	home, err := b.home(map[string]string{
		"profiles/trap.yaml": trapProfile,
		"main.conf.local":    fmt.Sprintf("HTTP_BOTGUARD_ACCESS_LOGS=%q\nHTTP_BOTGUARD_DNS_SERVERS=127.0.0.1\n", log.Name()),
	})
	if err != nil {
		return err
	}
	return isolated(func(host *sandbox.Server) (err error) {
		bans, stop, err := hearBans(host)
		if err != nil {
			return err
		}
		defer func() { _ = stop() }()
		d := &daemon{log: log, marker: markers.Addr(), bans: bans}
		var output strings.Builder
		cmd := exec.CommandContext(b.ctx, b.binary, "--dir", home, "run")
		cmd.Stdout, cmd.Stderr = &output, &output
		if err := host.Start(cmd); err != nil {
			return err
		}
		d.process = cmd.Process
		defer func() {
			if end(cmd); err != nil {
				err = fmt.Errorf("%w; the daemon said: %.500s", err, &output)
			}
		}()
		if err := retry(func() error { return exec.CommandContext(b.ctx, b.binary, "--dir", home, "status").Run() }); err != nil {
			return fmt.Errorf("the daemon does not answer: %w", err)
		}
		if err := retry(func() error { _, err := d.catchUp(200 * time.Millisecond); return err }); err != nil {
			return err
		}
		return use(d)
	})
}

func end(cmd *exec.Cmd) {
	_ = cmd.Process.Signal(syscall.SIGKILL)
	_ = cmd.Wait()
}

func retry(try func() error) (err error) {
	for range 50 {
		if err = try(); err == nil {
			break
		}
		time.Sleep(100 * time.Millisecond)
	}
	return err
}

// appendMarker appends a request for the trap from a new client, which d.marker then holds.
func (d *daemon) appendMarker(lines []byte) []byte {
	d.marker = d.marker.Next()
	return loggen.Combined(lines, &loggen.Request{Client: d.marker, Time: time.Now().Unix(), Method: "GET", Target: trapPath, Status: 404})
}

// catchUp returns the time at which the daemon had dealt with all that the log holds.
func (d *daemon) catchUp(within time.Duration) (time.Time, error) {
	if _, err := d.log.Write(d.appendMarker(nil)); err != nil {
		return time.Time{}, err
	}
	for {
		if next, err := d.nextBan(within); err != nil || next.client == d.marker {
			return next.at, err
		}
	}
}

func (d *daemon) nextBan(within time.Duration) (ban, error) {
	select {
	case next := <-d.bans:
		return next, next.err
	case <-time.After(within):
		return ban{}, fmt.Errorf("no ban reached the kernel in %v", within)
	}
}

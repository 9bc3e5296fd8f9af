// Command bench measures botguard against its speed targets, and against the peers that are
// installed, on one file in one run. From the root of a checkout:
//
//	scripts/bench                        # an invented log
//	scripts/bench access.log             # this log as it is
//	scripts/bench -repeat a.log b.log.gz # these, again and again with new clients
//	scripts/bench -write big.log         # only make the log
//
// The daemon and CrowdSec run in network namespaces with no route out, which takes root.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/ui"
)

type section struct {
	name string
	run  func(*bench) error
}

var sections = []section{
	{"ripgrep", (*bench).againstRipgrep},
	{"peers", (*bench).againstPeers},
	{"scaling", (*bench).scaling},
	{"memory", (*bench).memory},
	{"live", (*bench).liveRate},
	{"latency", (*bench).latency},
	{"idle", (*bench).idle},
}

type options struct {
	binary, ranges, only, write string
	crowdSecRoot                string
	lines, runs                 int
	repeat                      bool
	idleFor                     time.Duration
	files                       []string
}

// bench is one run of the command.
type bench struct {
	options
	ctx    context.Context
	dir    string // for everything that it writes
	log    string // the file that all programs read
	source source
	result *results
}

func main() {
	var o options
	flag.StringVar(&o.binary, "botguard", "", "measure this `binary`; by default ./cmd/botguard is built")
	flag.StringVar(&o.ranges, "ranges", "", "give botguard the address lists in this `folder`")
	flag.StringVar(&o.crowdSecRoot, "crowdsec", "/", "the absolute `folder` into which Debian's crowdsec package is installed or unpacked")
	flag.StringVar(&o.only, "only", "", "run only these `sections`: "+strings.Join(sectionNames(), ","))
	flag.StringVar(&o.write, "write", "", "write the log to this `file` and measure nothing")
	flag.IntVar(&o.lines, "lines", 2_000_000, "length of an invented or repeated log")
	flag.IntVar(&o.runs, "runs", 5, "take the median of this many runs; the slow peers run once")
	flag.BoolVar(&o.repeat, "repeat", false, "repeat the given logs with new clients and later times")
	flag.DurationVar(&o.idleFor, "idle", time.Minute, "watch the idle daemon for this long")
	flag.Parse()
	o.files = flag.Args()
	if err := o.check(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, ui.New(os.Stdout))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func sectionNames() (names []string) {
	for _, s := range sections {
		names = append(names, s.name)
	}
	return names
}

func (o options) chosen() []string {
	if o.only == "" {
		return sectionNames()
	}
	return strings.Split(o.only, ",")
}

func (o options) check() error {
	for _, name := range o.chosen() {
		if !slices.Contains(sectionNames(), name) {
			return fmt.Errorf("no section is named %q; they are %s", name, strings.Join(sectionNames(), ", "))
		}
	}
	switch {
	case o.lines < 10 || o.runs < 1:
		return errors.New("-lines is at least 10, and -runs at least 1")
	case o.repeat && len(o.files) == 0:
		return errors.New("-repeat needs a log to repeat")
	}
	return nil
}

func run(ctx context.Context, o options, out *ui.Printer) (err error) {
	b := &bench{options: o, ctx: ctx, result: &results{}}
	if err := b.chooseSource(); err != nil {
		return err
	}
	if o.write != "" {
		return writeLog(o.write, loggen.Combined, b.source(b.lines), b.lines)
	}
	if b.dir, err = os.MkdirTemp("", "botguard-bench"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	if err := errors.Join(b.build(), b.prepareLog()); err != nil {
		return err
	}
	info, err := os.Stat(b.log)
	if err != nil {
		return err
	}
	out.Linef("%s lines, %d MB; %s, %s", ui.Count(b.lines), info.Size()>>20, processor(), ui.Plural(runtime.NumCPU(), "core"))
	for _, s := range sections {
		if !slices.Contains(o.chosen(), s.name) || ctx.Err() != nil {
			continue
		}
		fmt.Fprintf(os.Stderr, "measuring: %s\n", s.name)
		if fault := s.run(b); errors.Is(fault, errUnavailable) {
			b.result.note("%s: %v", s.name, fault)
		} else if fault != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", s.name, fault))
		}
	}
	b.result.print(out)
	return errors.Join(err, out.Err())
}

// errUnavailable marks a measure that this machine cannot take. It is a note, not a failure.
var errUnavailable = errors.New("not measured")

func (b *bench) build() error {
	if b.binary != "" {
		return nil
	}
	b.binary = filepath.Join(b.dir, "botguard")
	cmd := exec.CommandContext(b.ctx, "go", "build", "-trimpath", "-o", b.binary, "github.com/botguard-project/botguard/cmd/botguard")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("build botguard: %w: %s", err, output)
	}
	return nil
}

// home makes a folder for botguard's --dir that holds the given files.
func (b *bench) home(files map[string]string) (string, error) {
	home, err := os.MkdirTemp(b.dir, "home")
	if err != nil {
		return "", err
	}
	if b.ranges != "" {
		err = os.CopyFS(filepath.Join(home, "ranges"), os.DirFS(b.ranges))
	}
	for name, text := range files {
		path := filepath.Join(home, name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600))
	}
	return home, err
}

func processor() string {
	if model := procField("/proc/cpuinfo", "model name"); model != "" {
		return model
	}
	return runtime.GOARCH
}

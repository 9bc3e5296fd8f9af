package follow

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/botguard-project/botguard/internal/nstest"
)

const live = "access.log"

// compress packs a file as gzip and zstd do, keeping its time.
func (r *rig) compress(name, extension string) {
	data, err := os.ReadFile(r.path(name))
	must(r.t, err)
	info, err := os.Stat(r.path(name))
	must(r.t, err)
	var packed bytes.Buffer
	var packer io.WriteCloser = gzip.NewWriter(&packed)
	if extension == ".zst" {
		packer, err = zstd.NewWriter(&packed, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<16), zstd.WithEncoderConcurrency(1))
		must(r.t, err)
	}
	_, err = packer.Write(data)
	must(r.t, err)
	must(r.t, packer.Close())
	must(r.t, os.WriteFile(r.path(name+extension), packed.Bytes(), 0o644))
	must(r.t, os.Chtimes(r.path(name+extension), time.Time{}, info.ModTime()))
	must(r.t, os.Remove(r.path(name)))
}

// Each rotation follows three lines that may not have been read yet.
var rotations = map[string]func(r *rig){
	"rename": func(r *rig) { r.rename(live, live+".1") },
	"rename and write on": func(r *rig) {
		r.rename(live, live+".1")
		r.write(live, 1)
		r.write(live+".1", 2)
	},
	"rename twice": func(r *rig) {
		r.rename(live, live+".1")
		r.write(live, 4)
		r.rename(live+".1", live+".2")
		r.rename(live, live+".1")
	},
	"rename and gzip": func(r *rig) {
		r.write(live, 4000)
		r.rename(live, live+"-20260310")
		r.compress(live+"-20260310", ".gz")
	},
	"roll as Caddy does": func(r *rig) {
		r.rename(live, "access-2026-03-10T09-00-00.000.log")
		r.compress("access-2026-03-10T09-00-00.000.log", ".gz")
	},
	"copytruncate": func(r *rig) { r.copyTruncate(live, live+".1") },
	"copytruncate and regrow": func(r *rig) {
		r.copyTruncate(live, live+".1")
		r.write(live, 100)
	},
	"copytruncate twice": func(r *rig) {
		r.copyTruncate(live, live+".1")
		r.write(live, 4)
		r.rename(live+".1", live+".2")
		r.copyTruncate(live, live+".1")
	},
	"copytruncate and zstd": func(r *rig) {
		r.copyTruncate(live, live+".1")
		r.compress(live+".1", ".zst")
	},
	"copytruncate and copy": func(r *rig) {
		r.copyTruncate(live, live+".2")
		r.write(live, 4)
		r.copy(live, live+".1")
	},
	"copy only": func(r *rig) { r.copy(live, live+".bak") },
	"rewrite": func(r *rig) {
		r.copy(live, ".tmp")
		r.rename(".tmp", live)
	},
}

// Each condition wraps the writing and the rotation.
var conditions = map[string]func(r *rig, act func()){
	"running": func(_ *rig, act func()) { act() },
	"stalled": func(r *rig, act func()) {
		r.hold.Lock()
		defer r.hold.Unlock()
		act()
	},
	"dead": func(r *rig, act func()) {
		r.stop()
		act()
		r.start()
	},
	"polling": func(r *rig, act func()) {
		r.stop()
		r.prepare = func(f *Follower) { f.pollOnly = true }
		r.start()
		act()
	},
}

func TestRotationLosesAndRepeatsNothing(t *testing.T) {
	for rotation, rotate := range rotations {
		for condition, during := range conditions {
			for _, pattern := range []string{live, "*"} {
				for _, before := range []int{0, 30} {
					t.Run(fmt.Sprintf("%s/%s/%s/%d lines", rotation, condition, pattern, before), func(t *testing.T) {
						t.Parallel()
						r := newRig(t, pattern)
						r.prepare = func(f *Follower) { f.tick = 10 * time.Millisecond }
						r.append(live+".9", "history\n")
						r.append(live, "")
						r.start()
						r.write(live, before)
						r.expect()
						during(r, func() {
							r.write(live, 3)
							rotate(r)
							r.write(live, 2)
						})
						r.finish(live)
					})
				}
			}
		}
	}
}

func TestRandomRotationsAndRestarts(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			r := newRig(t, []string{live, live + "*"}[seed%2])
			r.append(live, "history\n")
			r.start()
			for step := range 40 {
				rotated := fmt.Sprintf("%s-2026%04d", live, step)
				r.write(live, random.IntN(40))
				switch random.IntN(7) {
				case 0:
					r.rename(live, rotated)
					r.write(rotated, random.IntN(3))
				case 1:
					r.copyTruncate(live, rotated)
				case 2:
					r.rename(live, rotated)
					r.compress(rotated, ".gz")
				case 3:
					r.stop()
				case 4, 5:
					r.stop()
					r.start()
				}
			}
			r.stop()
			r.start()
			r.finish(live)
		})
	}
}

func TestBacklogComesInTheOrderWritten(t *testing.T) {
	t.Parallel()
	r := newRig(t, live)
	r.append(live, "history\n")
	r.start()
	r.stop()
	for _, rotated := range []string{".3", ".2", ".1"} {
		r.write(live, 5)
		r.rename(live, live+rotated)
	}
	r.write(live, 5)
	r.start()
	r.expect()
	if got := r.delivered(); !slices.IsSorted(got) {
		t.Errorf("out of order: %q", got)
	}
}

func TestIdenticalLinesAfterRotationAreNew(t *testing.T) {
	t.Parallel()
	r := newRig(t, live)
	r.start()
	same := r.next(3)
	r.append(live, same)
	r.expect()
	r.rename(live, live+".1")
	r.append(live, same)
	r.written = append(r.written, r.written...)
	r.finish(live)
}

func TestDeletedAndMovedFiles(t *testing.T) {
	t.Parallel()
	r := newRig(t, "*.log")
	r.start()
	r.write(live, 3)
	r.expect()
	writer, err := os.OpenFile(r.path(live), os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	defer writer.Close()

	must(t, os.Remove(r.path(live)))
	r.write(live, 2)
	r.expect()
	_, err = writer.WriteString(r.next(2))
	must(t, err)
	r.expect()

	r.rename(live, "other.log")
	r.write("other.log", 2)
	r.expect()
	r.stop()
	r.rename("other.log", live)
	r.write(live, 2)
	r.start()
	r.expect()

	r.copy(live, ".tmp")
	r.rename(".tmp", "copied.log")
	r.finish(live)
}

func TestMovedSymlink(t *testing.T) {
	for condition, during := range conditions {
		t.Run(condition, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, live)
			r.append("data/monday", "history\n")
			must(t, os.Symlink("data/monday", r.path(live)))
			r.start()
			during(r, func() {
				r.write(live, 2)
				r.write("data/tuesday", 2)
				must(t, os.Symlink(r.path("data/tuesday"), r.path("next")))
				r.rename("next", live)
				r.write("data/monday", 1)
			})
			r.finish(live)
		})
	}
}

func TestCopytruncateUnderAWriterThatDoesNotAppend(t *testing.T) {
	t.Parallel()
	r := newRig(t, live)
	r.start()
	writer, err := os.Create(r.path(live))
	must(t, err)
	defer writer.Close()
	for round := range 3 {
		_, err = writer.WriteString(r.next(500))
		must(t, err)
		r.expect()
		r.copyTruncate(live, fmt.Sprint(live, ".", round))
	}
	r.finish(live)
}

func TestRealLogrotateUnderLoad(t *testing.T) {
	nstest.Program(t, "logrotate")
	for _, directives := range []string{"create", "create\ncompress\ndelaycompress", "copytruncate", "copytruncate\ncompress"} {
		t.Run(strings.ReplaceAll(directives, "\n", " "), func(t *testing.T) {
			t.Parallel()
			r := newRig(t, live)
			r.append("rotate.conf", fmt.Sprintf("%s {\nrotate 100\n%s\n}\n", r.path(live), directives))
			r.append(live, "")
			r.start()
			for range 12 {
				// As a server does, keep writing to the open file until the rotation is over.
				writer, err := os.OpenFile(r.path(live), os.O_WRONLY|os.O_APPEND, 0)
				must(t, err)
				done := make(chan error, 1)
				go func() { done <- exec.Command("logrotate", "-f", "-s", r.path("state"), r.path("rotate.conf")).Run() }()
				for i := 0; i < 300 && (i == 0 || len(done) == 0); i++ {
					_, err = writer.WriteString(r.next(20))
					must(t, err)
					time.Sleep(200 * time.Microsecond)
				}
				must(t, <-done)
				must(t, writer.Close())
			}
			r.write(live, 1)
			r.expectLinesOnDisk()
		})
	}
}

// expectLinesOnDisk is expect for copytruncate, which itself destroys the lines that are written
// between the copy and the truncation.
func (r *rig) expectLinesOnDisk() {
	paths, err := filepath.Glob(r.path(live + "*"))
	must(r.t, err)
	var onDisk []string
	for _, path := range paths {
		data, err := exec.Command("gzip", "-cdf", path).Output()
		must(r.t, err)
		onDisk = slices.AppendSeq(onDisk, strings.Lines(string(data[:bytes.LastIndexByte(data, '\n')+1])))
	}
	var got []string
	missing := func(line string) bool {
		_, found := slices.BinarySearch(got, line)
		return !found
	}
	if !eventually(func() bool {
		time.Sleep(50 * time.Millisecond)
		got = slices.Sorted(slices.Values(r.delivered()))
		return !slices.ContainsFunc(onDisk, missing)
	}) {
		r.t.Fatalf("lost %q", onDisk[slices.IndexFunc(onDisk, missing)])
	}
	if total := len(got); len(slices.Compact(got)) != total {
		r.t.Fatal("lines were repeated")
	}
}

func TestLogName(t *testing.T) {
	for name, want := range map[string]string{
		"access.log":                            "access.log",
		"access.log.12.gz":                      "access.log",
		"access_log-20260310":                   "access_log",
		"access_log.2026-03-10-09.zst":          "access_log",
		"access_log.processed":                  "access_log",
		"access.1.log":                          "access.log",
		"access-2026-03-10T09-00-00.000.log.gz": "access.log",
		"site-2.log":                            "site-2.log",
		"web-1":                                 "web-1",
		"example.com.au":                        "example.com.au",
		".1":                                    ".1",
	} {
		if got := logName(name); got != want {
			t.Errorf("logName(%q) = %q, want %q", name, got, want)
		}
	}
}

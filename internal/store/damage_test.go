package store

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/botguard-project/botguard/internal/decision"
)

const sampleBans = 600

// sampleFile returns a file whose tree has a branch, without its unused end.
func sampleFile(t testing.TB) []byte {
	path := newPath(t)
	s := mustOpen(t, path)
	s.Put(Update{Decisions: bans(0, sampleBans), Meta: everyKind().Meta})
	must(t, s.Sync(t.Context()))
	used := s.file.size.Load()
	shut(t, s)
	return readFile(t, path)[:used]
}

// expectOnlyTrueBans fails on a decision that was never made, and counts the others.
func expectOnlyTrueBans(t *testing.T, s *Store) int {
	t.Helper()
	loaded := loadAll(t, s, start)
	for client, d := range loaded {
		if want := ban(d.Score); client != want.Client || !d.Until.Equal(want.Until) || d.State != want.State {
			t.Fatalf("damage made up %+v", d)
		}
	}
	return len(loaded)
}

func editBolt(t *testing.T, data []byte, edit func(*bolt.Tx) error) []byte {
	path := newPath(t)
	must(t, os.WriteFile(path, data, 0o600))
	db, err := bolt.Open(path, 0o600, &bolt.Options{PageSize: pageSize})
	must(t, err)
	must(t, db.Update(edit))
	must(t, db.Close())
	return readFile(t, path)
}

// pageOfKind returns the last page of a kind, and the file from there on.
func pageOfKind(data []byte, kind uint16) (id uint64, page []byte) {
	for at := len(data) - pageSize; ; at -= pageSize {
		if native.Uint16(data[at+8:]) == kind {
			return uint64(at / pageSize), data[at:]
		}
	}
}

func TestUnusableFileIsSetAside(t *testing.T) {
	t.Parallel()
	sample := sampleFile(t)
	change := func(edit func(data []byte)) []byte {
		data := bytes.Clone(sample)
		edit(data)
		return data
	}
	someKey := keyOf(scattered(300))
	someRecord := bytes.Index(sample, someKey.stored())
	for name, test := range map[string]struct {
		data   []byte
		says   string
		atMost int // lost
	}{
		"empty":        {nil, "is damaged", sampleBans},
		"text":         {[]byte("not a database\n"), "is damaged", sampleBans},
		"zeroed":       {make([]byte, len(sample)), "is damaged", sampleBans},
		"cut short":    {sample[:len(sample)/2], "cut short", sampleBans},
		"older header": {change(func(data []byte) { clear(data[:pageSize]) }), "header page 0", 0},
		"zeroed leaf":  {change(func(data []byte) { clear(data[someRecord/pageSize*pageSize:][:pageSize]) }), "cannot be read", 60},
		"flipped bit":  {change(func(data []byte) { data[someRecord+4] ^= 1 }), "is damaged", 1},
		"branch in a loop": {change(func(data []byte) {
			id, page := pageOfKind(data, branchPage)
			native.PutUint64(page[pageHeaderSize+8:], id)
		}), "used twice", 60},
		"free page in use": {change(func(data []byte) {
			_, page := pageOfKind(data, freelistPage)
			native.PutUint64(page[pageHeaderSize:], uint64(someRecord/pageSize))
		}), "used twice", 0},
		"another program's": {editBolt(t, nil, func(tx *bolt.Tx) error {
			_, err := tx.CreateBucket([]byte("users"))
			return err
		}), "botguard's buckets", sampleBans},
		"newer": {editBolt(t, sample, func(tx *bolt.Tx) error {
			return bucket(tx, formatBucket).Put([]byte(versionKey), []byte("2"))
		}), "from a newer botguard (format 2", sampleBans},
	} {
		t.Run(name, func(t *testing.T) {
			path := newPath(t)
			must(t, os.WriteFile(path, test.data, 0o600))
			s, message, err := Open(path)
			must(t, err)
			aside, _ := filepath.Glob(path + ".aside-*")
			if len(aside) != 1 || !strings.Contains(message, aside[0]) || !strings.Contains(message, test.says) {
				t.Fatalf("set aside %v with the message %q", aside, message)
			}
			s.Put(Update{Decisions: bans(sampleBans, sampleBans+1)})
			shut(t, s)
			s = mustOpen(t, path)
			defer shut(t, s)
			if lost := sampleBans + 1 - expectOnlyTrueBans(t, s); lost > test.atMost {
				t.Errorf("%d bans are lost, want at most %d", lost, test.atMost)
			}
			if !bytes.Equal(readFile(t, aside[0]), test.data) {
				t.Error("the file was changed")
			}
		})
	}
}

func TestSettingAsideNeverReplacesAFile(t *testing.T) {
	t.Parallel()
	path := newPath(t)
	for range 3 {
		must(t, os.WriteFile(path, []byte("junk"), 0o600))
		s, _, err := Open(path)
		must(t, err)
		shut(t, s)
	}
	if aside, _ := filepath.Glob(path + ".aside-*"); len(aside) != 3 {
		t.Errorf("set aside: %v", aside)
	}
}

func TestDamageWhileRunning(t *testing.T) {
	t.Parallel()
	sample := sampleFile(t)
	for name, test := range map[string]struct {
		harm func(path string) error
		kept int
	}{
		"truncated": {func(path string) error { return os.Truncate(path, 0) }, 1},
		"removed":   {os.Remove, sampleBans + 1},
		"zeroed": {func(path string) error {
			return os.WriteFile(path, append(sample[:2*pageSize:2*pageSize], make([]byte, len(sample))...), 0o600)
		}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			path := newPath(t)
			must(t, os.WriteFile(path, sample, 0o600))
			s := mustOpen(t, path)
			must(t, test.harm(path))
			s.Put(Update{Decisions: bans(sampleBans, sampleBans+1)})
			must(t, s.Sync(t.Context()))
			if !strings.Contains(s.Problem(), "protection goes on") {
				t.Errorf("the problem is %q", s.Problem())
			}
			shut(t, s)
			s = mustOpen(t, path)
			defer shut(t, s)
			expectUpdate(t, s, Update{Meta: everyKind().Meta})
			if kept := expectOnlyTrueBans(t, s); kept != test.kept {
				t.Errorf("%d bans are kept, want %d", kept, test.kept)
			}
		})
	}
}

func TestFaultDuringLoadIsAnError(t *testing.T) {
	t.Parallel()
	path := newPath(t)
	must(t, os.WriteFile(path, sampleFile(t), 0o600))
	s := mustOpen(t, path)
	defer shut(t, s)
	err := s.Load(start, func(*decision.Decision) { must(t, os.Truncate(path, 2*pageSize)) })
	if err == nil || !strings.Contains(err.Error(), "cannot be read") {
		t.Errorf("Load: %v", err)
	}
}

// Whatever the damage, it is either found or harmless: bbolt then reads every ban unchanged.
func checkDamage(t *testing.T, path string, data []byte) {
	if found := inspect(bytes.NewReader(data), int64(len(data)), nil); found.damage != "" || found.version != formatVersion {
		return
	}
	must(t, os.WriteFile(path, data, 0o600))
	s := mustOpen(t, path)
	defer shut(t, s)
	if kept := expectOnlyTrueBans(t, s); kept != sampleBans {
		t.Fatalf("damage went unnoticed, and left %d of %d bans", kept, sampleBans)
	}
}

func TestRandomDamage(t *testing.T) {
	t.Parallel()
	path, sample, random := newPath(t), sampleFile(t), rand.New(rand.NewPCG(1, 2))
	for range 300 {
		data := bytes.Clone(sample)
		// The start of a page holds its structure.
		data[random.IntN(len(data)/pageSize)*pageSize+random.IntN(64)] ^= 1 << random.IntN(8)
		checkDamage(t, path, data)
	}
}

func FuzzDamage(f *testing.F) {
	sample := sampleFile(f)
	f.Add(uint(4*pageSize+10), []byte{1})
	f.Fuzz(func(t *testing.T, at uint, patch []byte) {
		data := bytes.Clone(sample)
		copy(data[at%uint(len(data)):], patch)
		checkDamage(t, newPath(t), data)
	})
}

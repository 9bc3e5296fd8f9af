package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// formatVersion is that of the files that this release writes. It rises with any change to the
// buckets or the records, and every release reads all earlier versions.
const formatVersion = 1

const (
	formatBucket    = "format"
	decisionsBucket = "decisions"
	journalBucket   = "journal"
	metaBucket      = "meta"
	versionKey      = "version"
)

var allBuckets = []string{formatBucket, decisionsBucket, journalBucket, metaBucket}

const (
	pageSize = 4096
	// mapSize reserves address space only. Growing the map would make a commit wait for Load.
	mapSize    = min(8<<30, math.MaxInt/8)
	growthStep = 1 << 20
	// residentLimit is how many bytes of records a scan reads before it lets go of their pages.
	residentLimit = 4 << 20
	fillPercent   = 0.8
	pruneScan     = 50_000
)

// damageError says that the file does not hold what was written to it.
type damageError struct{ cause any }

func (e damageError) Error() string { return fmt.Sprint(e.cause) }

// foreignPanic carries a panic that is no fault of the file through guard.
type foreignPanic struct{ cause any }

func callForeign[T any](callback func(T), value T) {
	defer func() {
		if cause := recover(); cause != nil {
			panic(foreignPanic{cause})
		}
	}()
	callback(value)
}

// file is the open bbolt file. Any goroutine may read it; only the writer updates it.
type file struct {
	db     *bolt.DB
	handle *os.File
	size   atomic.Int64 // the file is never smaller than this
	damage atomic.Pointer[damageError]

	journaled bool  // the journal may hold chunks
	earliest  int64 // no record may be forgotten before this Unix second
}

func openFile(path string, readOnly bool) (*file, error) {
	f := &file{earliest: math.MaxInt64}
	err := f.guard(func() (err error) {
		f.db, err = bolt.Open(path, 0o600, &bolt.Options{
			Timeout:         time.Millisecond,
			ReadOnly:        readOnly,
			PageSize:        pageSize,
			InitialMmapSize: mapSize,
			FreelistType:    bolt.FreelistMapType,
			OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
				f.handle, err = os.OpenFile(name, flag, mode)
				return f.handle, err
			},
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	f.db.AllocSize = growthStep
	return f, nil
}

// guard runs work, and records the file as damaged if bbolt panics or its map faults.
func (f *file) guard(work func() error) (err error) {
	if damage := f.damage.Load(); damage != nil {
		return *damage
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			if foreign, ok := cause.(foreignPanic); ok {
				panic(foreign.cause)
			}
			err = damageError{cause}
		} else if errors.Is(err, errBadRecord) {
			err = damageError{err}
		}
		if damage, ok := errors.AsType[damageError](err); ok {
			f.damage.Store(&damage)
		}
	}()
	return work()
}

// transact runs work in a transaction of the kind that begin makes.
func (f *file) transact(begin func(func(*bolt.Tx) error) error, work func(*bolt.Tx) error) error {
	return f.guard(func() error {
		least := f.size.Load()
		if info, err := f.handle.Stat(); err == nil && info.Size() < least {
			return damageError{"it was cut short"}
		}
		return begin(work)
	})
}

func (f *file) view(read func(*bolt.Tx) error) error {
	return f.transact(f.db.View, func(tx *bolt.Tx) error {
		defer release(tx)
		return read(tx)
	})
}

func (f *file) update(write func(*bolt.Tx) error) error {
	if err := f.transact(f.db.Update, write); err != nil {
		return err
	}
	return f.view(func(tx *bolt.Tx) error {
		f.size.Store(tx.Size())
		return nil
	})
}

// release takes the file's pages out of the process's resident memory. They stay in the page cache.
func release(tx *bolt.Tx) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
}

func bucket(tx *bolt.Tx, name string) *bolt.Bucket { return tx.Bucket([]byte(name)) }

// isAt reports whether path still names this file.
func (f *file) isAt(path string) bool {
	named, err := os.Stat(path)
	if err != nil {
		return !errors.Is(err, os.ErrNotExist)
	}
	open, err := f.handle.Stat()
	return err != nil || os.SameFile(named, open)
}

// write commits a batch.
func (f *file) write(b *batch) error {
	viaJournal := len(b.records) > 0 && (f.journaled || len(b.records) > chunkRecords)
	f.journaled = f.journaled || viaJournal
	return f.update(func(tx *bolt.Tx) error {
		if err := writeMeta(bucket(tx, metaBucket), b.meta); err != nil {
			return err
		}
		if viaJournal {
			return appendToJournal(bucket(tx, journalBucket), b.records)
		}
		return f.writeRecords(tx, b.records)
	})
}

func writeMeta(meta *bolt.Bucket, values map[string][]byte) (err error) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if value := values[name]; value == nil {
			err = meta.Delete([]byte(name))
		} else {
			err = meta.Put([]byte(name), seal([]byte(name), bytes.Clone(value)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeRecords inserts in key order: bbolt splits pages only at the commit, so any other order
// is quadratic.
func (f *file) writeRecords(tx *bolt.Tx, records map[key][]byte) error {
	decisions := bucket(tx, decisionsBucket)
	decisions.FillPercent = fillPercent
	for _, k := range sortedKeys(records) {
		record := records[k]
		f.earliest = min(f.earliest, forgetAt(record))
		if err := decisions.Put(k.stored(), record); err != nil {
			return err
		}
	}
	return nil
}

// settle moves the oldest part of the journal to the decisions bucket.
func (f *file) settle() error {
	var done bool
	err := f.update(func(tx *bolt.Tx) error {
		journal := bucket(tx, journalBucket)
		records, err := takeFromJournal(journal)
		if err != nil {
			return err
		}
		done = isEmpty(journal)
		return f.writeRecords(tx, records)
	})
	f.journaled = err != nil || !done
	return err
}

// find returns a copy of the record of k, or nil.
func (f *file) find(k key) (record []byte, err error) {
	err = f.view(func(tx *bolt.Tx) error {
		found, err := findInJournal(bucket(tx, journalBucket), k)
		if found == nil {
			found = bucket(tx, decisionsBucket).Get(k.stored())
		}
		if _, ok := unseal(k.stored(), found); found != nil && !ok {
			return errBadRecord
		}
		record = bytes.Clone(found)
		return err
	})
	return record, err
}

// scan visits the newest record of each client that is not in newer.
func (f *file) scan(newer map[key][]byte, visit func(stored, record []byte) error) error {
	return f.view(func(tx *bolt.Tx) (err error) {
		resident := 0
		journaled := make(map[key]struct{})
		offer := func(stored, record []byte) {
			if resident += len(stored) + len(record); resident > residentLimit {
				release(tx)
				resident = 0
			}
			k := keyFrom(stored)
			if _, replaced := journaled[k]; !replaced && newer[k] == nil && err == nil {
				err = visit(stored, record)
			}
		}
		cursor := bucket(tx, journalBucket).Cursor()
		for name, chunk := cursor.Last(); name != nil && err == nil; name, chunk = cursor.Prev() {
			if err := eachInChunk(chunk, func(stored, record []byte) {
				offer(stored, record)
				journaled[keyFrom(stored)] = struct{}{}
			}); err != nil {
				return err
			}
		}
		cursor = bucket(tx, decisionsBucket).Cursor()
		for stored, record := cursor.First(); stored != nil && err == nil; stored, record = cursor.Next() {
			offer(stored, record)
		}
		return err
	})
}

// prune deletes a bounded number of records that stopped mattering before cutoff, starting at the
// key from. It returns where to go on, or nil at the end.
func (f *file) prune(from []byte, cutoff int64) (next []byte, err error) {
	var expired [][]byte
	err = f.view(func(tx *bolt.Tx) error {
		cursor := bucket(tx, decisionsBucket).Cursor()
		stored, record := cursor.Seek(from)
		for seen := 0; stored != nil && seen < pruneScan && len(expired) < chunkRecords; seen++ {
			if at := forgetAt(record); at < cutoff {
				expired = append(expired, bytes.Clone(stored))
			} else {
				f.earliest = min(f.earliest, at)
			}
			stored, record = cursor.Next()
		}
		next = bytes.Clone(stored)
		return nil
	})
	if err != nil || len(expired) == 0 {
		return next, err
	}
	return next, f.update(func(tx *bolt.Tx) error {
		decisions := bucket(tx, decisionsBucket)
		for _, stored := range expired {
			if err := decisions.Delete(stored); err != nil {
				return err
			}
		}
		return nil
	})
}

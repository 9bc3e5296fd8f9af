package store

import (
	"bytes"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/botguard-project/botguard/internal/decision"
)

// findings is what a pass over a whole file learns.
type findings struct {
	version   int // 0 if it could not be read
	damage    string
	meta      map[string][]byte
	journaled bool
	earliest  int64
}

// inspect checks every page and record of a file. If keep is not nil it gets each record that
// is sound, a client's newer one after its older one.
func inspect(source io.ReaderAt, size int64, keep func(stored, record []byte)) findings {
	found := findings{meta: map[string][]byte{}, earliest: math.MaxInt64}
	var buckets []string
	sound := true
	checkRecord := func(stored, record []byte) {
		if _, ok := unseal(stored, record); !ok {
			sound = false
			return
		}
		found.earliest = min(found.earliest, forgetAt(record))
		if keep != nil {
			keep(stored, record)
		}
	}
	found.damage = walk(source, size, func(bucket string, key, value []byte) {
		switch {
		case key == nil:
			buckets = append(buckets, bucket)
		case bucket == decisionsBucket:
			checkRecord(key, value)
		case bucket == journalBucket:
			found.journaled = true
			if eachInChunk(value, checkRecord) != nil || len(key) != chunkNameLen {
				sound = false
			}
		case bucket == metaBucket:
			if body, ok := unseal(key, value); ok {
				found.meta[string(key)] = bytes.Clone(body)
			} else {
				sound = false
			}
		case bucket == formatBucket && string(key) == versionKey:
			found.version, _ = strconv.Atoi(string(value))
		}
	})
	switch {
	case found.damage != "":
	case found.version < 1 || !slices.Equal(buckets, slices.SortedFunc(slices.Values(allBuckets), strings.Compare)):
		found.damage = "it does not hold botguard's buckets"
	case !sound:
		found.damage = errBadRecord.Error()
	}
	return found
}

// salvage returns all that can still be read of a file. Past evidenceLimit it leaves the
// evidence behind, since the result waits in memory.
func salvage(source io.ReaderAt, size int64) *batch {
	saved, decoder := newBatch(), newDecoder()
	saved.meta = inspect(source, size, func(stored, record []byte) {
		var d decision.Decision
		if saved.size < evidenceLimit {
			saved.put(keyFrom(stored), bytes.Clone(record))
		} else if _, err := decoder.decode(stored, record, &d); err == nil {
			saved.put(keyFrom(stored), seal(stored, appendRecord(nil, &d, false)))
		}
	}).meta
	return saved
}

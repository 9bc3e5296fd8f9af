package store

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// bbolt holds every page that a transaction touches in memory, and scattered keys touch a page
// each: 100,000 new bans would rewrite a whole file of a million. So a large batch is first
// appended to the journal bucket in sorted chunks, which is quick and atomic, and the chunks
// then move to the decisions bucket one small transaction at a time. While the journal holds
// anything, every batch goes through it, so what it holds is always the newer.
//
// A chunk's name is a sequence number, its first key and its last key. Its value is a field for
// each key and each record.

const (
	chunkRecords = 1024
	chunkBytes   = 512 << 10
	sequenceSize = 8
	chunkNameLen = sequenceSize + 2*len(key{})
)

func sortedKeys(records map[key][]byte) []key {
	keys := slices.AppendSeq(make([]key, 0, len(records)), maps.Keys(records))
	slices.SortFunc(keys, func(a, b key) int { return bytes.Compare(a[:], b[:]) })
	return keys
}

func appendToJournal(journal *bolt.Bucket, records map[key][]byte) error {
	journal.FillPercent = 1
	var chunk []byte
	keys, first := sortedKeys(records), 0
	for at := range keys {
		chunk = appendField(appendField(chunk, keys[at].stored()), records[keys[at]])
		if at+1-first < chunkRecords && len(chunk) < chunkBytes && at+1 < len(keys) {
			continue
		}
		sequence, err := journal.NextSequence()
		if err != nil {
			return err
		}
		name := slices.Concat(binary.BigEndian.AppendUint64(nil, sequence), keys[first][:], keys[at][:])
		if err := journal.Put(name, bytes.Clone(chunk)); err != nil {
			return err
		}
		chunk, first = chunk[:0], at+1
	}
	return nil
}

// eachInChunk calls visit with the keys and records of a chunk.
func eachInChunk(chunk []byte, visit func(stored, record []byte)) error {
	for s := (scanner{data: chunk}); len(s.data) > 0; {
		stored, record := s.field(), s.field()
		if s.failed {
			return errBadRecord
		}
		visit(stored, record)
	}
	return nil
}

// findInJournal returns the newest record of k, or nil.
func findInJournal(journal *bolt.Bucket, k key) (found []byte, err error) {
	cursor := journal.Cursor()
	for name, chunk := cursor.Last(); name != nil && found == nil && err == nil; name, chunk = cursor.Prev() {
		first, last := name[sequenceSize:sequenceSize+len(k)], name[sequenceSize+len(k):]
		if bytes.Compare(k[:], first) < 0 || bytes.Compare(k[:], last) > 0 {
			continue
		}
		err = eachInChunk(chunk, func(stored, record []byte) {
			if bytes.Equal(stored, k.stored()) {
				found = record
			}
		})
	}
	return found, err
}

// takeFromJournal removes the oldest chunks, about one full chunk's worth, and returns their records.
func takeFromJournal(journal *bolt.Bucket) (map[key][]byte, error) {
	records := make(map[key][]byte)
	var names [][]byte
	cursor := journal.Cursor()
	for name, chunk := cursor.First(); name != nil && len(records) < chunkRecords && len(names) < chunkRecords; name, chunk = cursor.Next() {
		if err := eachInChunk(chunk, func(stored, record []byte) { records[keyFrom(stored)] = record }); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	for _, name := range names {
		if err := journal.Delete(name); err != nil {
			return nil, err
		}
	}
	return records, nil
}

func isEmpty(bucket *bolt.Bucket) bool {
	first, _ := bucket.Cursor().First()
	return first == nil
}

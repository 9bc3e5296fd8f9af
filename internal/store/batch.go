package store

// entryOverhead is about what a map entry costs beside its record.
const entryOverhead = 80

// batch is what one transaction will write. It holds the latest value of each key, and is never
// split, which keeps every Update atomic.
type batch struct {
	records map[key][]byte
	meta    map[string][]byte // nil deletes
	size    int               // bytes of memory that the records take
}

func newBatch() *batch {
	return &batch{records: map[key][]byte{}, meta: map[string][]byte{}}
}

func (b *batch) empty() bool { return len(b.records) == 0 && len(b.meta) == 0 }

func (b *batch) put(k key, record []byte) {
	if old, ok := b.records[k]; ok {
		b.size -= len(old) + entryOverhead
	}
	b.records[k] = record
	b.size += len(record) + entryOverhead
}

// overlay takes in the values of a later batch.
func (b *batch) overlay(later *batch) {
	for k, record := range later.records {
		b.put(k, record)
	}
	for name, value := range later.meta {
		b.meta[name] = value
	}
}

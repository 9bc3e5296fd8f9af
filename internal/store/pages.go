package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
)

// bbolt trusts its file: a damaged page makes it panic, fault, recurse without end, or hand out
// a page that is in use, and its own check does the same. walker reads the page layout with
// plain, bounds-checked reads instead, and steps over damage to reach what lies behind it.

const (
	boltMagic      = 0xED0CDAED
	boltVersion    = 2
	pageHeaderSize = 16
	elementSize    = 16
	bucketHeadSize = 16
	maxDepth       = 32

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	// longFreelist as a count means that the real count is the list's first entry.
	longFreelist = 0xffff
)

var native = binary.NativeEndian

// header is one of the two meta pages that a bbolt file starts with.
type header struct {
	Magic, Version, PageSize, Flags              uint32
	Root, Sequence, Freelist, Pages, Transaction uint64
	Checksum                                     uint64
}

type walker struct {
	source  io.ReaderAt
	pages   uint64
	claimed []bool
	buffers [maxDepth][]byte // one for each level of the tree
	damage  string           // the first that was found
	visit   func(bucket string, key, value []byte)
}

// walk visits every entry that can be reached, each bucket in key order, and returns the first
// damage that it met, or "". It announces each bucket with a nil key. Keys and values are valid
// during the visit only.
func walk(source io.ReaderAt, size int64, visit func(bucket string, key, value []byte)) (damage string) {
	w := &walker{source: source, visit: visit}
	newest, ok := w.header(0)
	if other, otherOK := w.header(1); otherOK && (!ok || other.Transaction > newest.Transaction) {
		newest, ok = other, true
	}
	if !ok {
		return "it does not begin like a state file"
	}
	w.pages = min(newest.Pages, uint64(size/pageSize))
	if w.pages < newest.Pages {
		w.damaged("it is cut short")
	}
	w.claimed = make([]bool, w.pages)
	w.tree(newest.Root, 0, w.bucket)
	w.freelist(newest.Freelist)
	return w.damage
}

func (w *walker) damaged(format string, args ...any) {
	if w.damage == "" {
		w.damage = fmt.Sprintf(format, args...)
	}
}

func (w *walker) header(id int64) (h header, ok bool) {
	data := make([]byte, pageHeaderSize+binary.Size(h))
	if _, err := w.source.ReadAt(data, id*pageSize); err == nil {
		fields := data[pageHeaderSize:]
		_, _ = binary.Decode(fields, native, &h) // fields has exactly the size of h
		sum := fnv.New64a()
		sum.Write(fields[:len(fields)-sum.Size()])
		ok = h.Magic == boltMagic && h.Version == boltVersion && h.PageSize == pageSize && h.Checksum == sum.Sum64()
	}
	if !ok {
		w.damaged("header page %d is not valid", id)
	}
	return h, ok
}

// claim reports whether id is a page of the file that nothing else uses.
func (w *walker) claim(id uint64) bool {
	if id < 2 || id >= w.pages || w.claimed[id] {
		w.damaged("page %d is missing or used twice", id)
		return false
	}
	w.claimed[id] = true
	return true
}

// page returns a page with its overflow, or nil.
func (w *walker) page(id uint64, depth int) []byte {
	if depth >= maxDepth {
		w.damaged("page %d is nested too deep", id)
		return nil
	}
	if !w.claim(id) {
		return nil
	}
	data := w.read(id, 1, depth)
	if data == nil || native.Uint64(data) != id || id+uint64(native.Uint32(data[12:])) >= w.pages {
		w.damaged("page %d cannot be read", id)
		return nil
	}
	overflow := uint64(native.Uint32(data[12:]))
	if overflow == 0 {
		return data
	}
	for next := range overflow {
		if !w.claim(id + 1 + next) {
			clear(w.claimed[id+1 : id+1+next])
			return data
		}
	}
	return w.read(id, 1+overflow, depth)
}

func (w *walker) read(id, count uint64, depth int) []byte {
	if uint64(len(w.buffers[depth])) < count*pageSize {
		w.buffers[depth] = make([]byte, count*pageSize)
	}
	data := w.buffers[depth][:count*pageSize]
	if _, err := w.source.ReadAt(data, int64(id*pageSize)); err != nil {
		w.damaged("page %d cannot be read: %v", id, err)
		return nil
	}
	return data
}

type leafFunc func(key, value []byte, isBucket bool, depth int)

// tree walks the tree below a page and returns a copy of its first key.
func (w *walker) tree(id uint64, depth int, leaf leafFunc) []byte {
	if data := w.page(id, depth); data != nil {
		return w.node(data, id, depth, leaf)
	}
	return nil
}

func (w *walker) node(data []byte, id uint64, depth int, leaf leafFunc) (first []byte) {
	kind, count := native.Uint16(data[8:]), int(native.Uint16(data[10:]))
	if kind != leafPage && kind != branchPage || pageHeaderSize+count*elementSize > len(data) {
		w.damaged("page %d is not valid", id)
		return nil
	}
	if !countIsTrue(data[pageHeaderSize:], kind, count) {
		w.damaged("page %d has lost entries", id)
	}
	for at := range count {
		element := data[pageHeaderSize+at*elementSize:]
		var key, value []byte
		if kind == branchPage {
			key, _ = cut(element, native.Uint32(element), native.Uint32(element[4:]), 0)
			if !bytes.Equal(w.tree(native.Uint64(element[8:]), depth+1, leaf), key) {
				w.damaged("page %d points to the wrong place", id)
			}
		} else if key, value = cut(element, native.Uint32(element[4:]), native.Uint32(element[8:]), native.Uint32(element[12:])); key != nil {
			leaf(key, value, native.Uint32(element) != 0, depth)
		}
		if key == nil {
			w.damaged("page %d is not valid", id)
		} else if at == 0 {
			first = bytes.Clone(key)
		}
	}
	return first
}

// countIsTrue reports whether a page's first key starts where its elements end.
func countIsTrue(elements []byte, kind uint16, count int) bool {
	if count == 0 {
		return len(elements) == 0 // only a bucket held inside its parent's page can be empty
	}
	if kind == leafPage {
		elements = elements[4:]
	}
	return int(native.Uint32(elements)) == count*elementSize
}

// cut returns an element's key and value, or nil if they lie outside its page.
func cut(element []byte, offset, keySize, valueSize uint32) (key, value []byte) {
	if keySize == 0 || uint64(offset)+uint64(keySize)+uint64(valueSize) > uint64(len(element)) {
		return nil, nil
	}
	return element[offset:][:keySize], element[offset:][keySize:][:valueSize]
}

// bucket walks one entry of the root tree.
func (w *walker) bucket(key, value []byte, isBucket bool, depth int) {
	name := string(key)
	if !isBucket || len(value) < bucketHeadSize {
		w.damaged("the list of buckets is not valid")
		return
	}
	w.visit(name, nil, nil)
	var previous []byte
	leaf := func(key, value []byte, isBucket bool, _ int) {
		if isBucket || bytes.Compare(previous, key) >= 0 {
			w.damaged("the keys of %q are out of order", name)
		}
		previous = append(previous[:0], key...)
		w.visit(name, key, value)
	}
	switch root, inline := native.Uint64(value), value[bucketHeadSize:]; {
	case root != 0:
		w.tree(root, depth+1, leaf)
	case len(inline) >= pageHeaderSize && native.Uint16(inline[8:]) == leafPage:
		w.node(inline, 0, depth, leaf)
	default:
		w.damaged("the bucket %q is not valid", name)
	}
}

// freelist checks that no page is both free and in use, which a later write would overwrite.
func (w *walker) freelist(id uint64) {
	data := w.page(id, 0)
	if data == nil {
		return
	}
	count, list := uint64(native.Uint16(data[10:])), data[pageHeaderSize:]
	if count == longFreelist {
		count, list = native.Uint64(list), list[8:]
	}
	if native.Uint16(data[8:]) != freelistPage || count > uint64(len(list)/8) {
		w.damaged("the list of free pages is not valid")
		return
	}
	for at := range count {
		w.claim(native.Uint64(list[at*8:]))
	}
	// A page that is neither free nor in use was cut off from the tree, with its records.
	for id := uint64(2); id < w.pages; id++ {
		if !w.claimed[id] {
			w.damaged("page %d is lost", id)
		}
	}
}

package follow

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/botguard-project/botguard/internal/accesslog"
)

const (
	// fingerprint is the most bytes that a head or a tail covers: enough to take in a timestamp.
	fingerprint = 1024
	// pastGenerations is how many generations are remembered beyond those whose file is at hand.
	pastGenerations = 8
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// tailOf returns the checksum of the end of data.
func tailOf(data []byte) uint32 { return checksum(data[max(0, len(data)-fingerprint):]) }

type generation struct {
	Generation
	log *log
}

// tailStart is the offset of the bytes that Tail covers.
func (g *Generation) tailStart() int64 { return max(0, g.Offset-fingerprint) }

func (f *Follower) addGeneration(l *log, state Generation) *generation {
	g := &generation{state, l}
	l.generations = append(l.generations, g)
	f.heads[g.Head] = append(f.heads[g.Head], g)
	return g
}

func (f *Follower) dropGeneration(g *generation) {
	same := func(other *generation) bool { return other == g }
	g.log.generations = slices.DeleteFunc(g.log.generations, same)
	if f.heads[g.Head] = slices.DeleteFunc(f.heads[g.Head], same); len(f.heads[g.Head]) == 0 {
		delete(f.heads, g.Head)
	}
}

func (f *Follower) trimGenerations(l *log) {
	for i := 0; i < len(l.generations) && len(l.generations) > len(l.files)+pastGenerations; {
		g := l.generations[i]
		if slices.ContainsFunc(l.files, func(file *file) bool { return file.generation == g }) {
			i++
			continue
		}
		// Its files must not pass for unread ones.
		l.position.Since = max(l.position.Since, g.Modified)
		f.dropGeneration(g)
	}
}

// readAt is ReadAt for which the end of the file is no error.
func readAt(content io.ReaderAt, into []byte, offset int64) ([]byte, error) {
	n, err := content.ReadAt(into, offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return into[:n], err
}

// firstLine returns where the file's first line starts and ends, and its checksum. The end is 0
// while the line is not complete.
func (f *file) firstLine() (start, end int64, head uint32, err error) {
	buffer := getBuffer(0)
	defer putBuffer(buffer)
	data, err := readAt(f.content, (*buffer)[:fingerprint], 0)
	// After copytruncate, a server that does not append leaves a hole where the old lines were.
	if err == nil && len(data) > 0 && data[0] == 0 {
		if !f.compressed {
			hole, _ := f.handle.Seek(0, unix.SEEK_DATA)
			start = max(hole, 0)
		}
		data, err = readAt(f.content, *buffer, start)
		zeros := len(data) - len(bytes.TrimLeft(data, "\x00"))
		start, data = start+int64(zeros), data[zeros:]
	}
	head, length := headOf(data)
	if length == 0 {
		return 0, 0, 0, err
	}
	return start, start + int64(length), head, err
}

// headOf returns the checksum of the first line in data and how much it covers, which is nothing
// if the line is not complete.
func headOf(data []byte) (head uint32, length int) {
	data = data[:min(len(data), fingerprint)]
	if length = bytes.IndexByte(data, '\n') + 1; length == 0 && len(data) == fingerprint {
		length = fingerprint
	}
	return checksum(data[:length]), length
}

// agreement is how a file that has a generation's first line compares with the rest of it.
type agreement int

const (
	differs agreement = iota
	shorter
	agrees
)

// compare takes data that was read from tailStart on.
func (g *Generation) compare(data []byte) agreement {
	switch length := g.Offset - g.tailStart(); {
	case int64(len(data)) < length:
		return shorter
	case checksum(data[:length]) != g.Tail:
		return differs
	case length == 0:
		if head, _ := headOf(data); head != g.Head {
			return differs
		}
	}
	return agrees
}

func (f *file) compare(g *generation) agreement {
	var buffer [fingerprint]byte
	data, err := readAt(f.content, buffer[:], g.tailStart())
	if err != nil {
		return differs
	}
	return g.compare(data)
}

// identify finds or begins the generation that a file holds. It leaves none if there is nothing to
// read yet.
func (f *Follower) identify(file *file) error {
	l := file.log
	start, end, head, err := file.firstLine()
	if end == 0 || err != nil || file.compressed && l.holdsUnpacked(head) {
		return err
	}
	own, partial := l.recognise(file, head)
	if own == nil && partial != nil {
		file.generation = partial
		return nil
	}
	mayBeCopy := !l.position.AtEnd && len(f.originals(file, head)) > 0
	if !l.position.AtEnd {
		if other := f.recogniseStranger(file, head, end); other != nil && (own == nil || other.Offset > own.Offset) {
			state := other.Generation
			state.Inode, state.Rotated, state.Copy = file.id.inode, !file.current(), mayBeCopy
			own, l.unsaved = f.addGeneration(l, state), true
		}
	}
	if own == nil {
		state := Generation{Head: head, Offset: start, Inode: file.id.inode, Rotated: !file.current(), Copy: mayBeCopy, Modified: file.modified}
		if err := file.begin(&state, l.position.AtEnd); err != nil {
			return err
		}
		own, l.unsaved = f.addGeneration(l, state), true
		// A whole generation may have come and gone in a file that was never seen to hold a line.
		l.raced = l.raced || !l.position.AtEnd
	}
	file.generation = own
	return nil
}

// holdsUnpacked reports whether a plain file makes it needless to unpack a generation.
func (l *log) holdsUnpacked(head uint32) bool {
	return slices.ContainsFunc(l.files, func(file *file) bool {
		return !file.compressed && file.generation != nil && file.generation.Head == head
	})
}

// recognise returns the furthest of the log's generations that the file continues, and one that it
// may be an unfinished or outdated copy of.
func (l *log) recognise(candidate *file, head uint32) (own, partial *generation) {
	for _, g := range l.generations {
		if g.Head != head {
			continue
		}
		// A busy log can repeat a line, so a file that takes the log's name is new if the old one was
		// truncated or is still around.
		if candidate.current() && !g.Rotated && g.Inode != candidate.id.inode && (g.Inode == 0 || l.keeps(g.Inode)) {
			continue
		}
		switch agreement := candidate.compare(g); {
		case agreement == agrees && (own == nil || g.Offset > own.Offset):
			own = g
		case agreement == shorter && !candidate.current():
			partial = g
		}
	}
	if own != nil && candidate.current() {
		own.Inode, own.Rotated = candidate.id.inode, false
	}
	return own, partial
}

func (l *log) keeps(inode uint64) bool {
	return slices.ContainsFunc(l.files, func(file *file) bool { return file.id.inode == inode && !file.lost })
}

// begin completes a new generation, and with atEnd moves it past the last whole line.
func (f *file) begin(g *Generation, atEnd bool) error {
	if atEnd {
		lineStart, found, err := f.lastLineStart()
		if err != nil {
			return err
		}
		g.Offset, g.MidLine = max(g.Offset, lineStart), !found
	}
	var buffer [fingerprint]byte
	tail, err := readAt(f.content, buffer[:g.Offset-g.tailStart()], g.tailStart())
	g.Tail = checksum(tail)
	return err
}

// lastLineStart returns the offset after the last newline, or the size if no line ends near it.
func (f *file) lastLineStart() (offset int64, found bool, err error) {
	for _, reach := range []int64{fingerprint, accesslog.MaxLine} {
		from := max(0, f.size-reach)
		buffer := getBuffer(reach)
		data, err := readAt(f.content, (*buffer)[:f.size-from], from)
		newline := bytes.LastIndexByte(data, '\n')
		putBuffer(buffer)
		if newline >= 0 || from == 0 || err != nil {
			return from + int64(newline) + 1, true, err
		}
	}
	return f.size, false, nil
}

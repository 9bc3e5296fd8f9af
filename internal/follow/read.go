package follow

import (
	"bytes"
	"errors"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
)

// read delivers the file's new lines until it or the budget is used up.
func (f *Follower) read(file *file, budget *int64) error {
	err := f.open.ensure(file)
	for more := true; err == nil && more && *budget > 0 && f.ctx.Err() == nil; {
		more, err = f.readOnce(file, budget)
	}
	if errors.Is(err, errMoved) {
		file.log.stale, err = true, nil
	}
	file.failed = err != nil
	return err
}

// inspect learns an open file's size and, if it has none yet, its generation.
func (f *Follower) inspect(file *file) error {
	info, err := fstat(int(file.handle.Fd()))
	if err != nil {
		return err
	}
	file.size, file.modified, file.deleted = info.size, info.modified, info.deleted
	if file.generation != nil || file.size == 0 {
		return nil
	}
	return f.identify(file)
}

func (f *Follower) readOnce(file *file, budget *int64) (more bool, err error) {
	if err := f.inspect(file); err != nil || file.generation == nil {
		return false, err
	}
	g := file.generation
	// The tail and the new lines come from one read, so no truncation can slip between them.
	from, expected := g.tailStart(), file.size-g.tailStart()
	if file.compressed {
		expected = largeBuffer
	}
	buffer := getBuffer(expected)
	data, err := readAt(file.content, *buffer, from)
	if err != nil {
		putBuffer(buffer)
		return false, err
	}
	if agreement := g.compare(data); agreement != agrees {
		putBuffer(buffer)
		file.lose(agreement)
		return false, nil
	}
	g.Modified = max(g.Modified, file.modified)

	if g.Copy {
		if moved, wait := f.passOverCopied(file, data); moved || wait {
			putBuffer(buffer)
			*budget -= int64(len(data))
			file.log.unsaved, file.log.raced = file.log.unsaved || moved, file.log.raced || wait
			return moved, nil
		}
	}

	more = len(data) == len(*buffer)
	known := int(g.Offset - from)
	lines, used, overlong := g.takeLines(data[known:])
	if used == 0 {
		putBuffer(buffer)
		return more, nil
	}
	g.Offset += int64(used)
	g.Tail = tailOf(data[:known+used])
	*budget -= int64(used)
	file.active = time.Now()

	batch := file.log.batch()
	batch.Path, batch.Data, batch.Overlong, batch.buffer = file.path, lines, overlong, buffer
	if g.Offset == file.size && file.matched {
		batch.written = time.Unix(0, file.modified)
	}
	f.setLag(file.log, max(0, file.size-g.Offset))
	f.deliver(batch)
	return more, nil
}

// lose deals with a file that no longer has the bytes before its generation's offset.
func (f *file) lose(agreement agreement) {
	original := f.generation.Inode == f.id.inode
	if agreement == shorter && !original && !f.current() {
		f.generation.Modified = max(f.generation.Modified, f.modified)
		return // a copy that is still being made, or was made before the last lines
	}
	if original {
		f.generation.Inode = 0
	}
	// The lines that were not read may be in a copy.
	f.generation, f.log.stale = nil, true
}

// takeLines returns the whole lines in data, and how many bytes it is done with. A line that is
// half written stays in the file for the next read.
func (g *Generation) takeLines(data []byte) (lines []byte, used, overlong int) {
	if g.MidLine {
		if used = bytes.IndexByte(data, '\n') + 1; used == 0 {
			return nil, len(data), 0
		}
		g.MidLine = false
	}
	end := max(used, bytes.LastIndexByte(data, '\n')+1)
	if len(data)-end > accesslog.MaxLine {
		g.MidLine = true
		return data[used:end], len(data), 1
	}
	return data[used:end], end, 0
}

package follow

import (
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/accesslog"
)

// Position is how far a log and its rotated files have been read. It is stored as JSON.
type Position struct {
	Pattern string `json:"pattern,omitempty"` // that found the log
	Site    string `json:"site,omitempty"`
	// Since is a time, in Unix nanoseconds, before which every rotated file was dealt with.
	Since int64 `json:"since,omitempty"`
	// Rotates says that the log has a fixed name, so files named after it are its past.
	Rotates bool `json:"rotates,omitempty"`
	// AtEnd says that what the log holds is history, which is still to be skipped.
	AtEnd       bool         `json:"at_end,omitempty"`
	Generations []Generation `json:"generations,omitempty"`
}

// Generation is what was written to a log between two rotations, and how much of it has been read.
// It is known by its content, so it is recognised when renamed, copied or compressed.
type Generation struct {
	Head   uint32 `json:"head"` // checksum of the first line
	Offset int64  `json:"offset"`
	Tail   uint32 `json:"tail"` // checksum of the bytes before Offset
	// MidLine says that the rest of the line at Offset is to be skipped.
	MidLine bool `json:"mid_line,omitempty"`
	// Inode is the file that it was first seen in, or 0 once that was truncated.
	Inode uint64 `json:"inode,omitempty"`
	// Rotated says that it was only ever seen in a rotated file, which may be a copy of the live one.
	Rotated bool `json:"rotated,omitempty"`
	// Copy says that another log begins with the same line, and no line has set the two apart yet.
	Copy     bool  `json:"copy,omitempty"`
	Modified int64 `json:"modified"` // Unix nanoseconds
}

// Batch is the next lines of one log, or only a position to store or to forget.
type Batch struct {
	// Key is what to store Position under, once Data has been dealt with.
	Key      string
	Position Position
	// Gone says to forget Key.
	Gone bool

	Path, Site string
	// Data is whole lines, each with its newline. It may be empty.
	Data []byte
	// Overlong counts the lines left out of Data for being longer than accesslog.MaxLine.
	Overlong int

	buffer *[]byte
	health *health
	// written is when the last line was written, if that is known.
	written time.Time
}

// Release gives Data back for reuse.
func (b *Batch) Release() {
	if b.buffer != nil {
		putBuffer(b.buffer)
	}
	b.Data, b.buffer = nil, nil
}

const (
	// smallBuffer serves the few lines that a quiet log gains at a time.
	smallBuffer = 16 << 10
	largeBuffer = 2 * accesslog.MaxLine
)

var smallBuffers, largeBuffers sync.Pool

// getBuffer returns a buffer with room for more than size bytes, or a large one.
func getBuffer(size int64) *[]byte {
	pool, length := &largeBuffers, largeBuffer
	if size < smallBuffer {
		pool, length = &smallBuffers, smallBuffer
	}
	if buffer, ok := pool.Get().(*[]byte); ok {
		return buffer
	}
	buffer := make([]byte, length)
	return &buffer
}

func putBuffer(buffer *[]byte) {
	if len(*buffer) == smallBuffer {
		smallBuffers.Put(buffer)
	} else {
		largeBuffers.Put(buffer)
	}
}

package follow

import "sync"

// Position is how far one file has been read. It is stored as JSON.
type Position struct {
	Path   string `json:"path,omitempty"`
	Offset int64  `json:"offset,omitempty"`
	// Head and Tail are checksums of the first and the last bytes before Offset. They tell the file
	// from a new one with its inode, and recognise it in a copy.
	Head uint32 `json:"head,omitempty"`
	Tail uint32 `json:"tail,omitempty"`
	// MidLine says that the rest of the line at Offset is to be skipped.
	MidLine bool `json:"mid_line,omitempty"`
}

// Batch is the next lines of one file, or only a position to store or to forget.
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
	pool   *sync.Pool
}

// Release gives Data back for reuse.
func (b *Batch) Release() {
	if b.buffer != nil {
		b.pool.Put(b.buffer)
	}
	b.Data, b.buffer = nil, nil
}

package signals

import (
	"bytes"
	"encoding/json"
	"hash/fnv"
	"io"
	"slices"
)

const (
	markSize = 512
	// maxRemembered is how many signals are recognised when they turn up again in a rewritten
	// file. Older ones that are not stale yet are then applied a second time.
	maxRemembered = 20_000
)

// position is how far a file has been read. A file is known by its content, so that reading goes
// on in a copy and starts over in a file that was truncated and has grown again.
type position struct {
	Offset int64 `json:"offset"`
	Lines  int   `json:"lines"` // line feeds before Offset
	// Head is the start of the file, and Tail is what precedes Offset.
	Head []byte `json:"head,omitempty"`
	Tail []byte `json:"tail,omitempty"`
	// Inode finds the file again after it has been renamed.
	Inode uint64 `json:"inode,omitempty"`
	// Overlong is set while Offset is inside a line that is being skipped.
	Overlong bool `json:"overlong,omitempty"`
	// Applied lists the signals that are not stale yet, oldest first. The first Earlier of them
	// came from before the file was last rewritten.
	Applied []applied `json:"applied,omitempty"`
	Earlier int       `json:"earlier,omitempty"`
}

type applied struct {
	Hash uint64 `json:"h"`
	TS   int64  `json:"t"`
}

func fingerprint(signal Signal) applied {
	hash := fnv.New64a()
	_ = json.NewEncoder(hash).Encode(signal) // neither the type nor the hash can fail
	return applied{Hash: hash.Sum64(), TS: signal.TS}
}

// decodePosition returns the start of the file for anything but what encode wrote.
func decodePosition(saved []byte) position {
	var p position
	if json.Unmarshal(saved, &p) != nil || p.Offset < int64(len(p.Tail)) || p.Earlier < 0 || p.Earlier > len(p.Applied) {
		return position{}
	}
	return p
}

func (p *position) encode() []byte {
	saved, _ := json.Marshal(p) // cannot fail for this type
	return saved
}

// continuesIn reports whether file still holds what has been read.
func (p *position) continuesIn(file io.ReaderAt) bool {
	return holds(file, 0, p.Head) && holds(file, p.Offset-int64(len(p.Tail)), p.Tail)
}

func holds(file io.ReaderAt, offset int64, want []byte) bool {
	got := make([]byte, len(want))
	n, _ := file.ReadAt(got, offset)
	return bytes.Equal(got[:n], want)
}

// advance moves past data, which was read at Offset.
func (p *position) advance(data []byte) {
	p.Offset += int64(len(data))
	p.Head = append(p.Head, data[:max(0, min(len(data), markSize-len(p.Head)))]...)
	p.Tail = last(append(p.Tail, last(data, markSize)...), markSize)
}

func last(data []byte, size int) []byte { return data[max(0, len(data)-size):] }

func (p *position) startOver() {
	*p = position{Applied: p.Applied, Earlier: len(p.Applied)}
}

// forget drops from the front of Applied what is older than oldest or beyond the cap.
func (p *position) forget(oldest int64) {
	count := max(0, len(p.Applied)-maxRemembered)
	for count < len(p.Applied) && p.Applied[count].TS < oldest {
		count++
	}
	p.Applied = slices.Delete(p.Applied, 0, count)
	p.Earlier = max(0, p.Earlier-count)
}

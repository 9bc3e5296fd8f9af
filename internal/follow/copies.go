package follow

import (
	"bytes"
	"slices"
)

// maxStrangers bounds the generations of other logs that a file is compared with.
const maxStrangers = 4

// recogniseStranger returns the generation of another log that the file was moved or copied from.
// One line in common is no proof of a copy.
func (f *Follower) recogniseStranger(candidate *file, head uint32, firstLineEnd int64) (found *generation) {
	others := f.heads[head]
	for i, g := range others {
		likely := g.Inode == candidate.id.inode || i >= len(others)-maxStrangers && g.Offset > firstLineEnd
		if likely && g.log != candidate.log && (found == nil || g.Offset > found.Offset) && candidate.compare(g) == agrees {
			found = g
		}
	}
	return found
}

// originals returns the generations of other logs that a file with this first line may be a copy
// of. No copy is among them, so two files never leave a line to each other.
func (f *Follower) originals(candidate *file, head uint32) (found []*generation) {
	for _, g := range slices.Backward(f.heads[head]) {
		if g.log != candidate.log && g.Inode != candidate.id.inode && !g.Copy {
			if found = append(found, g); len(found) == maxStrangers {
				break
			}
		}
	}
	return found
}

// passOverCopied moves a copy past the lines that its original has delivered. The copy may be
// unfinished, or behind or ahead of the reading. data begins at its tailStart. It reports whether
// the copy moved, or else whether it has to wait for the original's turn.
func (f *Follower) passOverCopied(duplicate *file, data []byte) (moved, wait bool) {
	g := duplicate.generation
	known := int(g.Offset - g.tailStart())
	lines := wholeLines(data[known:])
	if len(lines) == 0 {
		return false, false
	}
	for _, original := range f.originals(duplicate, g.Head) {
		if original.Offset > g.Offset && original.Offset <= duplicate.size && duplicate.compare(original) == agrees &&
			(g.Offset > 0 || original.Offset > int64(firstLineLength(lines))) {
			g.Offset, g.Tail, g.MidLine = original.Offset, original.Tail, original.MidLine
			return true, false
		}
		source := original.plainFile()
		if source == nil || f.open.ensure(source) != nil {
			wait = wait || original.log.stale
			continue
		}
		common := source.linesInCommon(lines, g.Offset)
		if len(common) == 0 || g.Offset == 0 && len(common) == firstLineLength(lines) {
			continue
		}
		if delivered := wholeLines(common[:min(int64(len(common)), max(0, original.Offset-g.Offset))]); len(delivered) > 0 {
			g.Offset, g.Tail, g.MidLine = g.Offset+int64(len(delivered)), tailOf(data[:known+len(delivered)]), false
			return true, false
		}
		wait = true
	}
	g.Copy = wait
	return false, wait
}

// plainFile returns the file that the generation is being read from, unless that is compressed.
func (g *generation) plainFile() *file {
	for _, file := range g.log.files {
		if file.generation == g && !file.compressed {
			return file
		}
	}
	return nil
}

// linesInCommon returns as many of lines as the open file holds at offset.
func (f *file) linesInCommon(lines []byte, offset int64) []byte {
	buffer := getBuffer(int64(len(lines)))
	defer putBuffer(buffer)
	// What cannot be read is not in common.
	held, _ := readAt(f.content, (*buffer)[:len(lines)], offset)
	same := 0
	for same < len(held) && held[same] == lines[same] {
		same++
	}
	return wholeLines(lines[:same])
}

func wholeLines(data []byte) []byte { return data[:bytes.LastIndexByte(data, '\n')+1] }

func firstLineLength(data []byte) int { return bytes.IndexByte(data, '\n') + 1 }

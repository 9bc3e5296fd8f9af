package nft

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// lookupsPerWrite keeps the answers within a receive buffer of the default size.
const lookupsPerWrite = 16

// held returns those of the elements that a set has, at the cost of one lookup each.
func (s *socket) held(set *setSpec, elements []element) (found []element, err error) {
	s.busy.Lock()
	defer s.busy.Unlock()
	var requests batch
	for chunk := range slices.Chunk(elements, lookupsPerWrite) {
		requests.data = requests.data[:0]
		for i := range chunk {
			requests.message(unix.NFT_MSG_GETSETELEM, 0, func() { requests.elementList(set, chunk[i:i+1], nil) })
		}
		if err := s.lookUp(requests.data, len(chunk), func(i int) { found = append(found, chunk[i]) }); err != nil {
			s.hangUp()
			return nil, fmt.Errorf("cannot look into the set %s: %w", set.name, err)
		}
	}
	return found, nil
}

// lookUp sends count requests, and calls hit with the index of each that found its element. It uses
// the descriptor itself, for a query costs several times what the kernel's work does.
func (s *socket) lookUp(requests []byte, count int, hit func(int)) error {
	conn, err := s.connect()
	if err != nil {
		return err
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	closed := raw.Control(func(fd uintptr) {
		// The kernel answers each request, in order, before the write returns.
		_, failure = unix.Write(int(fd), requests)
		for i := 0; i < count && failure == nil; i++ {
			var there bool
			if there, failure = readLookup(int(fd)); there {
				hit(i)
			}
		}
	})
	return errors.Join(closed, failure)
}

// readLookup reads the start of one answer, which is an element or an error.
func readLookup(fd int) (there bool, err error) {
	const typeOffset = 4
	var start [unix.NLMSG_HDRLEN + 4]byte
	if _, err := unix.Read(fd, start[:]); err != nil {
		return false, err
	}
	if binary.NativeEndian.Uint16(start[typeOffset:]) != unix.NLMSG_ERROR {
		return true, nil
	}
	if code := unix.Errno(-binary.NativeEndian.Uint32(start[unix.NLMSG_HDRLEN:])); code != unix.ENOENT {
		return false, code
	}
	return false, nil
}

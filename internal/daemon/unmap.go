package daemon

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// unmapStartupPages lets go of the program's own pages. Starting touches nearly all of them, and
// running needs few. They stay in the page cache, from where those that are needed come back.
func unmapStartupPages() {
	program, _ := os.Readlink("/proc/self/exe")
	mappings, _ := os.ReadFile("/proc/self/smaps")
	for _, pages := range untouchedCopies(string(mappings), program) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, pages.start, pages.end-pages.start, unix.MADV_DONTNEED)
	}
}

type pageRange struct{ start, end uintptr }

// untouchedCopies returns the mappings of a file that cannot be written and never were. One that
// the loader has relocated would lose its changes.
func untouchedCopies(smaps, file string) (found []pageRange) {
	var current pageRange
	var readOnly, changed bool
	for line := range strings.Lines(smaps) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch {
		case !strings.HasSuffix(name, ":"):
			_, err := fmt.Sscanf(name, "%x-%x", &current.start, &current.end)
			readOnly = err == nil && file != "" && strings.HasPrefix(value, "r-") && strings.HasSuffix(value, " "+file)
			changed = false
		case name == "Anonymous:" || name == "Swap:":
			changed = changed || strings.TrimSpace(value) != "0 kB"
		case name == "VmFlags:" && readOnly && !changed:
			found = append(found, current)
		}
	}
	return found
}

package daemon

import (
	"fmt"
	"slices"
	"testing"
)

func TestOnlyUnchangedPagesOfTheProgramAreLetGo(t *testing.T) {
	mapping := func(place, mode, file string, anonymous, swapped int) string {
		return fmt.Sprintf("%s %s 00000000 fe:00 7    %s\nRss:  64 kB\nAnonymous:  %d kB\nSwap:  %d kB\nVmFlags: rd mr\n", place, mode, file, anonymous, swapped)
	}
	const program = "/opt/my tools/botguard"
	smaps := mapping("1000-2000", "r-xp", program, 0, 0) + mapping("2000-3000", "r--p", program, 4, 0) +
		mapping("3000-4000", "r--p", program, 0, 4) + mapping("4000-5000", "rw-p", program, 0, 0) +
		mapping("5000-6000", "r--s", "/var/lib/botguard/state.db", 0, 0) + mapping("6000-7000", "r--p", "", 0, 0) +
		mapping("a000-b000", "r--p", program, 0, 0)
	if got, want := untouchedCopies(smaps, program), []pageRange{{0x1000, 0x2000}, {0xa000, 0xb000}}; !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
	if got := untouchedCopies(smaps, ""); got != nil {
		t.Errorf("with no program: %x", got)
	}
}

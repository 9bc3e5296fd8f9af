package memo

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestTableReturnsOnlyWhatWasPut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table := New[string](rapid.IntRange(1, 300).Draw(t, "capacity"))
		for range 200 {
			text := []byte(strings.Repeat("\x00", rapid.IntRange(0, 300).Draw(t, "length")))
			tag := rapid.Uint32Range(0, 3).Draw(t, "tag")
			want := fmt.Sprint(len(text), "/", tag)
			got, key := table.Get(text, tag)
			if got == nil {
				table.Put(key, want)
				got, _ = table.Get(text, tag)
			}
			if got == nil || *got != want {
				t.Fatalf("got %v, want %s", got, want)
			}
		}
	})
}

func TestAFloodOfNewTextsNeitherOutgrowsTheTableNorDrivesOutABusyText(t *testing.T) {
	const capacity = 1024
	table, busy, text, tag := New[int](capacity), []byte("/"), []byte("/page"), uint32(0)
	_, key := table.Get(busy, 0)
	table.Put(key, 7)
	flood := func() {
		for range 4 * capacity {
			tag++
			_, key := table.Get(text, tag)
			table.Put(key, 1)
			if got, _ := table.Get(busy, 0); got == nil || *got != 7 {
				t.Fatalf("the busy text is gone after %d others", tag)
			}
		}
	}
	if allocs := testing.AllocsPerRun(1, flood); allocs != 0 || 2*len(table.pairs) != capacity {
		t.Errorf("%v allocations, %d pairs", allocs, len(table.pairs))
	}
}

func TestFetchingChangesNoAnswer(t *testing.T) {
	table, kept, other := New[int](4), []byte("kept"), []byte("other")
	_, key := table.Get(kept, 0)
	table.Put(key, 7)
	table.Expect(kept, 0)
	table.Expect(other, 0)
	table.Fetch()
	got, _ := table.Get(kept, 0)
	if missing, _ := table.Get(other, 0); got == nil || *got != 7 || missing != nil || len(table.expected) > 0 {
		t.Errorf("got %v and %v, with %d still expected", got, missing, len(table.expected))
	}
}

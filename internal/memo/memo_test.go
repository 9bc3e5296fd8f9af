package memo

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestTableReturnsOnlyWhatWasPut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table := New[string](rapid.Uint16Range(1, 16).Draw(t, "capacity"))
		for range 100 {
			text := []byte(strings.Repeat("ab", rapid.SampledFrom([]int{0, 1, 2, 3, 300, MaxText}).Draw(t, "length")))
			tag := rapid.Uint32Range(0, 3).Draw(t, "tag")
			want := fmt.Sprint(len(text), "/", tag)
			got, place := table.Get(text, tag)
			if got == nil {
				resets := table.Resets()
				table.Put(place, text, want)
				got, _ = table.Get(text, tag)
				if kept := len(text) <= MaxText && table.Resets() == resets; kept != (got != nil) {
					t.Fatalf("%s: kept is %v, yet Get gives %v", want, kept, got)
				}
			}
			if got != nil && *got != want {
				t.Fatalf("got %s, want %s", *got, want)
			}
		}
	})
}

func TestFloodOfNewTextsAllocatesNothing(t *testing.T) {
	table, text, tag := New[int](64), []byte("/page"), uint32(0)
	allocs := testing.AllocsPerRun(1000, func() {
		tag++
		_, place := table.Get(text, tag)
		table.Put(place, text, 1)
	})
	if allocs != 0 || table.Resets() == 0 {
		t.Errorf("%v allocations, %d resets", allocs, table.Resets())
	}
}

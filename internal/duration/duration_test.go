package duration

import (
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "86400": day, "90s": 90 * time.Second, "5M": 5 * time.Minute, " 4 days ": 4 * day,
		"1h30m": 90 * time.Minute, "1.5h": 90 * time.Minute, "2w": 14 * day, "250ms": 250 * time.Millisecond,
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "4 dys", "-5", "1,5h", "1.5", "h", "1h30", "3651d", "99999999999999999999999"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q: got %v, want an error", text, got)
		}
	}
}

func FuzzFormatReadsBack(f *testing.F) {
	for _, seed := range []string{"0", "96h", "1d1ms", "0.0001s"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if length, err := Parse(text); err == nil {
			if again, err := Parse(Format(length)); again != length || length < 0 || err != nil {
				t.Errorf("%q is %v, written %q, read back as %v, %v", text, length, Format(length), again, err)
			}
		}
	})
}

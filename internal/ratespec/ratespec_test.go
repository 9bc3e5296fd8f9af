package ratespec

import (
	"strings"
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Rate{
		"30/second":     {30, time.Second},
		" 10 / Minute ": {10, time.Minute},
		"20/HOURS":      {20, time.Hour},
		"100/d":         {100, 24 * time.Hour},
	} {
		if got, err := Parse(text); err != nil || got != want {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseRefusesWithTheWayOut(t *testing.T) {
	for _, text := range []string{"", "10", "/second", "0/second", "-1/second", "1.5/second", "10/week", "10/", "1/s/s", "1000000001/day"} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), "10/minute") {
			t.Errorf("Parse(%q) gave the error %v", text, err)
		}
	}
}

func TestPerSecond(t *testing.T) {
	if got := (Rate{30, time.Minute}).PerSecond(); got != 0.5 {
		t.Errorf("got %v, want 0.5", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("10/minute")
	f.Add(" +7 / H")
	f.Fuzz(func(t *testing.T, text string) {
		rate, err := Parse(text)
		if err != nil {
			return
		}
		if again, err := Parse(rate.String()); err != nil || again != rate {
			t.Errorf("%q is %v, which reads back as %v, %v", text, rate, again, err)
		}
	})
}

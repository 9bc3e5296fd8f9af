package follow

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
)

const copied = "copied.log"

// Each copying follows thirty lines that were read. The copy has a name that is followed too.
var copyings = map[string]func(r *rig){
	"whole": func(r *rig) { r.copy(live, copied) },
	"of lines not yet read": func(r *rig) {
		r.write(live, 3)
		r.copy(live, copied)
	},
	"outgrown": func(r *rig) {
		r.copy(live, ".tmp")
		r.write(live, 3)
		r.rename(".tmp", copied)
	},
	"and truncation": func(r *rig) {
		r.write(live, 3)
		r.copyTruncate(live, copied)
	},
	"written on": func(r *rig) {
		r.copy(live, copied)
		r.write(live, 3)
		r.write(copied, 5)
	},
}

func TestCopyUnderAnotherNameRepeatsNothing(t *testing.T) {
	for copying, act := range copyings {
		for condition, during := range conditions {
			t.Run(copying+"/"+condition, func(t *testing.T) {
				t.Parallel()
				r := newRig(t, "*.log")
				r.start()
				r.write(live, 30)
				r.expect()
				during(r, func() { act(r) })
				r.finish(copied)
			})
		}
	}
}

func TestSlowCopyOfABusyLog(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			r := newRig(t, "*.log")
			r.start()
			r.write(live, 200)
			r.expect()
			done := 0
			for range 20 {
				r.write(live, random.IntN(10))
				data, err := os.ReadFile(r.path(live))
				must(t, err)
				upTo := min(len(data), done+200+random.IntN(3000))
				r.append(copied, string(data[done:upTo]))
				done = upTo
				switch random.IntN(3) {
				case 0:
					r.expect()
				case 1:
					r.stop()
					r.start()
				}
			}
			r.finish(live)
		})
	}
}

func TestOneLineInCommonMakesNoCopy(t *testing.T) {
	t.Parallel()
	r := newRig(t, "*.log")
	r.start()
	same := r.next(1)
	r.append(live, same+r.next(5))
	r.expect()
	for name, more := range map[string]int{"quiet.log": 0, "busy.log": 2} {
		r.written = append(r.written, same)
		r.append(name, same+r.next(more))
		r.expect()
	}
	r.finish("quiet.log")
}

func TestCopyOfALogLargerThanOneTurn(t *testing.T) {
	t.Parallel()
	r := newRig(t, "*.log")
	r.append(live, strings.Repeat("history that is long enough\n", turnBytes/10))
	r.start()
	r.copy(live, ".tmp")
	r.write(live, 3)
	r.expect()
	r.rename(".tmp", copied)
	r.finish(copied)
}

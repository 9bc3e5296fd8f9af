package settings

import (
	"fmt"
	"runtime"

	"golang.org/x/sys/unix"
)

// machine is what auto-tuning knows about the host.
type machine struct {
	cores int
	bytes uint64
}

func thisMachine() machine {
	var info unix.Sysinfo_t
	_ = unix.Sysinfo(&info)                                                     // fails only for a bad pointer
	return machine{runtime.NumCPU(), uint64(info.Totalram) * uint64(info.Unit)} //nolint:unconvert // 32 bits wide on some platforms
}

func (m machine) scale() float64 {
	// The kernel keeps some memory for itself, so a machine reports less than it is sold with.
	const soldGB = 900 << 20
	switch {
	case m.cores < 2 || m.bytes < 2*soldGB:
		return 0.5
	case m.cores >= 4 && m.bytes >= 4*soldGB:
		return 1.5
	}
	return 1
}

// tuneConnections scales the connection counts that the operator left alone, and keeps the count
// that clears a suspect at or under the one that makes it.
func (s *Settings) tuneConnections(host machine) error {
	if scale := host.scale(); s.AutoTune && scale != 1 {
		for key, count := range map[string]*int{tripConnKey: &s.TripConn, clearConnKey: &s.ClearConn, emergencyConnKey: &s.EmergencyConn} {
			if !s.origins[key].local {
				*count = max(1, int(float64(*count)*scale))
				s.annotate(key, fmt.Sprintf("auto-tuned by %g", scale))
			}
		}
	}
	if s.ClearConn <= s.TripConn {
		return nil
	}
	if cleared, tripped := s.origins[clearConnKey], s.origins[tripConnKey]; cleared.local || cleared.file != "" && !tripped.local {
		return s.conflict([]string{tripConnKey, clearConnKey}, "%d is more than %s, which is %d; lower it", s.ClearConn, tripConnKey, s.TripConn)
	}
	s.ClearConn = s.TripConn * 3 / 4
	s.annotate(clearConnKey, "lowered to follow "+tripConnKey)
	return nil
}

package opqueue

import (
	"time"

	"github.com/botguard-project/botguard/nft"
)

// merge returns the change that does the work of two for one client. A lift leaves alone the sets
// that it does not name, and an emergency a ban, just as if the earlier change had been written.
func merge(earlier *nft.Change, later nft.Change) nft.Change {
	merged, kept := later, earlier.Sets()&^later.From
	switch {
	case later.Set == nft.Emergency && kept.Has(nft.Ban):
		merged.Set, merged.Until, merged.EmergencyUntil = nft.Ban, earlier.Until, later.Until
	case later.Set != nft.None || kept == 0:
	case kept.Has(earlier.Set):
		if merged = *earlier; !kept.Has(nft.Emergency) {
			merged.EmergencyUntil = time.Time{}
		}
	default:
		merged.Set, merged.Until = nft.Emergency, earlier.EmergencyUntil
	}
	merged.From = later.From | earlier.From | earlier.Sets()
	return merged
}

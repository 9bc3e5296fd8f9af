// Package pause waits between the turns of a loop that a context ends.
package pause

import (
	"context"
	"time"
)

// For waits for d or until ctx ends, and reports whether the loop should go on.
func For(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

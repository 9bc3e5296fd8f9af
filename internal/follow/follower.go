// Package follow delivers the lines that are added to a changing set of log files, each line once.
package follow

import "context"

// Options configure a Follower.
type Options struct {
	// Patterns are globs. "auto" stands for the usual places of web servers and hosting panels.
	Patterns []string
	// Positions holds what the batches of earlier runs said to store, by key.
	Positions map[string]Position
}

// Follower follows the files that match its patterns.
type Follower struct{ options Options }

// New returns a Follower that has not yet looked at any file.
func New(options Options) *Follower { return &Follower{options} }

// Run delivers batches, in order, until ctx ends.
func (f *Follower) Run(ctx context.Context, deliver func(*Batch)) error {
	<-ctx.Done()
	return nil
}

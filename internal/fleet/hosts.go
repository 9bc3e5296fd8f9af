package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	beatInterval = 10 * time.Second
	silentAfter  = 3 * beatInterval
)

// heartbeat is what a host says about itself.
type heartbeat struct {
	envelope
	Sequence uint64 `json:"sequence"`
	Pending  uint64 `json:"pending"`
	Backlog  int    `json:"backlog"`
}

// Member is one host of the fleet.
type Member struct {
	Name      string    `json:"name"`
	Instance  string    `json:"instance"` // tells hosts of the same name apart
	Self      bool      `json:"self"`
	LastHeard time.Time `json:"last_heard"`
	Silent    bool      `json:"silent"` // it has missed three heartbeats
	// Lag counts the decisions that it has yet to read, and Backlog those that it has yet to send.
	Lag     uint64 `json:"lag"`
	Backlog int    `json:"backlog"`
}

func (f *Fleet) heartbeat() heartbeat {
	backlog, _ := f.backlog.stats()
	f.mu.Lock()
	defer f.mu.Unlock()
	return heartbeat{envelope{version}, f.position.Sequence, f.pending, backlog}
}

func (f *Fleet) beat(ctx context.Context, s *session) error {
	for caughtUp := s.caughtUp; ; {
		data, err := json.Marshal(f.heartbeat())
		if err != nil {
			return err
		}
		publishing, cancel := context.WithTimeout(ctx, patience)
		_, err = s.js.Publish(publishing, f.self.subject(hostRoot), data)
		cancel()
		if err != nil {
			return fmt.Errorf("sending a heartbeat: %w", err)
		}
		select {
		case <-time.After(beatInterval):
		case <-caughtUp:
			caughtUp = nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Overview is this host's status, and the hosts that were heard within the last week, by name.
type Overview struct {
	Status
	Hosts []Member `json:"hosts"`
}

// Overview asks NATS for the hosts. If that fails, the status says why.
func (f *Fleet) Overview(ctx context.Context) Overview {
	f.mu.Lock()
	s := f.session
	f.mu.Unlock()
	overview := Overview{Status: f.Status(), Hosts: []Member{}}
	if s == nil {
		overview.Joined, overview.Problem = false, cmp.Or(overview.Problem, "still connecting to "+overview.URL)
	} else if members, err := f.members(ctx, s); err != nil {
		overview.Joined, overview.Problem = false, fmt.Sprintf("%s did not list the hosts: %v", overview.URL, err)
	} else {
		overview.Hosts = append(overview.Hosts, members...)
	}
	return overview
}

func (f *Fleet) members(ctx context.Context, s *session) ([]Member, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	decisions, err := s.js.Stream(ctx, s.decisions.CachedInfo().Config.Name)
	if err != nil {
		return nil, err
	}
	last := decisions.CachedInfo().State.LastSeq

	members := map[sender]Member{}
	err = readAll(ctx, s.hosts, "", func(message stored) {
		var beat heartbeat
		from, err := senderOf(message.subject)
		if err != nil || decode(message.data, maxDecisionSize, &beat) != nil {
			return
		}
		if from == f.self {
			beat = f.heartbeat()
		}
		member := Member{
			Name: from.name, Instance: from.instance, Self: from == f.self, LastHeard: message.time,
			Silent: time.Since(message.time) > silentAfter, Lag: beat.Pending, Backlog: beat.Backlog,
		}
		// A silent host has presumably read nothing since.
		if member.Silent {
			member.Lag = last - min(last, beat.Sequence)
		}
		members[from] = member
	})
	return slices.SortedFunc(maps.Values(members), func(a, b Member) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Instance, b.Instance))
	}), err
}

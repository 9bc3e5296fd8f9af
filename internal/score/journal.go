package score

import (
	"cmp"
	"iter"
	"slices"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/profiles"
)

// journal keeps the latest signals of all clients in a ring, each linked to the same client's one
// before. Scores do not depend on it: a flood that overwrites an entry costs only its explanation.
type journal struct {
	chunks []*[journalChunk]entry // each made when first needed
	latest uint32
	lost   int64
}

const (
	journalChunk = 256
	// clientsPerEntry sizes the ring.
	clientsPerEntry = 8
	// chainLimit is how many of a client's signals are looked back over.
	chainLimit = 32
)

type entry struct {
	number, previous uint32
	owner            key
	time             int64
	signal           scoring.SignalType
	rule             *profiles.Rule
	why              string
	points           float32
	status           uint16
	ends             [len(fieldLimits)]uint16 // of the fields in text
	clipped          [len(fieldLimits)]bool
	text             [320]byte
}

// fieldLimits are the most bytes kept of the method, host, target and agent, while there is room.
var fieldLimits = [...]int{16, 64, 200, 160}

func (j *journal) resize(maxClients int) {
	if chunks := max(maxClients/clientsPerEntry/journalChunk, 4); chunks != len(j.chunks) {
		j.chunks = make([]*[journalChunk]entry, chunks)
	}
}

func (j *journal) chunk(number uint32) **[journalChunk]entry {
	return &j.chunks[int(number/journalChunk)%len(j.chunks)]
}

// write records a signal and returns its number.
func (j *journal) write(c *client, found finding, r *accesslog.Record) uint32 {
	j.latest = max(j.latest+1, 1)
	chunk := j.chunk(j.latest)
	if *chunk == nil {
		*chunk = new([journalChunk]entry)
	}
	e := &(*chunk)[j.latest%journalChunk]
	if e.number != 0 {
		j.lost++
	}
	e.number, e.previous, e.owner = j.latest, c.evidence, c.key
	e.time, e.status = r.Time, r.Status
	e.signal, e.rule, e.why, e.points = found.signal, found.rule, found.why, found.points
	end := 0
	for i, field := range [...][]byte{r.Method, r.Host, r.Target, r.Agent} {
		kept := copy(e.text[end:], field[:min(len(field), fieldLimits[i])])
		end += kept
		e.ends[i], e.clipped[i] = uint16(end), kept < len(field)
	}
	return j.latest
}

// chain yields a client's signals, latest first.
func (j *journal) chain(c *client) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		number := c.evidence
		for range chainLimit {
			chunk := *j.chunk(number)
			if number == 0 || chunk == nil {
				return
			}
			e := &chunk[number%journalChunk]
			if e.number != number || e.owner != c.key || !yield(e) {
				return
			}
			number = e.previous
		}
	}
}

// summarize fills in the rules, groups and reason behind a client's score.
func (j *journal) summarize(c *client, result *scoring.ScoringResult) {
	var space [3][8]share
	rules, groups, reasons := space[0][:0], space[1][:0], space[2][:0]
	for e := range j.chain(c) {
		switch {
		case e.why == whyRecalled || e.points == 0 && e.rule != nil:
		case e.rule == nil:
			reasons = addShare(reasons, e.signal.String(), e.points)
		default:
			rules = addShare(rules, e.rule.ID, e.points)
			groups = addShare(groups, e.rule.Group.String(), e.points)
			reasons = addShare(reasons, cmp.Or(e.rule.Group.String(), e.signal.String()), e.points)
		}
	}
	result.TopRules = largest[string](rules)
	result.TopGroups = largest[profiles.RuleGroup](groups)
	result.Reason = "score"
	if len(reasons) > 0 {
		result.Reason = slices.MinFunc(reasons, largerFirst).name
	}
}

// share is a name's part in a score.
type share struct {
	name   string
	points float32
}

func largerFirst(a, b share) int {
	return cmp.Or(cmp.Compare(b.points, a.points), cmp.Compare(a.name, b.name))
}

func addShare(shares []share, name string, points float32) []share {
	for i := range shares {
		if shares[i].name == name {
			shares[i].points += points
			return shares
		}
	}
	return append(shares, share{name, points})
}

func largest[T ~string](shares []share) (names []T) {
	const most = 5
	slices.SortFunc(shares, largerFirst)
	for _, s := range shares[:min(len(shares), most)] {
		names = append(names, T(s.name))
	}
	return names
}

func putFirst(names []string, name string) []string {
	return slices.Insert(slices.DeleteFunc(names, func(other string) bool { return other == name }), 0, name)
}

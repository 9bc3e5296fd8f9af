package fleet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Subjects are a root, the host's name and instance, and for a decision its client.
const (
	decisionRoot = "botguard.decisions"
	requestRoot  = "botguard.requests"
	hostRoot     = "botguard.hosts"
)

const (
	// retention is how long the streams keep a message. Its origin sends a longer decision again.
	retention    = 7 * 24 * time.Hour
	maxDecisions = 10_000_000
	readBatch    = 2048
	// idleBeat is how often the server vouches for a quiet reader. Two missed ones end the session.
	idleBeat = 3 * time.Second
)

func openStreams(ctx context.Context, conn *nats.Conn, replicas int) (*session, error) {
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncTimeout(patience))
	if err != nil {
		return nil, err
	}
	if replicas == 0 {
		if replicas = 1; conn.ConnectedClusterName() != "" {
			replicas = 3
		}
	}
	config := func(name, root string, limit int64) jetstream.StreamConfig {
		return jetstream.StreamConfig{
			Name: name, Subjects: []string{root + ".>"}, Replicas: replicas,
			MaxMsgsPerSubject: 1, MaxMsgs: limit, MaxAge: retention, MaxMsgSize: maxDecisionSize,
		}
	}
	s := &session{conn: conn, js: js, caughtUp: make(chan struct{})}
	if s.decisions, err = openStream(ctx, js, config("BOTGUARD_DECISIONS", decisionRoot, maxDecisions)); err != nil {
		return nil, err
	}
	s.hosts, err = openStream(ctx, js, config("BOTGUARD_HOSTS", hostRoot, maxOrigins))
	return s, err
}

// openStream creates a stream that is missing, and leaves one that exists as its operator made it.
func openStream(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig) (jetstream.Stream, error) {
	stream, err := insist(ctx, func(ctx context.Context) (jetstream.Stream, error) {
		stream, err := js.Stream(ctx, config.Name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return js.CreateStream(ctx, config)
		}
		return stream, err
	})
	switch {
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrJetStreamNotEnabled), errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		return nil, errors.New("JetStream is off; start nats-server with -js, and enable it for this account")
	case err != nil:
		return nil, fmt.Errorf("stream %s: %w", config.Name, err)
	}
	return stream, nil
}

// insist returns the first answer to a question that it repeats while there is none. A cluster leaves
// one unanswered during an election, and when it has placed a new reader on a node that is dead.
func insist[T any](ctx context.Context, ask func(context.Context) (T, error)) (T, error) {
	type answer struct {
		value T
		err   error
	}
	const attempts = 4
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	answers := make(chan answer, attempts)
	for left := attempts; ; left-- {
		var again <-chan time.Time
		if left > 1 {
			again = time.After(patience / attempts)
		}
		go func() {
			value, err := ask(ctx)
			answers <- answer{value, err}
		}()
		select {
		case first := <-answers:
			return first.value, first.err
		case <-again:
		}
	}
}

// stored is a message from a stream.
type stored struct {
	subject  string
	data     []byte
	sequence uint64
	time     time.Time // by the server's clock
}

// errStopReading ends read without an error.
var errStopReading = errors.New("read far enough")

// read hands over the messages after a sequence in batches, with the number still to come. The first
// batch is empty. It fails rather than skip a message.
func read(ctx context.Context, stream jetstream.Stream, filter string, after uint64, deliver func(batch []stored, pending uint64) error) error {
	consumer, err := insist(ctx, func(ctx context.Context) (jetstream.Consumer, error) {
		return stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
			DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after + 1, FilterSubject: filter,
			AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 30 * time.Second,
		})
	})
	if err == nil {
		err = deliver(nil, consumer.CachedInfo().NumPending)
	}
	if err == nil {
		err = consume(ctx, consumer, deliver)
	}
	if errors.Is(err, errStopReading) {
		return nil
	}
	return fmt.Errorf("reading from the stream: %w", err)
}

func consume(ctx context.Context, consumer jetstream.Consumer, deliver func([]stored, uint64) error) error {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	arrivals := make(chan jetstream.Msg, readBatch)
	consuming, err := consumer.Consume(func(msg jetstream.Msg) {
		select {
		case arrivals <- msg:
		case <-ctx.Done():
		}
	}, jetstream.PullMaxMessages(readBatch), jetstream.PullHeartbeat(idleBeat),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { abort(err) }))
	if err != nil {
		return err
	}
	defer consuming.Stop()

	var batch []stored
	for delivered := uint64(1); ; delivered++ {
		var msg jetstream.Msg
		select {
		case msg = <-arrivals:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		meta, err := msg.Metadata()
		if err != nil {
			return err
		}
		if meta.Sequence.Consumer != delivered {
			return errors.New("a message was lost on the way")
		}
		batch = append(batch, stored{msg.Subject(), msg.Data(), meta.Sequence.Stream, meta.Timestamp})
		if len(batch) == readBatch || len(arrivals) == 0 {
			if err := deliver(batch, meta.NumPending); err != nil {
				return err
			}
			batch = nil
		}
	}
}

// readAll visits the messages that a stream holds now.
func readAll(ctx context.Context, stream jetstream.Stream, filter string, visit func(stored)) error {
	// The count of what is to come may include a message that is replaced before its turn.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stalled := time.AfterFunc(5*patience, cancel)
	defer stalled.Stop()
	var left uint64
	return read(ctx, stream, filter, 0, func(batch []stored, pending uint64) error {
		stalled.Reset(5 * patience)
		for _, message := range batch {
			visit(message)
		}
		if batch == nil {
			left = pending
		}
		if left -= min(left, uint64(len(batch))); left == 0 || pending == 0 {
			return errStopReading
		}
		return nil
	})
}

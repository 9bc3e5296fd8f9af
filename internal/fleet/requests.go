package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/time/rate"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/safetext"
)

const (
	requestRate        = 200 // a second, from one host
	maxWaitingRequests = 1024
	requestBatch       = 32
	maxTarget          = 2048
	maxRequestsSize    = 512 << 10
	// maxRequestAge is when a request is no longer worth telling, such as one from an old log.
	maxRequestAge = time.Hour
)

type requestsMessage struct {
	envelope
	Requests []request `json:"requests"`
}

type request struct {
	Time     int64      `json:"time"`
	Client   netip.Addr `json:"client"`
	Method   string     `json:"method,omitempty"`
	Target   []byte     `json:"target"` // bytes, because rules match what is not UTF-8 too
	Status   uint16     `json:"status"`
	Host     string     `json:"host,omitempty"`
	Referer  string     `json:"referer,omitempty"`
	Agent    string     `json:"agent,omitempty"`
	SignedIn bool       `json:"signed_in,omitempty"` // the user's name stays on its host
}

func requestOf(client netip.Addr, r *accesslog.Record) request {
	return request{
		Time: r.Time, Client: client, Status: r.Status, SignedIn: len(r.User) > 0,
		Method: safetext.Clip(r.Method, maxText), Target: append([]byte{}, r.Target[:min(len(r.Target), maxTarget)]...),
		Host: safetext.Clip(r.Host, maxText), Referer: safetext.Clip(r.Referer, maxText), Agent: safetext.Clip(r.Agent, maxText),
	}
}

// requestQueue holds scored requests until they are sent, and remembers whose they were.
type requestQueue struct {
	waiting chan request
	limiter *rate.Limiter

	// seen holds the hashes of recent clients. A collision forgets one, whose own next request then
	// brings the decision.
	seed maphash.Seed
	seen [4096]atomic.Uint64
}

func newRequestQueue() *requestQueue {
	return &requestQueue{
		waiting: make(chan request, maxWaitingRequests),
		limiter: rate.NewLimiter(requestRate, maxWaitingRequests),
		seed:    maphash.MakeSeed(),
	}
}

// slot returns the client's place in seen, and its hash for the hour that holds the given time.
func (q *requestQueue) slot(addr netip.Addr, at time.Time) (place *atomic.Uint64, hash uint64) {
	hash = maphash.Comparable(q.seed, decision.ClientOf(addr, 64))
	return &q.seen[hash%uint64(len(q.seen))], hash + uint64(at.Unix()/3600)
}

func (q *requestQueue) seenLately(addr netip.Addr, now time.Time) bool {
	place, hash := q.slot(addr, now)
	return hash-place.Load() <= 1
}

// ShareRequest queues a scored request for the other hosts. It never blocks, and keeps nothing of
// r. What is over the rate or finds the queue full is dropped and counted.
func (f *Fleet) ShareRequest(client netip.Addr, r *accesslog.Record) {
	now := time.Now()
	if now.Sub(time.Unix(r.Time, 0)) > maxRequestAge {
		return
	}
	place, hash := f.requests.slot(client, now)
	place.Store(hash)
	if f.requests.limiter.AllowN(now, 1) {
		select {
		case f.requests.waiting <- requestOf(client, r):
			return
		default:
		}
	}
	f.counters.requestsDropped.Add(1)
}

func (f *Fleet) sendRequests(ctx context.Context, s *session) error {
	for {
		message := requestsMessage{envelope: envelope{version}}
		for len(message.Requests) == 0 || len(message.Requests) < requestBatch && len(f.requests.waiting) > 0 {
			select {
			case next := <-f.requests.waiting:
				message.Requests = append(message.Requests, next)
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		data, err := json.Marshal(message)
		if err == nil {
			err = s.conn.Publish(f.self.subject(requestRoot), data)
		}
		if err != nil {
			f.counters.requestsDropped.Add(int64(len(message.Requests)))
			return fmt.Errorf("sending requests: %w", err)
		}
		f.counters.requestsSent.Add(int64(len(message.Requests)))
	}
}

// subscribeToRequests returns once the server has the subscription.
func subscribeToRequests(ctx context.Context, conn *nats.Conn) (*nats.Subscription, error) {
	subscription, err := conn.SubscribeSync(requestRoot + ".>")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := errors.Join(subscription.SetPendingLimits(8192, 4<<20), conn.FlushWithContext(ctx)); err != nil {
		_ = subscription.Unsubscribe()
		return nil, err
	}
	return subscription, nil
}

func (f *Fleet) receiveRequests(ctx context.Context, subscription *nats.Subscription) error {
	defer func() { _ = subscription.Unsubscribe() }()
	for lost := 0; ; {
		msg, err := subscription.NextMsgWithContext(ctx)
		if errors.Is(err, nats.ErrSlowConsumer) {
			total, _ := subscription.Dropped()
			f.counters.requestsDropped.Add(int64(total - lost))
			lost = total
			continue
		} else if err != nil {
			return err
		}
		now := time.Now()
		from, err := senderOf(msg.Subject)
		var requests []decision.Request
		if err == nil {
			requests, err = decodeRequests(msg.Data, now)
		}
		if err != nil {
			f.refuse(from.name, err)
			continue
		}
		if !f.origins.admitRequests(from.name, len(requests), now) {
			f.counters.requestsDropped.Add(int64(len(requests)))
			continue
		}
		for i := range requests {
			requests[i].SeenHere = f.requests.seenLately(requests[i].Peer, now)
		}
		if err := f.host.ReceiveRequests(ctx, requests); err != nil {
			return err
		}
		f.counters.requestsReceived.Add(int64(len(requests)))
	}
}

func decodeRequests(data []byte, now time.Time) (requests []decision.Request, err error) {
	var message requestsMessage
	if err := decode(data, maxRequestsSize, &message); err != nil {
		return nil, err
	}
	if len(message.Requests) > requestBatch {
		return nil, fmt.Errorf("more than %d requests", requestBatch)
	}
	for _, r := range message.Requests {
		if !r.Client.IsValid() || len(r.Target) > maxTarget || r.Status > 999 {
			return nil, errors.New("a request has no client, or a field out of range")
		}
		if r.Time < now.Add(-maxRequestAge).Unix() {
			continue
		}
		// Another host's clock must not move this one's scores ahead.
		record := accesslog.Record{
			Time: min(r.Time, now.Unix()), Peer: r.Client.Unmap().WithZone(""), Status: r.Status, Target: r.Target,
			Method: clipped(r.Method), Host: clipped(r.Host), Referer: clipped(r.Referer), Agent: clipped(r.Agent),
		}
		if r.SignedIn {
			record.User = []byte("user")
		}
		requests = append(requests, decision.Request{Record: record})
	}
	return requests, nil
}

func clipped(text string) []byte { return []byte(safetext.Clip(text, maxText)) }

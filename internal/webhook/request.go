package webhook

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/decision"
)

const (
	requestTimeout = 10 * time.Second
	maxRetryAfter  = 10 * time.Minute
	maxReply       = 4 << 10
	namedInSummary = 5
)

// batch is the body of a request.
type batch struct {
	// ID is the same in each retry, so that the receiver can tell a repeat.
	ID   string `json:"id"`
	Host string `json:"host"`
	// Text is what a chat service shows. It holds nothing that a client wrote.
	Text      string              `json:"text"`
	Dropped   uint64              `json:"dropped"`
	Decisions []decision.Decision `json:"decisions"`
}

func newBatch(host string, decisions []decision.Decision, dropped uint64) *batch {
	var named []string
	for _, d := range decisions[:min(len(decisions), namedInSummary)] {
		named = append(named, fmt.Sprintf("%s %s", d.Client, d.State))
	}
	text := fmt.Sprintf("botguard on %s: %s", host, strings.Join(named, ", "))
	if more := len(decisions) - len(named); more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return &batch{ID: rand.Text(), Host: host, Text: text, Dropped: dropped, Decisions: decisions}
}

// refusal is an answer other than success.
type refusal struct {
	status     int
	retryAfter time.Duration
}

func (r *refusal) Error() string {
	return strings.TrimSpace(fmt.Sprintf("the receiver answered %d %s", r.status, http.StatusText(r.status)))
}

func (r *refusal) temporary() bool {
	return r.status >= 500 || r.status == http.StatusTooManyRequests || r.status == http.StatusRequestTimeout
}

func (s *Sender) post(ctx context.Context, b *batch) error {
	body, err := json.Marshal(b)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.options.URL, bytes.NewReader(body))
	if err != nil {
		return errors.New("its URL is not valid")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "botguard")
	response, err := s.client.Do(request)
	if err != nil {
		return withoutURL(err, request.URL)
	}
	defer response.Body.Close()
	// Reading the reply lets the connection be used again; what it says does not matter.
	_, _ = io.CopyN(io.Discard, response.Body, maxReply)
	if response.StatusCode/100 == 2 {
		return nil
	}
	return &refusal{response.StatusCode, retryAfter(response.Header.Get("Retry-After"))}
}

// withoutURL keeps the cause of an error. Some services put the secret in the host name, so that goes too.
func withoutURL(err error, target *url.URL) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return errors.New(strings.ReplaceAll(err.Error(), target.Hostname(), "HOST"))
}

func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	if when, err := http.ParseTime(header); err == nil {
		return min(time.Until(when), maxRetryAfter)
	}
	return 0
}

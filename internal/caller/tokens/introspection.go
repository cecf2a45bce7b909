package tokens

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"
)

const (
	// Anyone can send a made-up token, so the bank is asked about only so many at once.
	maxQuestions       = 32
	rememberedRefusals = 10_000
)

var errInactive = fmt.Errorf("%w: the bank says that it is not active", ErrInvalid)

type introspector struct {
	Introspection
	client    *http.Client
	logger    *slog.Logger
	complain  rate.Sometimes
	questions *semaphore.Weighted
	flights   singleflight.Group
	// inactive is apart from the verified tokens, so that made-up ones cannot push those out.
	inactive *lru.Cache[digest, time.Time]
}

func newIntrospector(config Introspection, client *http.Client, logger *slog.Logger) *introspector {
	config.Cache = cmp.Or(config.Cache, defaultCache)
	inactive, _ := lru.New[digest, time.Time](rememberedRefusals) // It fails only for a size below 1.
	return &introspector{
		Introspection: config, client: client, logger: logger, inactive: inactive,
		complain: rate.Sometimes{Interval: time.Minute}, questions: semaphore.NewWeighted(maxQuestions),
	}
}

// ask returns the bank's description of an active token, and until when to believe it.
func (i *introspector) ask(ctx context.Context, bearer string, now time.Time) ([]byte, time.Time, error) {
	sum := sha256.Sum256([]byte(bearer))
	if until, found := i.inactive.Get(sum); found && now.Before(until) {
		return nil, time.Time{}, errInactive
	}
	type description struct {
		body  []byte
		until time.Time
	}
	flight := i.flights.DoChan(string(sum[:]), func() (any, error) {
		body, err := i.post(bearer)
		if err != nil {
			i.complain.Do(func() { i.logger.Warn("introspection is failing, so opaque tokens are refused", "error", err) })
			return nil, fmt.Errorf("%w: introspection: %w", ErrUnavailable, err)
		}
		if !gjson.GetBytes(body, "active").Bool() {
			i.inactive.Add(sum, now.Add(i.Cache))
			return nil, errInactive
		}
		return description{body, now.Add(i.Cache)}, nil
	})
	select {
	case result := <-flight:
		described, _ := result.Val.(description)
		return described.body, described.until, result.Err
	case <-ctx.Done():
		return nil, time.Time{}, fmt.Errorf("%w: %w", ErrUnavailable, ctx.Err())
	}
}

// post is shared by every request that waits on the token, so it ends with none of them.
func (i *introspector) post(bearer string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	if err := i.questions.Acquire(ctx, 1); err != nil {
		return nil, errors.New("too many tokens are waiting for the bank")
	}
	defer i.questions.Release(1)

	form := url.Values{"token": {bearer}, "token_type_hint": {"access_token"}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, i.URL, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	// RFC 6749 section 2.3.1 form-encodes both parts.
	request.SetBasicAuth(url.QueryEscape(i.ClientID), url.QueryEscape(i.ClientSecret))
	body, err := fetchJSON(i.client, request)
	if err == nil && !gjson.GetBytes(body, "active").IsBool() {
		return nil, errors.New(`the answer has no "active" of true or false`)
	}
	return body, err
}

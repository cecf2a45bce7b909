package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	connections = 64
	// mostRequests bounds one measurement by count as well as by time.
	mostRequests = 50_000_000
)

// errShed is the answer of a gateway that has too many calls in flight.
var errShed = errors.New("the call was shed")

// tally is what one spell of load came to.
type tally struct {
	answered, refused int
	took              time.Duration
}

func (t tally) perSecond() float64 { return float64(t.answered) / t.took.Seconds() }

// caller is one kept-alive connection that checks every answer byte for byte.
type caller struct {
	net.Conn
	tally
	reader        *bufio.Reader
	target        *target
	work          workload
	request, body []byte
}

func (t *target) appendRequest(to []byte, work workload, i int) []byte {
	s := t.subjects[work.tokens][i]
	for _, part := range [...]string{
		"GET ", work.answer.path(s.account), " HTTP/1.1\r\nHost: ", t.address, "\r\nConsentId: ", s.id, "\r\n", t.credentials(work.tokens, i), "\r\n",
	} {
		to = append(to, part...)
	}
	return to
}

func (t *target) expected(work workload, account string) []byte {
	if t.trims {
		return work.answer.trimmed[account]
	}
	return work.answer.whole[account]
}

func (c *caller) call(i int) error {
	c.request = c.target.appendRequest(c.request[:0], c.work, i)
	if _, err := c.Write(c.request); err != nil {
		return err
	}
	switch err := c.readAnswer(); {
	case errors.Is(err, errShed):
		c.refused++
	case err != nil:
		return err
	case !bytes.Equal(c.body, c.target.expected(c.work, c.target.subjects[c.work.tokens][i].account)):
		return fmt.Errorf("a wrong answer: %.600s", c.body)
	default:
		c.answered++
	}
	return nil
}

func (c *caller) readAnswer() error {
	status, err := c.reader.ReadSlice('\n')
	if err != nil {
		return err
	}
	refusal, shed, length := "", false, 0
	if !bytes.HasPrefix(status, []byte("HTTP/1.1 200")) {
		refusal = string(bytes.TrimSpace(status))
	}
	for {
		line, err := c.reader.ReadSlice('\n')
		if err != nil {
			return err
		}
		if len(line) <= 2 {
			break
		}
		shed = shed || bytes.HasPrefix(line, []byte("X-Consent-Reason: overloaded"))
		if value, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			length, _ = strconv.Atoi(string(bytes.TrimSpace(value)))
		}
	}
	c.body = slices.Grow(c.body[:0], length)[:length]
	if _, err := io.ReadFull(c.reader, c.body); err != nil {
		return err
	}
	if shed {
		return errShed
	} else if refusal != "" {
		return fmt.Errorf("%s %.600s", refusal, c.body)
	}
	return nil
}

// drive runs each on that many connections at once.
func (t *target) drive(ctx context.Context, work workload, conns int, span time.Duration, each func(context.Context, *caller) error) (total tally, err error) {
	group, ctx := errgroup.WithContext(ctx)
	var mu sync.Mutex
	start := time.Now()
	for range conns {
		group.Go(func() error {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", t.address)
			if err != nil {
				return err
			}
			defer conn.Close()
			if err := conn.SetDeadline(time.Now().Add(span + time.Minute)); err != nil {
				return err
			}
			c := &caller{Conn: conn, reader: bufio.NewReader(conn), target: t, work: work}
			err = each(ctx, c)
			mu.Lock()
			defer mu.Unlock()
			total.answered, total.refused = total.answered+c.answered, total.refused+c.refused
			return errors.Join(err, ctx.Err())
		})
	}
	if err := group.Wait(); err != nil {
		return total, fmt.Errorf("%s, %s: %w", t.name, work, err)
	}
	t.requests.Add(int64(total.answered))
	total.took = time.Since(start)
	return total, nil
}

func (t *target) anyConsent(work workload) int {
	return rand.IntN(len(t.subjects[work.tokens])) //nolint:gosec // no secret
}

// warm calls once under each of the first consents, so that no round pays for a token's first check.
func (t *target) warm(ctx context.Context, work workload, consents int) error {
	var next atomic.Int64
	_, err := t.drive(ctx, work, connections, time.Minute, func(ctx context.Context, c *caller) (err error) {
		for i := int(next.Add(1) - 1); i < consents && err == nil && ctx.Err() == nil; i = int(next.Add(1) - 1) {
			err = c.call(i)
		}
		return err
	})
	return err
}

// saturate keeps that many connections busy.
func (l *lab) saturate(t *target, work workload, conns int, span time.Duration) (tally, error) {
	// wrk would have to load a request for each of a million consents, in every round.
	if wrk := l.installed("wrk"); wrk != "" && l.mode != "scale" {
		return l.runWrk(wrk, t, work, conns, span)
	}
	start := time.Now()
	return t.drive(l.ctx, work, conns, span, func(ctx context.Context, c *caller) (err error) {
		for err == nil && ctx.Err() == nil && time.Since(start) < span && c.answered+c.refused < mostRequests/conns {
			err = c.call(t.anyConsent(work))
		}
		return err
	})
}

// flatOut returns the requests a second, and the servers' CPU time for each.
func (l *lab) flatOut(t *target, work workload, span time.Duration) (perSecond float64, cpuEach time.Duration, err error) {
	cpuBefore := t.usage().cpu
	got, err := l.saturate(t, work, connections, span)
	if err == nil && (got.refused > 0 || got.answered == 0) {
		err = fmt.Errorf("%s, %s: %d calls were refused, and %d answered", t.name, work, got.refused, got.answered)
	}
	return got.perSecond(), (t.usage().cpu - cpuBefore) / time.Duration(max(got.answered, 1)), err
}

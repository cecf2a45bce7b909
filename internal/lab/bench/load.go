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
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	connections = 64
	// mostRequests bounds one measurement by count as well as by time.
	mostRequests = 50_000_000
)

// caller is one kept-alive connection that checks every answer byte for byte.
type caller struct {
	net.Conn
	reader        *bufio.Reader
	target        *target
	work          workload
	expected      template
	request, body []byte
}

func (c *caller) call(i int) error {
	s := c.target.subjects[c.work.tokens][i]
	c.request = append(c.request[:0], "GET "+pathHead...)
	for _, part := range [...]string{
		s.account, "/transactions", c.work.answer.query, " HTTP/1.1\r\nHost: ", c.target.address, "\r\nConsentId: ", s.id, "\r\n",
		c.target.credentials(c.work.tokens, i), "\r\n",
	} {
		c.request = append(c.request, part...)
	}
	if _, err := c.Write(c.request); err != nil {
		return err
	}
	if err := c.readAnswer(); err != nil {
		return err
	}
	if !bytes.Equal(c.body, c.expected.fill(s.account)) {
		return fmt.Errorf("a wrong answer: %.600s", c.body)
	}
	return nil
}

func (c *caller) readAnswer() error {
	status, err := c.reader.ReadSlice('\n')
	if err != nil {
		return err
	}
	refusal, length := "", 0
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
		if value, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			length, _ = strconv.Atoi(string(bytes.TrimSpace(value)))
		}
	}
	c.body = slices.Grow(c.body[:0], length)[:length]
	if _, err := io.ReadFull(c.reader, c.body); err != nil {
		return err
	}
	if refusal != "" {
		return fmt.Errorf("%s %.600s", refusal, c.body)
	}
	return nil
}

// drive runs each on every connection at once, and counts the calls that they report.
func (t *target) drive(ctx context.Context, work workload, span time.Duration, each func(context.Context, *caller) (int, error)) (int, error) {
	group, ctx := errgroup.WithContext(ctx)
	var total atomic.Int64
	for range connections {
		group.Go(func() error {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", t.address)
			if err != nil {
				return err
			}
			defer conn.Close()
			c := &caller{Conn: conn, reader: bufio.NewReader(conn), target: t, work: work, expected: work.answer.whole.clone()}
			if t.trims {
				c.expected = work.answer.trimmed.clone()
			}
			if err := conn.SetDeadline(time.Now().Add(span + time.Minute)); err != nil {
				return err
			}
			calls, err := each(ctx, c)
			total.Add(int64(calls))
			return errors.Join(err, ctx.Err())
		})
	}
	if err := group.Wait(); err != nil {
		return 0, fmt.Errorf("%s, %s: %w", t.name, work, err)
	}
	t.requests += total.Load()
	return int(total.Load()), nil
}

func (t *target) anyConsent(work workload) int {
	return rand.IntN(len(t.subjects[work.tokens])) //nolint:gosec // no secret
}

// warm calls once under each of the first consents, so that no round pays for a token's first check.
func (t *target) warm(ctx context.Context, work workload, consents int) error {
	var next atomic.Int64
	_, err := t.drive(ctx, work, time.Minute, func(ctx context.Context, c *caller) (calls int, err error) {
		for i := int(next.Add(1) - 1); i < consents && err == nil && ctx.Err() == nil; i = int(next.Add(1) - 1) {
			calls, err = calls+1, c.call(i)
		}
		return calls, err
	})
	return err
}

// flatOut keeps every connection busy, and returns the requests a second and the servers' CPU time for each.
func (t *target) flatOut(ctx context.Context, work workload, span time.Duration) (perSecond float64, cpuEach time.Duration, err error) {
	start, cpuBefore := time.Now(), t.usage().cpu
	calls, err := t.drive(ctx, work, span, func(ctx context.Context, c *caller) (calls int, err error) {
		for err == nil && ctx.Err() == nil && time.Since(start) < span && calls < mostRequests/connections {
			calls, err = calls+1, c.call(t.anyConsent(work))
		}
		return calls, err
	})
	if err != nil {
		return 0, 0, err
	}
	return float64(calls) / time.Since(start).Seconds(), (t.usage().cpu - cpuBefore) / time.Duration(max(calls, 1)), nil
}

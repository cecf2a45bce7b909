package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"golang.org/x/sync/errgroup"
)

var checker = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections, DisableCompression: true}}

// checkAnswers calls once under each of the first consents, and checks every answer byte for byte.
// So no round pays for a token's first check, either.
func (l *lab) checkAnswers(t *target, work workload, consents int) error {
	group, ctx := errgroup.WithContext(l.ctx)
	group.SetLimit(connections)
	for i := 0; i < consents && ctx.Err() == nil; i++ {
		group.Go(func() error { return checkAnswer(t.request(work, i).WithContext(ctx), t.expected(work, i)) })
	}
	if err := group.Wait(); err != nil {
		return fmt.Errorf("%s, %s: %w", t.name, work, err)
	}
	t.requests.Add(int64(consents))
	return l.settle(t)
}

func checkAnswer(request *http.Request, expected []byte) error {
	response, err := checker.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && (response.StatusCode != http.StatusOK || !bytes.Equal(body, expected)) {
		return fmt.Errorf("a wrong answer: %s %.600s", response.Status, body)
	}
	return err
}

// checkSidecar shows that the sidecar really decides, by asking for an account that the consent does not cover.
func (l *lab) checkSidecar(t *target) error {
	request := t.request(workload{answer: l.small}, 0)
	request.URL.Path = l.small.path(1)
	err := checkAnswer(request, nil)
	if err == nil || !strings.Contains(err.Error(), "404 Not Found") {
		return errors.Join(errors.New("the sidecar did not refuse another account"), err)
	}
	return nil
}

// checkTrails stops each gateway, and holds its trail to the requests that were made.
func (l *lab) checkTrails(gateways ...*target) error {
	for _, t := range gateways {
		status, err := l.status(t)
		if err != nil {
			return err
		}
		least := t.requests.Load()
		most := least + t.abandoned.Load()
		if status.Records < least || status.Records > most {
			return fmt.Errorf("%s has %d records, but should have %d to %d", t.name, status.Records, least, most)
		}
		if err := l.stopAndVerify(t); err != nil {
			return err
		}
		fmt.Printf("%s: the answers were right; %d records, one for each request, verify.\n", t.name, status.Records)
	}
	return nil
}

func (l *lab) stopAndVerify(t *target) error {
	t.processes[0].stop()
	_, err := l.command(t, nil, "audit", "verify", "--data-dir", t.dir)
	return err
}

package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/crypto/bcrypt"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/postgres"
	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/node/health"
)

// inFlightOfInit is the max_calls_in_flight that init writes.
const inFlightOfInit = 1024

// stores lists the stores to measure, as whether each is PostgreSQL.
func (l *lab) stores() []bool {
	if l.postgres == "" {
		return []bool{false}
	}
	return []bool{false, true}
}

// gatewaySetUp is how one gateway differs from another.
type gatewaySetUp struct {
	// binary is the lab's, unless it is given.
	binary     string
	onPostgres bool
	// consents is how many there are for each of the kinds of caller, which are whether it has tokens.
	consents int
	kinds    []bool
	inFlight int
	// delay is the upstream's, over each answer or only over those for slowClient.
	delay      time.Duration
	slowClient string
}

// startGateway is set-up (c).
func (l *lab) startGateway(s gatewaySetUp) (*target, error) {
	t, err := l.newTarget("(c) Consentgate, SQLite", s.consents, s.kinds...)
	if err != nil {
		return nil, err
	}
	if t.upstream, err = l.startUpstream(s.delay, s.slowClient); err != nil {
		return nil, err
	}
	database, store := "", "sqlite"
	if t.trims = true; s.onPostgres {
		if database, err = l.newDatabase(); err != nil {
			return nil, err
		}
		t.name, store = "(c) Consentgate, PostgreSQL", "postgres "+database
	}
	if s.binary != "" {
		t.name += ", " + filepath.Base(s.binary)
	}
	fmt.Fprintf(os.Stderr, "%s: storing %d consents\n", t.name, s.consents*len(s.kinds))
	if err := l.seed(t, database); err != nil {
		return nil, err
	}

	caller := &svclient.Client{URL: "http://" + t.address, ID: client, Code: rand.Text(), SignatureKey: rand.Text(), User: user, Password: rand.Text()}
	hash, _ := bcrypt.GenerateFromPassword([]byte(caller.Password), bcrypt.MinCost)
	app := fmt.Sprintf("consentgate {\ndata_dir %s\npublic_url %s\nstore %s\nmax_calls_in_flight %d\nclient %s {\ncode %s\nsignature_key %s\nuser %s %s\n}\n"+
		"bank %s {\napi_key %s\ntokens {\nissuer %s\naudience %s\njwks_url %s\n}\n}\n}",
		t.dir, publicURL, store, cmp.Or(s.inFlight, inFlightOfInit), client, caller.Code, caller.SignatureKey, user, hash, bank, rand.Text(), sandbox.IssuerName, sandbox.Audience, l.jwks)
	if err := l.startCaddy(t, cmp.Or(s.binary, l.binary), app, "consentgate\n"+proxy(t.upstream, "")); err != nil {
		return nil, err
	}
	if err := caller.Login(l.ctx); err != nil {
		return nil, err
	}
	var session strings.Builder
	_ = caller.Header(nil).Write(&session)
	t.credentials = func(tokens bool, i int) string {
		if tokens {
			return l.tokenHeaders()[i]
		}
		return session.String()
	}
	// So far the trail holds only start-up and the login.
	status, err := l.status(t)
	t.requests.Store(status.Records)
	return t, err
}

func (l *lab) newDatabase() (string, error) {
	address, err := url.Parse(l.postgres)
	if err != nil || address.Hostname() != "localhost" && !net.ParseIP(address.Hostname()).IsLoopback() {
		return "", errors.New("-postgres must be a URL on loopback")
	}
	admin, err := pgx.Connect(l.ctx, l.postgres)
	if err != nil {
		return "", err
	}
	name := "bench_" + strings.ToLower(rand.Text())
	l.undo = append(l.undo, func() {
		_, _ = admin.Exec(context.Background(), "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)")
		_ = admin.Close(context.Background())
	})
	_, err = admin.Exec(l.ctx, "CREATE DATABASE "+name)
	address.Path = "/" + name
	return address.String(), err
}

// seed writes to the store directly: a million consents would take too long through the API.
func (l *lab) seed(t *target, database string) (err error) {
	var store consent.Store
	if database == "" {
		store, err = sqlite.Open(l.ctx, filepath.Join(t.dir, "consents.db"))
	} else {
		store, err = postgres.Open(l.ctx, database)
	}
	if err != nil {
		return err
	}
	defer store.Close()
	now := time.Now()
	for tokens, subjects := range t.subjects {
		var commit consent.Commit
		for i := range subjects {
			created, authorised := versions(i, tokens, now)
			if commit.Versions = append(commit.Versions, created, authorised); len(commit.Versions) < 4000 && i < len(subjects)-1 {
				continue
			}
			if err := store.Commit(l.ctx, commit); err != nil {
				return err
			}
			commit.Versions = nil
		}
	}
	return nil
}

func (l *lab) askAdmin(t *target, path string) ([]byte, error) {
	answer, err := svclient.Send(l.ctx, nil, http.MethodGet, "http://"+t.admin+path, "", nil)
	if err != nil {
		return nil, err
	}
	return answer.Body, nil
}

func (l *lab) status(t *target) (status health.Status, err error) {
	body, err := l.askAdmin(t, "/consentgate/status")
	if err == nil {
		err = json.Unmarshal(body, &status)
	}
	return status, err
}

// settle waits until a gateway has signed and shipped its records, so that none of its work falls into another's turn.
func (l *lab) settle(t *target) error {
	for t.trims {
		status, err := l.status(t)
		behind := status.Records - status.SignedRecords
		for _, lag := range status.ForwardingLag {
			behind += lag
		}
		if err != nil || behind == 0 {
			return err
		}
		time.Sleep(20 * time.Millisecond)
	}
	return nil
}

// checkTrail stops the gateway, and holds its trail to the requests that were made.
func (l *lab) checkTrail(t *target) error {
	status, err := l.status(t)
	if err != nil {
		return err
	}
	if made := t.requests.Load(); status.Records < made || status.Records > made+t.abandoned {
		return fmt.Errorf("%s has %d records, but should have %d, and at most %d for calls that were abandoned", t.name, status.Records, made, t.abandoned)
	}
	if err := l.verify(t); err != nil {
		return err
	}
	fmt.Printf("%s: the answers were right; %d records, one for each request, verify.\n", t.name, status.Records)
	if size := bytesPerRecord(t); size > 0 {
		fmt.Printf("%s: %.0f bytes a record, compressed.\n", t.name, size)
	}
	return nil
}

func (l *lab) verify(t *target) error {
	t.processes[0].stop()
	if said, err := exec.CommandContext(l.ctx, l.binary, "audit", "verify", "--data-dir", t.dir).CombinedOutput(); err != nil { //nolint:gosec // the user names the binary
		return fmt.Errorf("%s: the trail does not verify: %s", t.name, said)
	}
	return nil
}

// bytesPerRecord goes by the sealed segments. The open one is named after the number of records before it.
func bytesPerRecord(t *target) float64 {
	var size, records float64
	entries, _ := os.ReadDir(filepath.Join(t.dir, "audit"))
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasSuffix(entry.Name(), ".jsonl.zst") {
			size += float64(info.Size())
		} else if first, open := strings.CutSuffix(entry.Name(), ".jsonl"); open {
			records, _ = strconv.ParseFloat(first, 64)
		}
	}
	return size / max(records, 1)
}

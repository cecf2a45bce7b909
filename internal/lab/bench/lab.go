package main

import (
	"context"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

// lab is what the set-ups share: a folder, the upstream, the token issuer, and the undoing of it all.
type lab struct {
	settings
	ctx          context.Context
	dir          string
	small, large *answer
	// upstream is nginx's address, and jwks the URL of the issuer's keys.
	upstream, jwks string
	// tokens gives an access token for each consent of the token caller.
	tokens func() []string
	undo   []func()
}

func newLab(ctx context.Context, s settings) (*lab, error) {
	l := &lab{settings: s, ctx: ctx, small: newAnswer("1 KB", 4), large: newAnswer("100 KB", 430)}
	var err error
	if l.dir, err = os.MkdirTemp("", "consentgate-bench-"); err != nil {
		return nil, err
	}
	issuer := sandbox.NewIssuer()
	jwks := httptest.NewServer(issuer)
	l.jwks = jwks.URL
	l.undo = append(l.undo, jwks.Close, func() { _ = os.RemoveAll(l.dir) })
	l.tokens = sync.OnceValue(func() (tokens []string) {
		for i := range s.consents {
			grant := sandbox.Grant{Client: tokenClient, ConsentID: consentID(i, true), Lifetime: 6 * time.Hour}
			tokens = append(tokens, issuer.Mint(grant))
		}
		return tokens
	})
	return l, writeFiles(l.dir, map[string][]byte{"load.lua": []byte(wrkScript)})
}

// workloads are those that -only leaves.
func (l *lab) workloads() []workload {
	return slices.DeleteFunc([]workload{{false, l.small}, {true, l.small}, {false, l.large}, {true, l.large}},
		func(work workload) bool { return !strings.Contains(work.String(), l.only) })
}

func (l *lab) close() {
	for _, undo := range slices.Backward(l.undo) {
		undo()
	}
}

// freeAddress is a loopback port that nothing listens on just now.
func freeAddress() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// process is a server that is being measured.
type process struct {
	*exec.Cmd
	stop func()
}

// launch starts a server in dir, and waits until it listens at address. All servers inherit the same environment.
func (l *lab) launch(dir, address, program string, args ...string) (*process, error) {
	log, err := os.Create(filepath.Join(dir, filepath.Base(program)+".log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p := &process{Cmd: exec.Command(program, args...)} //nolint:gosec // the user names the binaries
	p.Stdout, p.Stderr, p.Env = log, log, append(os.Environ(), "XDG_DATA_HOME="+dir, "XDG_CONFIG_HOME="+dir)
	if err := p.Start(); err != nil {
		return nil, err
	}
	p.stop = sync.OnceFunc(func() { _, _ = p.Process.Signal(syscall.SIGTERM), p.Wait() })
	l.undo = append(l.undo, p.stop)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline) && l.ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			return p, conn.Close()
		}
	}
	said, _ := os.ReadFile(log.Name())
	return nil, fmt.Errorf("%s did not start: %s", program, said)
}

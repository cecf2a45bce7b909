package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"
)

// wrkScript sends the requests of a file in random order. It has no response function, with which wrk would copy every answer.
const wrkScript = `local requests = {}
function init(args)
  for text in io.open(args[1]):read("*a"):gmatch("(.-\r\n\r\n)") do requests[#requests + 1] = text end
end
function request() return requests[math.random(#requests)] end
function done(s)
  local e = s.errors
  io.write(string.format("\ntally %d %d %d %d %d\n", s.requests, e.status, e.connect + e.read + e.write, s.bytes, s.duration))
end
`

// runWrk keeps conns connections busy for span, rounded up to whole seconds.
func (l *lab) runWrk(program string, t *target, work workload, conns int, span time.Duration) (tally, error) {
	script, file := filepath.Join(t.dir, "load.lua"), filepath.Join(t.dir, work.String())
	if _, err := os.Stat(file); err != nil {
		var requests []byte
		for i := range t.subjects[work.tokens] {
			requests = t.appendRequest(requests, work, i)
		}
		for name, content := range map[string][]byte{script: []byte(wrkScript), file: requests} {
			if err := os.WriteFile(name, content, 0o600); err != nil {
				return tally{}, err
			}
		}
	}
	said, err := exec.CommandContext(l.ctx, program, "--threads", "1", "--connections", strconv.Itoa(conns), "--timeout", "60s", //nolint:gosec // wrk, found on the PATH
		"--duration", fmt.Sprintf("%.0fs", math.Ceil(span.Seconds())), "--script", script, "http://"+t.address, "--", file).CombinedOutput()
	if err != nil {
		return tally{}, fmt.Errorf("wrk: %w: %s", err, said)
	}
	// wrk hangs up on the calls that are under way when its time ends.
	t.abandoned += int64(conns)
	result, err := readTally(said, len(t.expected(work, accountOf(0))))
	t.requests.Add(int64(result.answered))
	return result, err
}

// readTally holds wrk's bytes against the size of a right answer, since it reads no body.
func readTally(said []byte, pageSize int) (result tally, err error) {
	var calls, broken, size int
	_, last, _ := bytes.Cut(said, []byte("\ntally "))
	if _, err := fmt.Sscan(string(last), &calls, &result.refused, &broken, &size, &result.took); err != nil {
		return tally{}, fmt.Errorf("wrk gave no tally: %s", said)
	}
	result.answered, result.took = calls-result.refused, result.took*time.Microsecond
	const mostHeader, leeway = 600, 0.05
	bodies := float64(result.answered * pageSize)
	switch {
	case broken > 0:
		return result, fmt.Errorf("%d of wrk's connections failed", broken)
	case float64(size) < bodies*(1-leeway) || result.refused == 0 && float64(size-calls*mostHeader) > bodies*(1+leeway):
		return result, fmt.Errorf("wrk got %d bytes for %d answers of about %d", size, result.answered, pageSize)
	}
	return result, nil
}

//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/pgtest"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

// TestClusterIsLinearizableUnderFaults is promise 3 across nodes.
func TestClusterIsLinearizableUnderFaults(t *testing.T) {
	database := pgtest.NewCluster(t)
	load := &clusterLoad{t: t, began: time.Now(), histories: map[string][]porcupine.Operation{}, unattended: map[string]int{}, seen: map[string]int{}}
	var links []*pgtest.Relay
	for range 3 {
		link := pgtest.NewRelay(t, database.URL)
		node := testkit.New(t, testkit.Options{
			Postgres: link.URL, App: "policy_timeout 30s",
			Policy: map[string]string{"settings/data.yaml": settingsWithQuota(t, clusterQuota)},
		})
		node.Upstream.ServeJSON(`{"Data": {"Balance": []}}`)
		links, load.nodes = append(links, link), append(load.nodes, node)
	}
	startTogether(t, load.nodes)
	for _, node := range load.nodes {
		load.callers = append(load.callers, node.Login(testkit.Acme, testkit.Alice))
	}

	ctx, cancel := context.WithCancel(t.Context())
	var callers sync.WaitGroup
	stop := func() { cancel(); callers.Wait() }
	defer stop()
	for i := range 6 {
		callers.Go(func() { load.run(ctx, i%3, rand.New(rand.NewPCG(7, uint64(i)))) })
	}
	load.awaitAnswers(0, 1, 2)
	for victim, node := range load.nodes {
		others := []int{(victim + 1) % 3, (victim + 2) % 3}

		node.Kill()
		load.awaitAnswers(others...)
		node.Start()
		load.awaitAnswers(victim)

		require.NoError(t, node.Process().Signal(syscall.SIGSTOP))
		load.awaitAnswers(others...)
		require.NoError(t, node.Process().Signal(syscall.SIGCONT))
		load.awaitAnswers(victim)

		links[victim].Cut()
		load.awaitAnswers(others...)
		assert.Equal(t, http.StatusServiceUnavailable, load.callers[victim].Get(testkit.V31+"/accounts", "any").Status)
		links[victim].Mend()
		load.awaitAnswers(victim)

		database.Crash()
		database.Start()
		load.awaitAnswers(0, 1, 2)
	}
	stop()

	for id := range load.histories {
		testkit.Eventually(t, "a last look", func() bool { return load.call(0, id, modelCall{verb: "view"}) })
		if !assert.Equal(t, porcupine.Ok, porcupine.CheckOperationsTimeout(consentModel, load.histories[id], testkit.Patience), id) {
			t.Fatalf("%+v", load.histories[id])
		}
	}
	for key, admitted := range load.unattended {
		assert.LessOrEqual(t, admitted, clusterQuota, key)
	}
	t.Logf("%d consents: %v", len(load.histories), load.seen)
	for _, kind := range []string{"authorise done", "refresh done", "revoke done", "read done", "read consent_revoked", "unattended quota_exceeded"} {
		assert.Greater(t, load.seen[kind], 5, "too few of %q to prove anything", kind)
	}

	awaitShipped(t, database.URL, load.auditIDs)
	load.nodes[0].MustRun("audit", "verify", "--postgres", database.URL)
}

// settingsWithQuota is the shipped settings with a limit on reads without the customer.
func settingsWithQuota(t *testing.T, calls int) string {
	shipped, err := os.ReadFile(filepath.Join(testkit.Root(), "policies", "settings", "data.yaml"))
	require.NoError(t, err)
	return fmt.Sprintf("%s\nmax_unattended_calls: %d\n", shipped, calls)
}

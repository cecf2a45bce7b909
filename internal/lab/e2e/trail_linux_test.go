package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// A limit on the size of the server's files fails a write half-way, as a full disk does, and needs no privilege.
func TestAFullDiskRefusesUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	const before = 30 // enough for the segment to outgrow the server's log
	for range before {
		require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)
	}
	segment, err := os.Stat(filepath.Join(g.DataDir, "audit", "0000000000000000.jsonl"))
	require.NoError(t, err)
	var ample unix.Rlimit
	require.NoError(t, unix.Prlimit(g.Process().Pid, unix.RLIMIT_FSIZE, nil, &ample))
	require.NoError(t, unix.Prlimit(g.Process().Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: uint64(segment.Size()) + 100, Max: ample.Max}, nil))

	unrecorded := acme.Get(currentBalances, id)
	require.Equal(t, http.StatusServiceUnavailable, unrecorded.Status, unrecorded)
	require.False(t, unrecorded.Get("Data").Exists())
	require.Empty(t, unrecorded.AuditID())
	calls := g.Upstream.Calls()
	require.Equal(t, http.StatusServiceUnavailable, acme.Get(currentBalances, id).Status)
	require.Equal(t, http.StatusServiceUnavailable, g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"no more"}`).Status)
	require.Equal(t, calls, g.Upstream.Calls())
	require.False(t, g.Ready())
	g.MustRun("audit", "verify", "--data-dir", "data")
	require.Contains(t, g.ServerLog(), "THE TRAIL CANNOT BE WRITTEN")

	require.NoError(t, unix.Prlimit(g.Process().Pid, unix.RLIMIT_FSIZE, &ample, nil))
	tk.Eventually(t, "service to resume", g.Ready)
	require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)
	require.Len(t, g.Records(audit.Filter{Action: "read"}), before+1)
	require.Contains(t, g.MustRun("audit", "verify", "--data-dir", "data"), "No record could be written")
}

package e2e

import (
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestAClockThatJumpedExpiresNothingForGood(t *testing.T) {
	t.Parallel()
	g := testkit.New(t, testkit.Options{})
	// To the server, which last ran a year ago, the clock has jumped past this consent's end.
	then := time.Now().AddDate(-1, 0, 0)
	clock := g.WriteFile("data/clock", then.Format(time.RFC3339))
	store, err := sqlite.Open(t.Context(), g.DataDir+"/consents.db")
	require.NoError(t, err)
	waiting := consent.New("c", testkit.Bank, "singleview", consent.Owner{Client: testkit.Acme}, consent.Terms{}, consent.Change{At: then})
	require.NoError(t, store.Commit(t.Context(), consent.Commit{Versions: []*consent.Consent{waiting}}))
	require.NoError(t, store.Close())
	swept := func() bool { return len(g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindConsent}})) > 0 }

	g.Start()
	require.Never(t, swept, 7*time.Second, 500*time.Millisecond, "a sweep is due every five seconds")
	require.Contains(t, g.ServerLog(), "THE CLOCK HAS JUMPED")
	require.Contains(t, g.Metrics(), "consentgate_clock_in_doubt 1\n")
	require.Contains(t, g.Bearer("", http.MethodGet, "http://"+g.Admin+"/consentgate/status", "").Get("clock_error").String(), "delete "+clock)

	require.NoError(t, os.Remove(clock))
	testkit.Eventually(t, "the sweep", swept)
	require.Contains(t, g.Metrics(), "consentgate_clock_in_doubt 0\n")
}

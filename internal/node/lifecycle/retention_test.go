package lifecycle

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/lab/audittest"
	"github.com/consentgate/consentgate/internal/node/recording"
)

type noEvents struct{}

func (noEvents) Events(*consent.Consent) []consent.Event { return nil }
func (noEvents) Wake()                                   {}

func TestRetentionGoesOnWhereItWasAfterAReload(t *testing.T) {
	dir, now := t.TempDir(), time.Now()
	store, err := sqlite.Open(t.Context(), filepath.Join(dir, "consents.db"))
	require.NoError(t, err)
	defer store.Close()
	var versions []*consent.Consent
	for i := range 2*erasePage + 1 {
		id, change := fmt.Sprintf("c%04d", i), consent.Change{At: now}
		versions = append(versions, consent.New(id, "B", "v3.1", consent.Owner{}, consent.Terms{}, change))
	}
	last, err := versions[len(versions)-1].Reject(consent.Change{At: now})
	require.NoError(t, err)
	require.NoError(t, store.Commit(t.Context(), consent.Commit{Versions: append(versions, last)}))

	journal := audittest.Open(t, audittest.Options(dir))
	recorder := recording.New(journal, audit.NewPseudonyms([]byte(audittest.PseudonymKey)), func(*audit.Record) {})
	for range 3 {
		reloaded := &Service{Store: store, Recorder: recorder, Notifier: noEvents{}, Retention: 1}
		require.NoError(t, reloaded.eraseExpired(t.Context(), now.Add(time.Second)))
	}
	stored, err := store.Get(t.Context(), last.ID)
	require.NoError(t, err)
	require.Equal(t, consent.ActionErase, stored.Change.Action)
}

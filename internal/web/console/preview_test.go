package console

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
)

func TestThePagesNameTheCategoriesAndTheFilesThatDiffer(t *testing.T) {
	t.Parallel()
	// The shadow gives the same verdict, and differs only in its settings.
	w := openWorld(t, t.TempDir(), "fields:\n  accounts:\n    houseName: account.name\n")
	w.read(w.liveConsent(5), "accounts")
	w.await(func() bool { return w.newest(audit.Filter{Action: "disagree"}) != nil })
	disagreement := w.newest(audit.Filter{Action: "disagree"})
	require.Contains(t, textOf(w.page("record?id="+disagreement.ID)), "The shadow policy releases more of account.name")

	w.editPolicy("offers.rego", officersRule)
	page := textOf(w.page("policies"))
	require.Contains(t, page, "Releases more of account.name")
	require.Contains(t, page, "offers.rego added")
}

package console

import (
	"net/http"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

func TestTheListOfConsentsHoldsEachMatchOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var expected, listed []string
	for n := range pageRows + 1 {
		expected = append(expected, w.liveConsent(8*n).ID)
	}
	w.liveConsent(3)
	w.propose(1, time.Now(), time.Now().Add(oneDay))
	for address := "consents?status=Authorised&client=budgetly&bank=SAMA"; address != ""; {
		page := w.page(address)
		require.NotRegexp(t, `psu-\d|acc-\d`, page)
		for _, match := range regexp.MustCompile(`"consent\?id=([\w-]+)"`).FindAllStringSubmatch(page, -1) {
			listed = append(listed, match[1])
		}
		address = linkTo(page, "Next page")
	}
	require.Equal(t, slices.Sorted(slices.Values(expected)), listed)
	require.Contains(t, w.page("consents?bank=ANB"), "No consent matches")
	for _, address := range []string{"consents?status=Active", "consents?customer=psu-1"} {
		require.Equal(t, http.StatusBadRequest, w.get(address).Code)
	}
}

func TestAPageThatShowsAWithdrawalOutlastsTheLease(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for n := range 2 {
		c := w.commit(w.liveConsent(n).Revoke(changeAt(time.Now(), "bank:SAMA", "")))
		began := time.Now()
		require.Contains(t, w.page([]string{"consent?id=" + c.ID, "consents"}[n]), "Revoked")
		require.Greater(t, time.Since(began), lifecycle.Lease)
	}
}

func TestRowsSayWhatWasReleasedAndWhoActed(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	read := w.read(c, "transactions")
	stop := &audit.Record{
		Kind: audit.KindDecision, Action: "stop", Outcome: audit.Deny, Call: read.ID, ConsentID: c.ID,
		Request: audit.Request{Method: http.MethodGet, Site: "api.bank.example", Port: 8443},
	}
	require.NoError(t, w.Recorder.Append(stop, &audit.Record{Kind: audit.KindDecision, Action: "sent", Outcome: audit.Allow, ConsentID: c.ID}))
	c = w.commit(c.Authorise(c.Customer, consent.AccountsOf("a", "b"), changeAt(time.Now(), "gateway", "")))
	c = w.commit(c.DropAccount("a", changeAt(time.Now(), "customer:dashboard", "")))
	w.commit(c.Revoke(consent.Change{At: time.Now(), By: "operator:restore"}))

	require.Regexp(t, `Consent revoked a restore .* Account removed the customer .* Consent authorised the gateway .* `+
		`End of a download .* Sent .* Answer stopped .* Stopped .* Read transactions 14 records released · \d+ records withheld`, textOf(w.page("search")))
	page := w.page("record?id=" + stop.ID)
	require.Contains(t, textOf(page), "Called at api.bank.example, on port 8443")
	require.Equal(t, "record?id="+read.ID, linkTo(page, "The read that it follows"))
	require.Regexp(t, `What was asked .* The answer 14 records released .* No rule refused it`, textOf(w.page("record?id="+read.ID)))
}

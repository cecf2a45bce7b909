package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

const ukConsents = "/account-access-consents"

func TestUKConsentStatusesInEachVersion(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	client := g.Token("fintech", "")
	create := func() string {
		answer := g.Bearer(client, http.MethodPost, g.URL+tk.V31+ukConsents, `{"Data":{"Permissions":["ReadAccountsBasic"]},"Risk":{}}`)
		require.Equal(t, http.StatusCreated, answer.Status, answer)
		require.False(t, answer.Get("Data.ExpirationDateTime").Exists(), "the bank must not add an expiry")
		return answer.Get("Data.ConsentId").Str
	}
	statuses := func(id string) string {
		return g.Bearer(client, http.MethodGet, g.URL+tk.V31+ukConsents+"/"+id, "").Get("Data.Status").Str + " " +
			g.Bearer(client, http.MethodGet, g.URL+tk.V40+ukConsents+"/"+id, "").Get("Data.Status").Str
	}
	read := func(base, id string) *svclient.Answer {
		return g.Bearer(g.Token("fintech", id), http.MethodGet, g.URL+base+"/accounts", "")
	}

	id, rejected := create(), create()
	require.Equal(t, "AwaitingAuthorisation AWAU", statuses(id))
	requireRefused(t, g, read(tk.V31, id), http.StatusUnauthorized, "consent_not_authorised")
	g.AsBank(http.MethodPost, "/consents/"+rejected+"/reject", "")
	require.Equal(t, "Rejected RJCT", statuses(rejected))
	g.Authorise(id, sandbox.CurrentAccount)
	require.Equal(t, "Authorised AUTH", statuses(id))
	require.Equal(t, []int{200, 200}, []int{read(tk.V31, id).Status, read(tk.V40, id).Status})
	g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", "")
	require.Equal(t, "Authorised CANC", statuses(id))
	require.Empty(t, read(tk.V31, id).Body)
	require.Equal(t, "U009", read(tk.V40, id).Get("Errors.0.ErrorCode").Str)

	deleted := g.Bearer(client, http.MethodDelete, g.URL+tk.V40+ukConsents+"/"+id, "")
	require.Equal(t, []any{204, 0}, []any{deleted.Status, len(deleted.Body)})
	for base, code := range map[string]string{tk.V31: "UK.OBIE.Resource.NotFound", tk.V40: "U011"} {
		gone := g.Bearer(client, http.MethodGet, g.URL+base+ukConsents+"/"+id, "")
		requireRefused(t, g, gone, http.StatusBadRequest, "consent_not_found")
		require.Equal(t, code, gone.Get("Errors.0.ErrorCode").Str)
	}

	brief := tk.Terms("ReadAccountsBasic")
	brief.ExpiresAt = time.Now().Add(5 * time.Second)
	expiring, _ := g.TokenConsent("fintech", tk.V31, brief, sandbox.CurrentAccount)
	time.Sleep(time.Until(brief.ExpiresAt))
	require.Equal(t, "Authorised EXPD", statuses(expiring))
	require.Equal(t, "TKXP", read(tk.V40, expiring).Get("Errors.0.ErrorCode").Str)

	bound := g.Token("fintech", expiring)
	require.Equal(t, http.StatusOK, g.Bearer(bound, http.MethodGet, g.URL+tk.V31+ukConsents+"/"+expiring, "").Status)
	requireRefused(t, g, g.Bearer(bound, http.MethodDelete, g.URL+tk.V31+ukConsents+"/"+rejected, ""), http.StatusForbidden, "caller_not_allowed")

	newer, _ := g.TokenConsent("fintech", tk.V40, tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	requireRefused(t, g, read(tk.V31, newer), http.StatusForbidden, "api_version_mismatch")
}

func TestABadUKConsentGetsTheStandardsError(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	const basic = `"Permissions":["ReadAccountsBasic"]`
	for body, want := range map[string][3]string{
		`{"Data":{"Permissions":[]},"Risk":{}}`:                                          {"Field.Invalid", "U002", "Data.Permissions"},
		`{"Data":{"Permissions":["ReadBalances"]},"Risk":{}}`:                            {"Field.Invalid", "U002", "Data.Permissions"},
		`{"Data":{` + basic + `,"ExpirationDateTime":"2001-01-01T00:00:00Z"},"Risk":{}}`: {"Field.InvalidDate", "U003", "Data.ExpirationDateTime"},
		`{"Data":{` + basic + `,"ExpirationDateTime":"0001-01-01T00:00:00Z"},"Risk":{}}`: {"Field.InvalidDate", "U003", "Data.ExpirationDateTime"},
		`{"Data":{` + basic + `,"TransactionToDateTime":"soon"},"Risk":{}}`:              {"Field.InvalidDate", "U003", "Data.TransactionToDateTime"},
		`{"Data":{` + basic + `}}`:                                                       {"Field.Missing", "U004", "Risk"},
		`{"Data":{` + basic + `,"ExpiryDateTime":"2030-01-01T00:00:00Z"},"Risk":{}}`:     {"Field.Unexpected", "U005", "Data.ExpiryDateTime"},
		`{"Data":`: {"Resource.InvalidFormat", "U010", ""},
	} {
		for base, code := range map[string]string{tk.V31: "UK.OBIE." + want[0], tk.V40: want[1]} {
			answer := g.Bearer(g.Token("fintech", ""), http.MethodPost, g.URL+base+ukConsents, body)
			require.Equal(t, []any{400, code, want[2]}, []any{answer.Status, answer.Get("Errors.0.ErrorCode").Str, answer.Get("Errors.0.Path").Str}, body)
			require.Len(t, answer.Header.Values("x-fapi-interaction-id"), 1)
		}
	}
}

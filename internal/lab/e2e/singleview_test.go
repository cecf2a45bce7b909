package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

const millisecondUTC = "2006-01-02T15:04:05.000Z"

// vendorCreate spells the call out, so that the tests do not share a slip with the product's own client.
// As in the vendor's sample, the window starts in the future and ends after the expiry.
func vendorCreate(permissions, expiry string) []byte {
	return fmt.Appendf(nil, `{"SVConsentRequest": {"DateTimeStamp": "2022-06-06T17:51:03", "RequestID": %q, "userName": "alice",
		"SVConsentInfoMessage": [{"SVConsentInfoRequest": {"BankCode": "SAMA", "Data": {"Permissions": [%s],
			"ExpirationDateTime": %q, "TransactionFromDateTime": "2090-09-26T11:54:15.922Z", "TransactionToDateTime": "2090-10-26T14:54:15+0300"},
			"Risk": {}}}]}}`, uuid.NewString(), permissions, expiry)
}

func vendorCall(envelope, message, item string, ids ...string) []byte {
	var items []string
	for _, id := range ids {
		items = append(items, fmt.Sprintf(`{%q: {"BankCode": "SAMA", "ConsentId": %q}}`, item, id))
	}
	return fmt.Appendf(nil, `{%q: {"DateTimeStamp": "2022-03-29T17:51:03", "RequestID": %q, "userName": "alice", %q: [%s]}}`,
		envelope, uuid.NewString(), message, strings.Join(items, ","))
}

func inDays(days int) string { return time.Now().UTC().AddDate(0, 0, days).Format(millisecondUTC) }

func TestSingleviewAnswersKeyForKey(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{PublicURL: "https://api.bank.example/"})
	acme := g.Login(tk.Acme, tk.Alice)
	const base, permissions = "/v1/api/openBanking/", `"ReadProducts","ReadAccountsDetail","ReadProducts"`
	expiry := inDays(100)

	created := acme.Send(base+"createConsent", vendorCreate(permissions, expiry))
	item := created.Get("SVConsentResponse.SVConsentInfoMessage.0.SVConsentInfoResponse")
	id, at, state := item.Get("Data.ConsentId").Str, item.Get("Data.CreationDateTime").Str, item.Get("state").Str
	require.Regexp(t, `^aac-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`, id, created)
	_, err := time.Parse(millisecondUTC, at)
	require.NoError(t, err)
	data := fmt.Sprintf(`"Permissions":[%s],"ExpirationDateTime":%q,"TransactionFromDateTime":"2090-09-26T11:54:15.922Z",`+
		`"TransactionToDateTime":"2090-10-26T11:54:15.000Z","ConsentId":%q,"Status":"AwaitingAuthorisation","CreationDateTime":%q,"StatusUpdateDateTime":%[4]q`,
		permissions, expiry, id, at)
	rest := `"Risk":{},"Links":{"Self":"https://api.bank.example/open-banking/v3.1/aisp/account-access-consents/` + id + `"},"Meta":{},"BankCode":"SAMA"`
	link := "https://bank.example/approve?" + url.Values{"consent_id": {id}, "state": {state}}.Encode()
	require.Equal(t, fmt.Sprintf(`{"success":true,"message":"","SVConsentResponse":{"SVConsentInfoMessage":[{"SVConsentInfoResponse":`+
		`{"Data":{%s,"consentId":%q},%s,"scope":"openid accounts","state":%q,"bankRedirectURL":%q,"Token":%q}}]}}`,
		data, id, rest, state, link, item.Get("Token").Str), string(created.Body))

	viewed := acme.Send(base+"consentDetails", vendorCall("SVConsentDetailsRequest", "SVConsentDetailsMessage", "SVConsentDetailRequest", id))
	require.Equal(t, `{"success":true,"message":"","SVConsentDetailsResponse":{"SVConsentDetailsMessage":[{"SVConsentDetailResponse":{"Data":{`+
		data+`},`+rest+`}}]}}`, string(viewed.Body))
	require.Equal(t, id, acme.Get(tk.V31+"/account-access-consents/"+id, "").Get("Data.ConsentId").Str, "Links.Self works")

	g.Authorise(id, sandbox.CurrentAccount)
	refreshed := acme.Send(base+"refreshConsent", vendorCall("SVConsentsRefreshRequest", "SVConsentsRefreshMessage", "SVConsentRefreshRequest", id, "unknown"))
	require.Equal(t, `{"success":true,"message":"","SVConsentsRefreshResponse":{"SVConsentsRefreshMessage":[`+
		`{"SVConsentRefreshResponse":{"BankCode":"SAMA","ConsentId":"`+id+`"}},`+
		`{"SVConsentRefreshResponse":{"BankCode":"SAMA","status":"FAILURE","message":"Access Denied"}}]}}`, string(refreshed.Body))

	for _, itemKey := range []string{"SVConsentDeleteRequest", "SVConsentsDeleteRequest"} {
		deleted := acme.Send(base+"deleteConsent", vendorCall("SVConsentsDeleteRequest", "SVConsentsDeleteMessage", itemKey, id))
		require.Equal(t, `{"success":"true","message":"","SVConsentsDeleteResponse":{"SVConsentsDeleteMessage":[{"SVConsentDeleteResponse":`+
			`{"BankCode":"SAMA","ConsentId":"`+id+`","success":true,"message":"Successfully delete consent","status":"success"}}]}}`, string(deleted.Body))
	}
	history := g.AsBank(http.MethodGet, "/consents/"+id+"/history", "")
	require.Equal(t, `["create","authorise","refresh","delete"]`, history.Get("versions.#.change.action").Raw, "deleting again changes nothing")
	require.Contains(t, string(acme.Batch(singleview.View, svclient.Item{Bank: tk.Bank, ConsentID: id}).Body), `"Status":"Revoked"`)
	require.Zero(t, g.Upstream.Calls())
}

func TestEachItemOfACreateStandsAlone(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	past, far := balanceTerms(), balanceTerms()
	past.ExpiresAt, far.ExpiresAt = time.Now().Add(-time.Minute), time.Now().AddDate(0, 0, 366)
	bad := []svclient.Item{
		svclient.NewConsent(tk.Bank, tk.Terms("ReadAccountsBasic", "ReadBalance")),
		svclient.NewConsent(tk.Bank, tk.Terms("ReadAccountsBasic", "ReadTransactionsBasic")),
		svclient.NewConsent(tk.Bank, past),
		svclient.NewConsent(tk.Bank, far),
		svclient.NewConsent("SAMAA", balanceTerms()),
	}
	answer := acme.Batch(singleview.Create, append(bad, svclient.NewConsent(tk.OtherBank, balanceTerms()))...)
	require.Equal(t, "true", answer.Get("success").Raw)
	for i, cause := range []string{"ReadBalances", "ReadTransactionsCredits", "future", "365", `did you mean "SAMA"`} {
		item := answer.Get(svclient.ItemPath(singleview.Create, i))
		require.Equal(t, `["BankCode","status","message"]`, item.Get("@keys").Raw)
		require.Contains(t, item.Get("message").Str, cause)
	}
	require.Contains(t, answer.Get(svclient.ItemPath(singleview.Create, 5)+".bankRedirectURL").Str, "lang=en")
	require.Len(t, g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindConsent}}), 1)

	allBad := acme.Batch(singleview.Create, bad...)
	require.Equal(t, []any{200, "false"}, []any{allBad.Status, allBad.Get("success").Raw})
}

func TestRefreshGoesNoFurtherThanTheCap(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	terms := balanceTerms()
	id := acme.Propose(terms)
	item := svclient.Item{Bank: tk.Bank, ConsentID: id}
	require.Equal(t, "consent_not_authorised", acme.Batch(singleview.Refresh, item).Reason())
	g.Authorise(id, sandbox.CurrentAccount)
	require.Empty(t, acme.Batch(singleview.Refresh, item).Reason())

	versions := g.AsBank(http.MethodGet, "/consents/"+id+"/history", "").Get("versions").Array()
	term := versions[0].Get("expires_at").Time().Sub(versions[0].Get("created_at").Time())
	require.Equal(t, versions[2].Get("change.at").Time().Add(term), versions[2].Get("expires_at").Time())
	const kept = "[permissions,accounts,transactions_from,transactions_to]"
	require.Equal(t, versions[1].Get(kept).Raw, versions[2].Get(kept).Raw)

	g.Policy = map[string]string{}
	g.WriteFile("policy/settings/data.yaml", "max_consent_days: 10\n")
	g.Reload()
	capped := acme.Batch(singleview.Refresh, item)
	require.Equal(t, "authorisation_needed", capped.Reason())
	require.Contains(t, capped.Get("message").Str, "authorise")
}

func TestARequestIDTakesEffectOnce(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	body := vendorCreate(`"ReadAccountsBasic"`, inDays(5))
	answers := make([]string, 12)
	var callers sync.WaitGroup
	for i := range answers {
		callers.Go(func() {
			if answer, err := acme.Post(context.Background(), singleview.Create.Path, body); assert.NoError(t, err) {
				answers[i] = string(answer.Body)
			}
		})
	}
	callers.Wait()
	g.Kill()
	g.Start()
	respaced := acme.Send(singleview.Create.Path, []byte(gjson.GetBytes(body, "@pretty").Raw))
	require.Contains(t, answers[0], "aac-")
	for _, answer := range append(answers, string(respaced.Body)) {
		require.Equal(t, answers[0], answer)
	}
	require.Equal(t, "repeat", g.Record(respaced).Action)
	require.EqualValues(t, 1, g.AsBank(http.MethodGet, "/consents", "").Get("consents.#").Int())

	other := strings.Replace(string(body), "ReadAccountsBasic", "ReadAccountsDetail", 1)
	requireRefused(t, g, acme.Send(singleview.Create.Path, []byte(other)), http.StatusConflict, "request_id_reused")
	byAmir := g.Login(tk.Acme, tk.Amir).Send(singleview.Create.Path, []byte(strings.Replace(other, "alice", "amir", 1)))
	require.Equal(t, "true", byAmir.Get("success").Raw, "another caller has ids of its own")
}

func TestOneConsentTwiceInABatch(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	item := svclient.Item{Bank: tk.Bank, ConsentID: acme.Consent(balanceTerms(), sandbox.CurrentAccount)}
	answer := acme.Batch(singleview.Delete, item, item)
	require.Equal(t, `[true,true]`, answer.Get("SVConsentsDeleteResponse.SVConsentsDeleteMessage.#.SVConsentDeleteResponse.success").Raw)
	require.EqualValues(t, 3, g.AsBank(http.MethodGet, "/consents/"+item.ConsentID, "").Get("version").Int())
}

func TestAnotherCallersConsentLooksLikeNone(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	theirs, nobodys := g.Login(tk.Acme, tk.Alice).Consent(tk.Terms(tk.AllPermissions...), sandbox.CurrentAccount), "aac-"+uuid.NewString()
	rival := g.Login(tk.Rival, tk.Rita)
	calls := []func(id string) *svclient.Answer{
		func(id string) *svclient.Answer { return rival.Get(currentBalances, id) },
		func(id string) *svclient.Answer { return rival.Get(tk.V40+"/account-access-consents/"+id, "") },
		// A token of the same client name is still another caller.
		func(id string) *svclient.Answer {
			return g.Bearer(g.Token(tk.Acme, id), http.MethodGet, g.URL+tk.V40+"/accounts", "")
		},
	}
	for _, method := range []string{http.MethodGet, http.MethodDelete} {
		calls = append(calls, func(id string) *svclient.Answer {
			return g.Bearer(g.Token(tk.Acme, ""), method, g.URL+tk.V31+"/account-access-consents/"+id, "")
		})
	}
	for _, call := range []singleview.Call{
		singleview.View, singleview.Refresh, singleview.Delete, singleview.Reauthorise, svclient.Accounts, svclient.Balances, svclient.Transactions,
	} {
		calls = append(calls, func(id string) *svclient.Answer {
			return rival.Batch(call, svclient.Item{Bank: tk.Bank, ConsentID: id, Account: sandbox.CurrentAccount})
		})
	}
	for _, call := range calls {
		foreign, unknown := call(theirs), call(nobodys)
		require.Equal(t, "consent_not_found", foreign.Reason())
		require.Equal(t, strings.NewReplacer(nobodys, theirs, unknown.AuditID(), foreign.AuditID()).Replace(unknown.String()), foreign.String())
		require.Contains(t, g.Record(foreign).Message, "another caller")
		require.NotContains(t, g.Record(unknown).Message, "another caller")
	}
	require.Equal(t, "Authorised", g.AsBank(http.MethodGet, "/consents/"+theirs, "").Get("status").Str)
	require.Zero(t, g.Upstream.Calls())
}

func TestAnEarlierGrantDoesNotCarryOver(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	require.Equal(t, http.StatusOK, acme.Get(tk.V31+"/accounts", id).Status)
	requireRefused(t, g, acme.Get(currentBalances, id), http.StatusForbidden, "permission_missing")
	g.Authorise(id, sandbox.SavingsAccount)
	requireRefused(t, g, acme.Get(tk.V31+"/accounts/"+sandbox.CurrentAccount, id), http.StatusForbidden, "account_not_covered")
	acme.Batch(singleview.Delete, svclient.Item{Bank: tk.Bank, ConsentID: id})
	requireRefused(t, g, acme.Get(tk.V31+"/accounts", id), http.StatusForbidden, "consent_revoked")
	require.Equal(t, 1, g.Upstream.Calls())
}

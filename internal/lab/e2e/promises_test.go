package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

const currentBalances = tk.V31 + "/accounts/" + sandbox.CurrentAccount + "/balances"

func balanceTerms() svclient.Terms { return tk.Terms("ReadAccountsBasic", "ReadBalances") }

// requireRefused holds an answer to what "refused" means: an error, its reason, and a record that says the same.
func requireRefused(t *testing.T, g *tk.Gateway, answer *svclient.Answer, status int, reason string) *audit.Record {
	t.Helper()
	require.Equal(t, []any{status, reason}, []any{answer.Status, answer.Reason()}, answer)
	record := g.Record(answer)
	require.Equal(t, []any{audit.Deny, status}, []any{record.Outcome, record.Status})
	require.Contains(t, reason, record.Reasons[0])
	return record
}

func TestPromise1NoConsentNoCall(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	good := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	rejected, revoked := acme.Propose(balanceTerms()), acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	g.AsBank(http.MethodPost, "/consents/"+rejected+"/reject", `{"reason":"no"}`)
	g.AsBank(http.MethodPost, "/consents/"+revoked+"/revoke", `{"reason":"no more"}`)

	for _, c := range []struct{ reason, id string }{
		{"consent_missing", ""},
		{"consent_not_found", "aac-nothing"},
		{"consent_not_found", g.Login(tk.Rival, tk.Rita).Consent(balanceTerms(), sandbox.CurrentAccount)},
		{"consent_not_found", g.Login(tk.Acme, tk.Amir).Consent(balanceTerms(), sandbox.CurrentAccount)},
		{"consent_not_authorised", acme.Propose(balanceTerms())},
		{"consent_rejected", rejected},
		{"consent_revoked", revoked},
		{"permission_missing", acme.Consent(tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)},
		{"account_not_covered", acme.Consent(balanceTerms(), sandbox.SavingsAccount)},
		{"account_not_covered", acme.Consent(balanceTerms())},
	} {
		uk := acme.Get(currentBalances, c.id)
		requireRefused(t, g, uk, http.StatusForbidden, c.reason)
		require.Equal(t, "403 Forbidden", uk.Get("Code").Str)

		vendor := acme.Batch(svclient.Balances, svclient.Item{Bank: tk.Bank, ConsentID: c.id, Account: sandbox.CurrentAccount})
		requireRefused(t, g, vendor, http.StatusForbidden, c.reason)
		require.Equal(t, "false", vendor.Get("success").Raw)
	}
	item := svclient.Item{Bank: tk.OtherBank, ConsentID: good, Account: sandbox.CurrentAccount}
	requireRefused(t, g, acme.Batch(svclient.Balances, item), http.StatusForbidden, "bank_mismatch")
	requireRefused(t, g, acme.Get(tk.V31+"/payments", good), http.StatusNotFound, "route_unknown")
	requireRefused(t, g, acme.Get("/", good), http.StatusNotFound, "route_unknown")
	require.Zero(t, g.Upstream.Calls())

	require.Equal(t, http.StatusOK, acme.Get(currentBalances, good).Status)
	require.Equal(t, 1, g.Upstream.Calls())
}

func TestPromise1APolicyThatFailsRefuses(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{Policy: map[string]string{"broken.rego": `package consentgate.access

deny contains {"code": "never", "message": "Never."} if {
	input.caller.client == "acme"
	to_number(input.caller.user) > 0
}
`}})
	acme := g.Login(tk.Acme, tk.Alice)
	answer := acme.Get(currentBalances, acme.Consent(balanceTerms(), sandbox.CurrentAccount))
	record := requireRefused(t, g, answer, http.StatusServiceUnavailable, "policy_error")
	require.Contains(t, record.Message, "broken.rego")
	require.NotContains(t, string(answer.Body), "broken.rego")
	require.Zero(t, g.Upstream.Calls())
}

func TestPromise1AStoreThatIsDownRefuses(t *testing.T) {
	t.Parallel()
	relay := pgtest.NewRelay(t, pgtest.URL(t))
	g := tk.Start(t, tk.Options{Postgres: relay.URL})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)

	relay.Cut()
	requireRefused(t, g, acme.Get(currentBalances, id), http.StatusServiceUnavailable, "store_unavailable")
	require.False(t, g.Ready())
	require.Equal(t, 1, g.Upstream.Calls())

	relay.Mend()
	tk.Eventually(t, "the node to recover", func() bool { return acme.Get(currentBalances, id).Status == http.StatusOK })
}

func TestOneRefusedItemRefusesTheWholeCall(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	answer := acme.Batch(svclient.Balances,
		svclient.Item{Bank: tk.Bank, ConsentID: id, Account: sandbox.CurrentAccount},
		svclient.Item{Bank: tk.Bank, ConsentID: id, Account: sandbox.SavingsAccount},
		svclient.Item{Bank: tk.Bank, Account: sandbox.CurrentAccount})
	refused := requireRefused(t, g, answer, http.StatusForbidden, "account_not_covered,consent_missing")
	require.Equal(t, `[[1,["account_not_covered"]],[2,["consent_missing"]]]`, answer.Get("items.#.[index,reasons]").Raw)
	require.Zero(t, g.Upstream.Calls())

	var reasons []string
	for _, record := range g.Records(audit.Filter{TraceID: refused.TraceID}) {
		reasons = append(reasons, record.Reasons...)
	}
	require.Equal(t, []string{"batch_refused", "account_not_covered", "consent_missing"}, reasons)
}

func TestPromise3RevokedMeansNow(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	for round := range 12 {
		id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
		var revoked atomic.Bool
		var warm, readers sync.WaitGroup
		for range 6 {
			warm.Add(1)
			readers.Go(func() {
				ready := sync.OnceFunc(warm.Done)
				defer ready()
				for range 100_000 {
					late := revoked.Load()
					answer, err := acme.Read(context.Background(), currentBalances, id)
					if !assert.NoError(t, err) {
						return
					}
					if ready(); late {
						assert.Equal(t, "consent_revoked", answer.Reason(), "a read that started after the revocation was answered")
						return
					}
				}
			})
		}
		warm.Wait()
		if round%2 == 0 {
			assert.Equal(t, http.StatusOK, g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"now"}`).Status)
		} else {
			assert.Equal(t, "true", acme.Batch(singleview.Delete, svclient.Item{Bank: tk.Bank, ConsentID: id}).Get("success").Str)
		}
		revoked.Store(true)
		readers.Wait()
	}
}

// The sweep runs only after the server has been up for some seconds, so the stored status is still Authorised here.
func TestPromise3ExpiryIsJudgedByTheClock(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{Env: []string{"TZ=Pacific/Kiritimati"}})
	acme := g.Login(tk.Acme, tk.Alice)
	expiry := time.Now().Add(8 * time.Second).Truncate(time.Second)
	var ids []string
	for _, spelling := range []string{
		expiry.UTC().Format("2006-01-02T15:04:05Z"),
		expiry.In(time.FixedZone("", 14*3600)).Format("2006-01-02T15:04:05-07:00"),
		expiry.In(time.FixedZone("", -12*3600)).Format("2006-01-02T15:04:05-0700"),
	} {
		created := acme.Send(singleview.Create.Path, vendorCreate(`"ReadAccountsBasic","ReadBalances"`, spelling))
		id := created.Get(svclient.ItemPath(singleview.Create, 0) + ".Data.ConsentId").Str
		g.Authorise(id, sandbox.CurrentAccount)
		require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)
		ids = append(ids, id)
	}
	g.Kill()
	time.Sleep(time.Until(expiry))
	for _, zone := range []string{"Pacific/Kiritimati", "Etc/GMT+12"} {
		g.Env = []string{"TZ=" + zone}
		g.Start()
		for _, id := range ids {
			requireRefused(t, g, acme.Get(currentBalances, id), http.StatusForbidden, "consent_expired")
		}
		g.Kill()
	}

	g.Start()
	item := svclient.Item{Bank: tk.Bank, ConsentID: ids[0]}
	viewed := acme.Batch(singleview.View, item).Get(svclient.ItemPath(singleview.View, 0) + ".Data")
	require.Equal(t, "Expired", viewed.Get("Status").Str)
	require.Equal(t, expiry.UTC().Format("2006-01-02T15:04:05.000Z"), viewed.Get("StatusUpdateDateTime").Str)
	refreshed := acme.Batch(singleview.Refresh, item)
	require.Equal(t, []any{200, "consent_expired", false}, []any{refreshed.Status, refreshed.Reason(), refreshed.Get("success").Bool()})
	require.Equal(t, http.StatusConflict, g.AsBank(http.MethodPost, "/consents/"+ids[0]+"/authorise", `{"psu":"p","accounts":["a"]}`).Status)

	tk.Eventually(t, "the sweep", func() bool { return len(g.Records(audit.Filter{Action: "expire"})) == len(ids) })
	require.Equal(t, "true", acme.Batch(singleview.Delete, item).Get("success").Str)
	var story []string
	for _, record := range g.Records(audit.Filter{ConsentID: ids[0]}) {
		story = append(story, fmt.Sprint(record.Client, " ", record.Action, " ", record.Outcome, " ", record.Reasons))
	}
	require.Subset(t, story, []string{
		"acme read allow []", "acme read deny [consent_expired]", "acme expire allow [consent_expired]", "acme delete allow [deleted_by_client]",
	})
}

// The server is killed the moment that an answer's first byte arrives.
func TestPromise4NoAnswerWithoutItsRecord(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	item := svclient.Item{Bank: tk.Bank, ConsentID: id}
	for _, request := range []*http.Request{
		acme.Request(http.MethodPost, singleview.LoginPath, acme.LoginBody()),
		acme.Request(http.MethodPost, singleview.Refresh.Path, acme.Body(singleview.Refresh, item)),
		acme.Request(http.MethodGet, currentBalances, nil),
		acme.Request(http.MethodGet, tk.V31+"/transactions", nil),
		acme.Request(http.MethodPost, singleview.Delete.Path, acme.Body(singleview.Delete, item)),
	} {
		request.Header.Set("ConsentId", id)
		response, err := g.HTTP.Do(request)
		require.NoError(t, err)
		g.Kill()
		_, _ = io.Copy(io.Discard, response.Body)
		response.Body.Close()
		require.Equal(t, response.StatusCode, g.Record(&svclient.Answer{Header: response.Header}).Status)
		g.Start()
	}
	require.Equal(t, "consent_revoked", acme.Get(currentBalances, id).Reason())
	require.Len(t, g.Records(audit.Filter{ConsentID: id, Kinds: []audit.Kind{audit.KindConsent}}), 4, "each change once")
}

func TestACallerThatHangsUpIsStillRecorded(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	ctx, hangUp := context.WithCancel(context.Background())
	g.Upstream.Serve(func(_ http.ResponseWriter, r *http.Request) {
		hangUp()
		<-r.Context().Done()
	})
	_, err := acme.Read(ctx, currentBalances, id)
	require.ErrorIs(t, err, context.Canceled)
	tk.Eventually(t, "the record", func() bool { return len(g.Records(audit.Filter{ConsentID: id, Reason: "client_left"})) == 1 })
}

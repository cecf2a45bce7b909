package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestTheExamplesInTheRoutesPage(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", "routes.md"))
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```(?:json|yaml)\n(.*?)```").FindAllStringSubmatch(strings.ReplaceAll(string(page), "\r\n", "\n"), -1)
	require.Len(t, blocks, 5)
	before, routes, settings, after, replacement := blocks[0][1], blocks[1][1], blocks[2][1], blocks[3][1], blocks[4][1]

	g := testkit.New(t, testkit.Options{App: "routes routes.yaml replacement.yaml", Policy: map[string]string{"settings/data.yaml": settings}})
	g.WriteFile("routes.yaml", routes)
	g.WriteFile("replacement.yaml", replacement)
	g.Start()
	alice := g.Login(testkit.Acme, testkit.Alice)
	terms := testkit.Terms("ReadAccountsBasic", "ReadBalances", "ReadTransactionsBasic", "ReadTransactionsDebits")
	terms.From = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	id := alice.Consent(terms, "acc-card")
	_, token := g.TokenConsent(testkit.Acme, testkit.V31, terms, "acc-card")

	g.Upstream.ServeJSON(before)
	assert.Equal(t, after, string(alice.Get("/cards/v1/acc-card/spending", id).Body))
	assert.Equal(t, after, string(g.Bearer(token, http.MethodGet, g.URL+"/cards/v1/acc-card/spending", "").Body))
	assert.Equal(t, "account_not_covered", alice.Get("/cards/v1/acc-omar/spending", id).Reason())
	assert.Equal(t, "permission_missing", alice.Get("/cards/v1/acc-card/spending", alice.Consent(testkit.Terms("ReadAccountsBasic"), "acc-card")).Reason())

	const balances = `{"success":true,"payload":[{"code":"SAMA","data":{"balance":[{"accountId":"acc-card"}%s]}}]}`
	g.Upstream.ServeJSON(fmt.Sprintf(balances, `,{"accountId":"acc-omar"}`))
	answer := alice.Batch(svclient.Balances, svclient.Item{Bank: testkit.Bank, ConsentID: id, Account: "acc-card"})
	assert.Equal(t, fmt.Sprintf(balances, ""), string(answer.Body))

	g.Upstream.ServeJSON("open to all")
	for path, status := range map[string]int{
		"/cards/health": 200, "/cards/docs/": 200, "/cards/docs/a/b": 200, "/cards/other": 404, "/cards/docs/../v1/acc-card/spending": 400,
	} {
		request, err := http.NewRequest(http.MethodGet, g.URL+path, nil)
		require.NoError(t, err)
		request.Header.Set("X-Consent-Id", id)
		answer := g.Do(request)
		assert.Equal(t, status, answer.Status, path)
		assert.Equal(t, status == 200, string(answer.Body) == "open to all", path)
		if status == 200 {
			assert.Equal(t, path, g.Upstream.Last().URI)
			assert.Empty(t, g.Upstream.Last().Header.Get("X-Consent-Id"))
		}
	}

	g.WriteFile("routes.yaml", strings.Replace(routes, "records:", "recods:", 1))
	output := g.Run("validate", "--config", "Caddyfile")
	assert.NotZero(t, output.Exit)
	assert.Regexp(t, `routes.yaml: line 12: answer has no setting \\?"recods\\?" \(did you mean \\?"records`, output.Stderr)
}

func TestATeamsRouteReadsIdsFromAQueryOrABody(t *testing.T) {
	g := testkit.New(t, testkit.Options{App: "routes routes.yaml"})
	g.WriteFile("routes.yaml", `
apis: [{name: team, prefix: /team}]
routes:
  - {name: get, path: /offers, resource: offers, request: {account: {query: card}}, answer: &list {records: ., record: {account_optional: true}}}
  - {name: post, method: POST, path: /offers, resource: offers, request: {consent: {body: grant}, account: {body: card.id}}, answer: *list}
`)
	g.Start()
	alice := g.Login(testkit.Acme, testkit.Alice)
	id := alice.Consent(testkit.Terms("ReadAccountsBasic", "ReadOffers"), "a1")
	g.Upstream.ServeJSON(`[{"rate":1}]`)

	for query, status := range map[string]int{"card=a1": 200, "card=a2": 403, "": 400, "card=a1&card=a2": 400, "card=a1&x=1;card=a2": 400} {
		assert.Equal(t, status, alice.Get("/team/offers?"+query, id).Status, query)
	}
	for card, status := range map[string]int{`{"id":"a1"}`: 200, `{"id":"a2"}`: 403, `{"id":"a1","ID":"a2"}`: 400, `"a1"`: 400} {
		assert.Equal(t, status, alice.Send("/team/offers", fmt.Appendf(nil, `{"grant":%q,"card":%s}`, id, card)).Status, card)
	}
}

// Whatever is decided on must be what the upstream would act on.
func TestAmbiguousPathsAndBodiesNeverReachTheUpstream(t *testing.T) {
	g := testkit.Start(t, testkit.Options{Global: "servers {\nprotocols h1 h2c\n}"})
	alice := g.Login(testkit.Acme, testkit.Alice)
	id := alice.Consent(testkit.Terms("ReadAccountsBasic", "ReadBalances"), "a1")
	refused := func(t *testing.T, answer *svclient.Answer, status int, cause string) {
		t.Helper()
		require.Equal(t, status, answer.Status, "%.300s", answer)
		assert.Contains(t, string(answer.Body), cause)
		assert.Zero(t, g.Upstream.Calls())
		record := g.Record(answer)
		assert.Equal(t, audit.Deny, record.Outcome)
		assert.NotContains(t, record.Request.Route, "a2")
	}

	t.Run("paths", func(t *testing.T) {
		for _, tail := range []string{"a1/../a2/balances", "a1/%2e%2e/a2/balances", "a1%2F..%2Fa2/balances", "a1/%252e%252e/a2", "a1;/a2", "a1//balances", "%61%31"} {
			refused(t, alice.Get(testkit.V31+"/accounts/"+tail, id), http.StatusBadRequest, "not canonical")
		}
		refused(t, alice.Get("/"+testkit.V31+"/accounts/a2", id), http.StatusBadRequest, "not canonical")
		refused(t, alice.Get(testkit.V31+"/ACCOUNTS/a2", id), http.StatusNotFound, "no such endpoint")
	})

	item := svclient.Item{Bank: testkit.Bank, ConsentID: id, Account: "a1"}
	good := alice.Body(svclient.Balances, item)
	const account = `"Account_Id":"a1"`
	with := func(members string) []byte { return bytes.Replace(good, []byte(account), []byte(members), 1) }
	padded := func(body []byte, size int) []byte { return append(bytes.Repeat([]byte(" "), size-len(body)), body...) }

	t.Run("bodies", func(t *testing.T) {
		items := make([]svclient.Item, 101)
		for i := range items {
			items[i] = item
		}
		for cause, body := range map[string][]byte{
			"is repeated":             with(account + `,"account_id":"a2"`),
			"differ":                  with(account + `,"AccountId":"a2"`),
			"must be spelt AccountId": with(account + `,"accountID":"a2"`),
			"Account_Id is missing":   with(`"x":1`),
			"must be a string":        with(`"Account_Id":["a1","a2"]`),
			"64 levels":               with(account + `,"x":` + strings.Repeat("[", 100000)),
			"not UTF-8":               with(account + ",\"x\":\"\xe9\""),
			"more text follows":       bytes.Repeat(good, 2),
			"ends too soon":           good[:len(good)-1],
			"more than 100 items":     alice.Body(svclient.Balances, items...),
		} {
			answer := alice.Send(svclient.Balances.Path, body)
			require.Contains(t, []int{http.StatusBadRequest, http.StatusUnsupportedMediaType}, answer.Status, cause)
			refused(t, answer, answer.Status, cause)
		}
	})

	var cleartextHTTP2 http.Protocols
	cleartextHTTP2.SetUnencryptedHTTP2(true)
	for name, transport := range map[string]*http.Transport{"chunked": {}, "HTTP/2 with no length": {Protocols: &cleartextHTTP2}} {
		t.Run(name, func(t *testing.T) {
			defer transport.CloseIdleConnections()
			send := func(body []byte) *svclient.Answer {
				request := alice.Request(http.MethodPost, svclient.Balances.Path, body)
				request.Body, request.ContentLength = io.NopCloser(bytes.NewReader(body)), -1
				answer, err := (&svclient.Client{HTTP: &http.Client{Transport: transport, Timeout: testkit.Patience}}).Do(request)
				require.NoError(t, err)
				return answer
			}
			other := with(`"Account_Id":"a2"`)
			refused(t, send(other), http.StatusForbidden, "account_not_covered")
			refused(t, send(padded(other, 1<<20)), http.StatusForbidden, "account_not_covered")
			refused(t, send(padded(other, 1<<20+1)), http.StatusRequestEntityTooLarge, "1 MiB")
		})
	}

	require.Equal(t, http.StatusOK, alice.Send(svclient.Balances.Path, good).Status)
	assert.Equal(t, good, g.Upstream.Last().Body, "what is allowed is forwarded as it came")
}

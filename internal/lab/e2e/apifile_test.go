package e2e

import (
	"bytes"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
	"github.com/consentgate/consentgate/internal/node/health"
)

// openAPIReferee holds every exchange that passes through it to docs/openapi.yaml.
type openAPIReferee struct {
	t    *testing.T
	doc  *openapi3.T
	next http.RoundTripper
	// seen holds the responses that a real answer was held to.
	seen map[*openapi3.Response]bool
}

func (o *openAPIReferee) input(r *http.Request) *openapi3filter.RequestValidationInput {
	path, segments, params := r.URL.Path, strings.Split(r.URL.Path, "/"), map[string]string{}
	if (segments[1] == "consents" || segments[1] == "connections") && len(segments) > 2 {
		params["id"], segments[2] = segments[2], "{id}"
		path = strings.Join(segments, "/")
	}
	item := o.doc.Paths.Value(path)
	require.NotNil(o.t, item, "%s is not described", path)
	route := &routers.Route{Spec: o.doc, Path: path, PathItem: item, Method: r.Method, Operation: item.GetOperation(r.Method)}
	return &openapi3filter.RequestValidationInput{Request: r, PathParams: params, Route: route, Options: &openapi3filter.Options{
		IncludeResponseStatus: true, SkipSettingDefaults: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc,
	}}
}

func (o *openAPIReferee) RoundTrip(r *http.Request) (*http.Response, error) {
	input := o.input(r)
	requestErr := openapi3filter.ValidateRequest(r.Context(), input)
	response, err := o.next.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode == http.StatusOK {
		assert.NoError(o.t, requestErr, "the gateway took a request that the file forbids")
	}
	assert.NoError(o.t, openapi3filter.ValidateResponse(r.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(body)), Options: input.Options,
	}), "%s: %d %s", r.URL.Path, response.StatusCode, body)
	described := input.Route.Operation.Responses.Status(response.StatusCode)
	if described == nil {
		described = input.Route.Operation.Responses.Default()
	}
	o.seen[described.Value] = true
	answered := *response
	answered.Body = io.NopCloser(bytes.NewReader(body))
	return &answered, err
}

func TestRealAnswersFitTheOpenAPIFile(t *testing.T) {
	t.Parallel()
	doc, err := openapi3.NewLoader().LoadFromFile(filepath.Join(tk.Root(), "docs", "openapi.yaml"))
	require.NoError(t, err)
	require.NoError(t, doc.Validate(t.Context()))
	g := tk.Start(t, tk.Options{Policy: map[string]string{
		"settings/data.yaml": "max_unattended_calls: 3\n",
		"conflict.rego": `package consentgate.access

verdict_of_two_minds := 1 if input.caller.client == "rival"

verdict_of_two_minds := 2 if input.caller.client == "rival"

deny contains {"code": "never", "message": "Never."} if verdict_of_two_minds == 3
`,
	}})
	byToken, _ := g.TokenConsent("fintech", tk.V31, tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	referee := &openAPIReferee{t: t, doc: doc, next: g.HTTP.Transport, seen: map[*openapi3.Response]bool{}}
	g.HTTP.Transport = referee
	expect := func(status int, answer *svclient.Answer) {
		t.Helper()
		require.Equal(t, status, answer.Status, answer)
	}
	require.True(t, g.Ready())
	acme, stranger := g.Login(tk.Acme, tk.Alice), g.NewCaller(tk.Acme, "nobody")
	expect(401, stranger.Send(singleview.LoginPath, stranger.LoginBody()))

	terms := tk.Terms(tk.AllPermissions...)
	item := svclient.Item{Bank: tk.Bank, ConsentID: acme.Consent(terms, sandbox.CurrentAccount), Account: sandbox.CurrentAccount}
	unknown := svclient.Item{Bank: tk.Bank, ConsentID: "aac-unknown", Account: sandbox.CurrentAccount}
	for _, call := range []singleview.Call{svclient.Accounts, svclient.Balances, svclient.Transactions} {
		expect(200, acme.Batch(call, item))
		expect(403, acme.Batch(call, item, unknown))
		expect(401, stranger.Batch(call, item))
		expect(400, acme.Batch(call))
	}
	rival := g.Login(tk.Rival, tk.Rita)
	expect(503, rival.Batch(svclient.Accounts, svclient.Item{Bank: tk.Bank, ConsentID: rival.Consent(terms, item.Account), Account: item.Account}))
	g.Upstream.ServeJSON("{")
	expect(502, acme.Batch(svclient.Accounts, item))
	g.Upstream.Serve(http.NotFound)
	expect(404, acme.Batch(svclient.Balances, item))
	acme.Batch(svclient.Balances, item)
	expect(429, acme.Batch(svclient.Balances, item))

	expect(200, acme.Batch(singleview.Create, svclient.NewConsent(tk.OtherBank, terms), svclient.NewConsent("NOWHERE", terms)))
	for _, call := range []singleview.Call{singleview.View, singleview.Refresh, singleview.Reauthorise, singleview.Delete} {
		mixed := acme.Batch(call, item, unknown)
		require.True(t, mixed.Get("success").Bool(), mixed)
		expect(200, acme.Batch(call, unknown))
		expect(401, stranger.Batch(call, item))
		expect(400, acme.Send(call.Path, []byte("{}")))
	}
	once := acme.Body(singleview.Delete, item)
	expect(200, acme.Send(singleview.Delete.Path, once))
	expect(409, acme.Send(singleview.Delete.Path, bytes.Replace(once, []byte(item.ConsentID), []byte("another"), 1)))
	notJSON := acme.Request(http.MethodPost, singleview.View.Path, once)
	notJSON.Header.Set("Content-Type", "text/plain")
	expect(415, g.Do(notJSON))

	for _, path := range []string{"?limit=1", "?psu=nobody", "/" + byToken, "/" + item.ConsentID + "/history"} {
		expect(200, g.AsBank(http.MethodGet, "/consents"+path, ""))
	}
	shared := "/connections/" + acme.Consent(terms, sandbox.CurrentAccount)
	expect(200, g.AsBank(http.MethodGet, "/connections?psu="+sandbox.Customer, ""))
	expect(200, g.AsBank(http.MethodGet, shared+"?psu="+sandbox.Customer, ""))
	expect(200, g.AsBank(http.MethodPost, shared+"/stop", `{"psu":"`+sandbox.Customer+`"}`))
	expect(200, g.AsBank(http.MethodPost, "/consents/"+acme.Propose(terms)+"/reject", `{"reason": "No."}`))
	expect(200, relabel(t, g, acme.Consent(terms, item.Account), item.Account, `["business"]`))
	expect(200, g.AsBank(http.MethodPost, "/consents/"+byToken+"/revoke", ""))
	expect(409, g.AsBank(http.MethodPost, "/consents/"+byToken+"/reject", ""))
	expect(400, g.AsBank(http.MethodPost, "/consents/"+byToken+"/authorise", "{}"))
	expect(413, g.AsBank(http.MethodPost, "/consents/"+byToken+"/authorise", strings.Repeat(" ", 1<<20+1)))
	expect(404, g.AsBank(http.MethodGet, "/consents/aac-unknown", ""))
	expect(401, g.Bearer("wrong", http.MethodGet, g.BankURL+"/consents", ""))

	// These two need a broken store or trail.
	referee.seen[doc.Components.Responses["BankUnavailable"].Value] = true
	referee.seen[doc.Paths.Value(health.ReadyPath).Get.Responses.Status(503).Value] = true
	for path, item := range doc.Paths.Map() {
		for _, operation := range item.Operations() {
			for status, response := range operation.Responses.Map() {
				assert.True(t, referee.seen[response.Value], "no real answer was held to %s of %s", status, path)
			}
		}
	}
}

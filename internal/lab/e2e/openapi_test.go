package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

// ukDataFile is the path of one of Open Banking Limited's files.
func ukDataFile(t *testing.T, name string) string {
	t.Helper()
	dir := os.Getenv("CONSENTGATE_UK_DATA")
	if dir == "" {
		t.Skip("CONSENTGATE_UK_DATA does not name Open Banking's files")
	}
	return filepath.Join(dir, name)
}

type ukSpec struct{ *openapi3.T }

func loadUKSpec(t *testing.T, base string) ukSpec {
	t.Helper()
	name := map[string]string{testkit.V31: "account-info-openapi-v3.1.11.json", testkit.V40: "account-info-openapi-v4.0.json"}[base]
	spec, err := openapi3.NewLoader().LoadFromFile(ukDataFile(t, name))
	require.NoError(t, err)
	return ukSpec{spec}
}

// check holds an answer to the operation's schema, or to the error schema where the files declare no body.
func (s ukSpec) check(t *testing.T, method, template string, answer *svclient.Answer) {
	t.Helper()
	assert.Len(t, answer.Header.Values("x-fapi-interaction-id"), 1, "%s %s", method, template)
	schema := s.Components.Schemas["OBErrorResponse1"].Value
	if answer.Status < http.StatusBadRequest {
		declared := s.Paths.Value(template).GetOperation(method).Responses.Status(answer.Status)
		require.NotNil(t, declared, "%s %s does not answer %d", method, template, answer.Status)
		if content := declared.Value.Content.Get("application/json"); content != nil {
			schema = content.Schema.Value
		}
	}
	if answer.Status == http.StatusNoContent || answer.Status == http.StatusUnauthorized && len(answer.Body) == 0 {
		return
	}
	var body any
	require.NoError(t, json.Unmarshal(answer.Body, &body), answer)
	assert.NoError(t, schema.VisitJSON(body), "%s %s", method, template)
}

func TestTrimmedAnswersFitTheOpenAPIFiles(t *testing.T) {
	specs := map[string]ukSpec{testkit.V31: loadUKSpec(t, testkit.V31), testkit.V40: loadUKSpec(t, testkit.V40)}
	g := testkit.Start(t, testkit.Options{})
	alice := g.Login(testkit.Acme, testkit.Alice)
	for _, r := range ukResources {
		for _, set := range r.openedBy {
			if r.list == "" {
				continue
			}
			r.eachCall(ukReaders(g, alice, strings.Fields("ReadAccountsBasic "+set))[1:], func(read ukReader, base, template string) {
				answer := read(base + sandboxPath(template, sandbox.CardAccount))
				require.Equal(t, http.StatusOK, answer.Status, answer)
				specs[base].check(t, http.MethodGet, template, answer)
			})
		}
	}
}

func TestOurOwnAnswersFitTheOpenAPIFiles(t *testing.T) {
	const consents, oneConsent = "/account-access-consents", "/account-access-consents/{ConsentId}"
	for _, base := range []string{testkit.V31, testkit.V40} {
		spec := loadUKSpec(t, base)
		g := testkit.Start(t, testkit.Options{})
		var id string
		call := func(status int, token, method, template, body string) *svclient.Answer {
			t.Helper()
			answer := g.Bearer(token, method, g.URL+base+strings.Replace(template, "{ConsentId}", id, 1), body)
			require.Equal(t, status, answer.Status, "%s %s%s: %s", method, base, template, answer)
			spec.check(t, method, template, answer)
			return answer
		}
		client := g.Token(testkit.Acme, "")
		create := func(data string) {
			id = call(http.StatusCreated, client, http.MethodPost, consents, `{"Data":`+data+`,"Risk":{}}`).Get("Data.ConsentId").Str
			call(http.StatusOK, client, http.MethodGet, oneConsent, "")
		}

		create(`{"Permissions":["ReadAccountsBasic"]}`)
		require.Equal(t, http.StatusOK, g.AsBank(http.MethodPost, "/consents/"+id+"/reject", `{"reason":"declined"}`).Status)
		call(http.StatusOK, client, http.MethodGet, oneConsent, "")

		terms, err := json.Marshal(basicCreditsOf2024())
		require.NoError(t, err)
		create(string(terms))
		reader := g.Token(testkit.Acme, id)
		call(http.StatusUnauthorized, reader, http.MethodGet, "/accounts", "")
		g.Authorise(id, sandbox.CurrentAccount)
		call(http.StatusOK, client, http.MethodGet, oneConsent, "")
		call(http.StatusForbidden, reader, http.MethodGet, "/offers", "")
		call(http.StatusForbidden, reader, http.MethodGet, "/accounts/foobar", "")
		call(http.StatusBadRequest, reader, http.MethodGet, "/transactions?fromBookingDateTime=soon", "")
		call(http.StatusNotFound, reader, http.MethodGet, "/foobar", "")
		call(http.StatusMethodNotAllowed, reader, http.MethodPut, "/accounts", "")
		call(http.StatusUnauthorized, "no-token", http.MethodGet, "/accounts", "")
		g.Upstream.ServeJSON("{")
		call(http.StatusBadGateway, reader, http.MethodGet, "/accounts", "")

		require.Equal(t, http.StatusOK, g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"withdrawn"}`).Status)
		call(http.StatusOK, client, http.MethodGet, oneConsent, "")
		call(http.StatusUnauthorized, reader, http.MethodGet, "/accounts", "")
		call(http.StatusNoContent, client, http.MethodDelete, oneConsent, "")
		call(http.StatusBadRequest, client, http.MethodGet, oneConsent, "")
		for _, body := range []string{`{`, `{"Risk":{}}`, `{"Data":{"Permissions":["` + strings.Repeat("Read", 300) + `"]},"Risk":{}}`} {
			call(http.StatusBadRequest, client, http.MethodPost, consents, body)
		}
	}
}

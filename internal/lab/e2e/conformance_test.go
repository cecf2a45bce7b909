package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

// conformanceCase is one script of Open Banking's v3.1 manifest.
type conformanceCase struct {
	ID              string
	URI             string
	Permissions     []string
	Parameters      map[string]string
	Headers         map[string]string
	QueryParameters map[string]string
	Asserts         []string
	AssertsOneOf    []string `json:"asserts_one_of"`
	SchemaCheck     bool
}

type conformanceAssertion struct {
	Expect struct {
		Status  int `json:"status-code"`
		Matches []struct {
			JSON, Value, Header string
			Absent              string `json:"JSON-NOT-PRESENT"`
			HeaderPresent       string `json:"header-present"`
		}
	}
}

// conformanceQuirks are the cases that no correct gateway passes as written. Each must
// fail with the status given, and pass once mended. Other oddities need no mending: cases
// that list no permission are sent with no token, BEN-102204 has a trailing slash, and
// PAR-103103 speaks of a party but calls /beneficiaries.
var conformanceQuirks = map[string]struct {
	why    string
	status int
	mend   func(*conformanceCase)
}{
	"OB-301-PAR-103105": {"it expects /party to open without ReadPartyPSU", http.StatusForbidden, func(c *conformanceCase) {
		c.Permissions = append(c.Permissions, "ReadPartyPSU")
	}},
	"OB-301-PRO-103403": {"it calls /product, which is not an endpoint", http.StatusNotFound, func(c *conformanceCase) {
		c.URI = "/products"
	}},
	"OB-301-TRA-105700": {"no consent can be made of its permissions", http.StatusBadRequest, func(c *conformanceCase) {
		c.Permissions = append(c.Permissions, "ReadAccountsBasic", "ReadTransactionsCredits")
	}},
}

// replay returns the answer to the case, or to the creation of its consent if that is refused.
func (c *conformanceCase) replay(t *testing.T, g *testkit.Gateway, interactionID string) *svclient.Answer {
	t.Helper()
	query := url.Values{}
	for name, value := range c.QueryParameters {
		query.Set(name, value)
	}
	account := strings.Replace(c.Parameters["accountId"], "$consentedAccountId", sandbox.CurrentAccount, 1)
	path := strings.Replace(c.URI, "$accountId", cmp.Or(account, sandbox.CurrentAccount), 1)
	request, err := http.NewRequest(http.MethodGet, g.URL+testkit.V31+path+"?"+query.Encode(), nil)
	require.NoError(t, err)

	client := g.Token(testkit.Acme, "")
	if len(c.Permissions) > 0 {
		created := g.Bearer(client, http.MethodPost, g.URL+testkit.V31+"/account-access-consents",
			`{"Data":{"Permissions":["`+strings.Join(c.Permissions, `","`)+`"]},"Risk":{}}`)
		if created.Status != http.StatusCreated {
			return created
		}
		id := created.Get("Data.ConsentId").Str
		g.Authorise(id, sandbox.CurrentAccount, sandbox.CardAccount)
		request.Header.Set("Authorization", "Bearer "+g.Token(testkit.Acme, id))
	}
	for name, value := range c.Headers {
		request.Header.Set(name, strings.NewReplacer("$client_access_token", client, "$x-fapi-interaction-id", interactionID).Replace(value))
	}
	return g.Do(request)
}

func (a conformanceAssertion) holds(answer *svclient.Answer, interactionID string) bool {
	holds := a.Expect.Status == answer.Status || a.Expect.Status == 0 && len(a.Expect.Matches) > 0
	for _, match := range a.Expect.Matches {
		switch {
		case match.JSON != "":
			found := answer.Get(match.JSON)
			holds = holds && found.Exists() && (match.Value == "" || found.Str == match.Value)
		case match.Absent != "":
			holds = holds && !answer.Get(match.Absent).Exists()
		case match.Header != "":
			holds = holds && answer.Header.Get(match.Header) == interactionID
		default:
			holds = holds && uuid.Validate(answer.Header.Get(match.HeaderPresent)) == nil
		}
	}
	return holds
}

func TestTheV31ConformanceManifest(t *testing.T) {
	var manifest struct{ Scripts []conformanceCase }
	var assertions struct{ References map[string]json.RawMessage }
	for name, into := range map[string]any{"ob_3.1_accounts_transactions_fca.json": &manifest, "assertions.json": &assertions} {
		text, err := os.ReadFile(ukDataFile(t, "conformance/"+name))
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(text, into))
	}
	require.Len(t, manifest.Scripts, 96)
	spec := loadUKSpec(t, testkit.V31)
	g := testkit.Start(t, testkit.Options{})

	for _, c := range manifest.Scripts {
		t.Run(c.ID, func(t *testing.T) {
			interactionID := cmp.Or(c.Parameters["x-fapi-interaction-id"], uuid.NewString())
			if quirk, ok := conformanceQuirks[c.ID]; ok {
				require.Equal(t, quirk.status, c.replay(t, g, interactionID).Status, quirk.why)
				quirk.mend(&c)
			}
			answer := c.replay(t, g, interactionID)
			holds := func(name string) bool {
				var assertion conformanceAssertion
				require.NoError(t, json.Unmarshal(assertions.References[name], &assertion), name)
				return assertion.holds(answer, interactionID)
			}
			seen := fmt.Sprintf("%.300s", answer)
			require.NotEmpty(t, slices.Concat(c.Asserts, c.AssertsOneOf))
			for _, name := range c.Asserts {
				assert.True(t, holds(name), "%s: %s", name, seen)
			}
			assert.True(t, c.AssertsOneOf == nil || slices.ContainsFunc(c.AssertsOneOf, holds), "%v: %s", c.AssertsOneOf, seen)
			if c.SchemaCheck {
				spec.check(t, http.MethodGet, strings.TrimSuffix(strings.Replace(c.URI, "$accountId", "{AccountId}", 1), "/"), answer)
			}
		})
	}
}

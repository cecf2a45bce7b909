package routes_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

const cards = `version: 1
apis:
  - name: cards
    prefix: /cards/v1
routes:
  - name: list
    path: /cards
    resource: accounts
    answer:
      records: data.cards
      record:
        account: id
`

func load(t testing.TB, texts ...string) (*routes.Table, error) {
	t.Helper()
	folder := t.TempDir()
	var names []string
	for i, text := range texts {
		names = append(names, filepath.Join(folder, fmt.Sprintf("team%d.yaml", i+1)))
		require.NoError(t, os.WriteFile(names[i], []byte(text), 0o600))
	}
	return format.Standards[:3].Formats().Routes(names...)
}

func TestAFileReadsTheSameHoweverItIsSaved(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(cards)
	require.NoError(t, err)
	want := routes.Route{
		Name: "cards/list", Method: http.MethodGet, Path: "/cards/v1/cards", Format: "uk-v3.1", API: "cards", Resource: "accounts",
		Request: routes.RequestShape{Consent: routes.Source{Header: "ConsentId"}},
		Answer:  &routes.AnswerShape{Records: "data.cards", Record: routes.RecordShape{Account: "id"}},
	}
	for name, text := range map[string]string{
		"plain": cards, "UTF-16": wide, "Notepad": "\ufeff" + strings.ReplaceAll(cards, "\n", "\r\n"), "document marks": "---\n" + cards + "---\n",
		"gjson":            strings.Replace(cards, "data.cards", "data.cards.#", 1),
		"JSONPath":         strings.Replace(cards, "data.cards", "$.data.cards[*]", 1),
		"trailing slashes": strings.NewReplacer("/v1", "/v1/", "path: /cards", "path: /cards/").Replace(cards),
		"JSON": "{\n\t\"version\": 1,\n\t\"apis\": [{\"name\":\"cards\",\"prefix\":\"\\/cards\\/v1\"}],\n\t\"routes\": [{\n\t\t" +
			`"name":"list","path":"/cards","resource":"accounts","answer":{"records":"data.cards","record":{"account":"id"}}}]}`,
	} {
		table, err := load(t, text)
		require.NoError(t, err, name)
		match, err := table.Match(http.MethodGet, "/cards/v1/cards")
		require.NoError(t, err, name)
		want.Answer.Record.Basic = routes.FieldPaths{}
		want.Catalogue, want.File = match.Route.Catalogue, match.Route.File
		assert.Equal(t, "uk", match.Route.Catalogue.Standard)
		assert.EqualExportedValues(t, want, *match.Route, name)
	}
}

func TestMistakesNameTheFileLineAndLikelyWord(t *testing.T) {
	const answer = "    answer:\n      records: data.cards\n      record:\n        account: id\n"
	for _, c := range []struct{ old, with, want string }{
		{cards, "# nothing\n", "the file is empty"},
		{cards, "- a\n", "line 1: the file must hold settings: version, apis, routes, public"},
		{"version: 1", "version: 2\nfuture: true", "line 1: the file is of version 2"},
		{"version: 1", "version: one", "line 1: version must be a number"},
		{"    resource", "\tresource", "tab"},
		{"  - name: cards", "\t- name: cards", "line 3: found character that cannot start any token (indent with spaces"},
		{"version: 1", "version:\u00a01", "an ordinary space follows each colon"},
		{"resource:", "resorce:", `line 8: an entry of routes has no setting "resorce" (did you mean "resource"?)`},
		{"account: id", "acount: id", `line 12: record has no setting "acount" (did you mean "account"?)`},
		{"account: id", "account:", "line 12: account has no value"},
		{"account: id", "account: [a, b]", "line 12: account must be a single value"},
		{"account: id", "account: id\n        account: other", `line 13: mapping key "account" already defined`},
		{"account: id", "about_customer: perhaps", "line 12: about_customer must be true or false"},
		{"account: id", "id: id", "line 12: the answer's record needs account"},
		{"account: id", "account_optional: true", "line 12: the answer's record needs account"},
		{"account: id", "account: id\n        direction: side", "line 13: direction needs credit and debit"},
		{"account: id", "account: id\n        dates: ID.day", `line 12: "id" and "ID.day" overlap`},
		{"data.cards", "data.cards\n      keep: [data]", `line 10: "data.cards" and "data" overlap`},
		{"data.cards", "data.#(open==true)", "line 10: \"data.#(open==true)\" is not a field path"},
		{"records: data.cards", "keep: data", "line 10: the answer needs records"},
		{answer, "", `line 6: the route "list" needs either an answer or, for a file, described_by`},
		{answer, "    described_by: lisst\n", `line 9: the API cards has no route "lisst" (did you mean "list"?)`},
		{answer, "    described_by: list\n", "line 9: to describe a file"},
		{answer, answer + "  - {name: list, path: /x}\n", "line 13: the route cards/list is already defined in "},
		{answer, answer + "---\npublic: [/x]\n", "line 13: a second document"},
		{"    resource: accounts\n", "", `line 6: the route "list" needs a resource`},
		{"path: /cards", "path: cards", "line 7: the path \"cards\" is not valid: it does not start with a slash"},
		{"path: /cards", "path: /cards/:id", "a parameter is a whole segment in braces"},
		{"path: /cards", "path: /{id}/{id}", "it has {id} twice"},
		{"path: /cards", "path: /{account_id}", "{account_id} looks like an account"},
		{"path: /cards", "path: /{card}\n    request: {account: {path: cart}}", `line 8: the path has no parameter {cart} (did you mean "card"?)`},
		{"path: /cards", "path: /cards\n    request: {account: {query: a, header: b}}", "line 8: account must have only one of"},
		{"path: /cards", "path: /cards\n    request: {account: {body: a}}", "line 8: a GET has no body"},
		{"path: /cards", "path: /cards\n    method: DELETE", "line 8: method must be GET or POST"},
		{"/cards/v1", "/cards/v1\n    format: uk-4.0", `line 5: there is no format "uk-4.0" (did you mean "uk-v4.0"?)`},
		{"name: cards\n    prefix: /cards/v1", "name: singelview", `(did you mean "singleview"?)`},
		{"name: cards", "name: v3.1", `line 3: the API "v3.1" exists`},
		{"apis:\n  - name: cards\n    prefix: /cards/v1\n", "", "line 3: the routes belong to no API"},
		{"/cards/v1\nroutes:\n  - name: list\n    path: /cards", uk + "\nroutes:\n  - name: list\n    path: /accounts/{id}",
			"is already the route v3.1/account of the shipped routes"},
		{cards, "apis: [{name: singleview}]\nroutes: [{name: accountBalance}]", `(did you mean "accountsBalance"?)`},
		{cards, "public: /health", "line 1: public must be a list"},
		{cards, "public: [/a*]", "* is only for the end"},
		{cards, "public: [/a/../b]", "dot segment"},
		{cards, "public: [/a]\n# caf\xe9\n", "line 2 is not UTF-8"},
		{cards, strings.Repeat("#\n", 1<<20), "too large"},
	} {
		require.Contains(t, cards, c.old)
		_, err := load(t, strings.Replace(cards, c.old, c.with, 1))
		assert.ErrorContains(t, err, "team1.yaml: ")
		assert.ErrorContains(t, err, c.want)
	}
}

func TestAShippedRouteCanBeReplacedInPart(t *testing.T) {
	const replacement = "apis: [{name: v4.0}]\nroutes: [{name: statement, answer: {records: Statements, record: {id: Id, account: Account}}}]"
	table, err := load(t, replacement)
	require.NoError(t, err)
	for prefix, records := range map[string]routes.FieldPath{uk: "Data.Statement", "/open-banking/v4.0/aisp": "Statements"} {
		match, err := table.Match(http.MethodGet, prefix+"/accounts/a1/statements/s1/file")
		require.NoError(t, err)
		assert.Equal(t, records, match.Route.DescribedBy.Answer.Records)
		assert.Equal(t, "statements", match.Route.DescribedBy.Resource)
	}
	_, err = load(t, replacement, replacement)
	assert.ErrorContains(t, err, "team1.yaml, line 2")
}

func TestPublicPaths(t *testing.T) {
	table, err := load(t, "public: [/, /health, /docs/*, '/branches/{id}']")
	require.NoError(t, err)
	for _, path := range []string{"/", "/health", "/docs", "/docs/", "/docs/a/b.css", "/branches/7"} {
		match, err := table.Match(http.MethodHead, path)
		require.NoError(t, err, path)
		assert.True(t, match.Route.Public)
		assert.Equal(t, path, match.Path)
	}
	for _, path := range []string{"/health/x", "/docsx", "/Docs/a", "/docs/.." + uk + "/accounts", "/docs/..;" + uk + "/accounts", "/docs/%2e%2e/x"} {
		_, err := table.Match(http.MethodGet, path)
		assert.Error(t, err, path)
	}
}

func TestAPublicPathNeverOpensAGuardedOne(t *testing.T) {
	for _, path := range []string{
		"/*", "/open-banking/*", "/OPEN-BANKING/*", uk + "/accounts", uk + "/accounts/", uk + "/accounts/demo", uk + "/{any}",
		uk + "/balances/*", "/v1/api/openBanking/accountsById",
	} {
		_, err := load(t, "public:\n  - "+path)
		assert.ErrorContains(t, err, "line 2: the public path "+path+" would open the guarded route")
	}
	_, err := load(t, "public: [/cards/*]", cards)
	assert.ErrorContains(t, err, "team2.yaml: line 6: the route cards/list lies under the public path /cards/*")
}

func TestALiteralSegmentWinsButDoesNotHide(t *testing.T) {
	table, err := load(t, "apis: [{name: v3.1}]\nroutes: [{name: summary, path: /accounts/summary, resource: accounts, answer: {records: ., record: {account: id}}}]")
	require.NoError(t, err)
	for path, want := range map[string]string{"/accounts/summary": "v3.1/summary", "/accounts/summary/balances": "v3.1/account-balances"} {
		match, err := table.Match(http.MethodGet, uk+path)
		require.NoError(t, err)
		assert.Equal(t, want, match.Route.Name)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(cards)
	f.Add("public: [/health, /docs/*]")
	f.Add("routes: &a [&b {<<: [*b], answer: *a}]")
	f.Fuzz(func(t *testing.T, text string) {
		table, err := load(t, text)
		if err != nil {
			assert.ErrorContains(t, err, "team1.yaml")
			return
		}
		if match, err := table.Match(http.MethodGet, uk+"/accounts/a1/balances"); err == nil {
			assert.False(t, match.Route.Public)
		}
	})
}

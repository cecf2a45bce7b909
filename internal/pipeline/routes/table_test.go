package routes_test

import (
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

const uk = "/open-banking/v3.1/aisp"

func shipped(t testing.TB) *routes.Table {
	t.Helper()
	table, err := format.Standards[:3].Formats().Routes()
	require.NoError(t, err)
	return table
}

func TestEveryShippedRouteMatchesItself(t *testing.T) {
	table, perAPI := shipped(t), map[string]int{}
	for _, route := range table.Routes() {
		perAPI[route.API]++
		concrete := strings.NewReplacer("{AccountId}", "a1", "{StatementId}", "s1").Replace(route.Path)
		for _, sent := range []string{concrete, concrete + "/"} {
			match, err := table.Match(route.Method, sent)
			require.NoError(t, err, sent)
			assert.Same(t, route, match.Route)
			assert.Equal(t, concrete, match.Path)
		}
		assert.Equal(t, strings.Contains(route.Path, "{AccountId}"), route.Request.Account.Path != "", route.Name)
	}
	assert.Equal(t, map[string]int{"v3.1": 26, "v4.0": 26, "singleview": 3}, perAPI)
}

func TestPathsThatServersReadDifferentlyAreRefused(t *testing.T) {
	table := shipped(t)
	for _, tail := range []string{
		"/accounts/a1/../a2/balances", "/accounts/a1/%2e%2e/a2/balances", "/accounts/a1/.%2E/a2", "/accounts/./a1",
		"/accounts/a1%2Fbalances", "/accounts/a1%2fbalances", "/accounts/a1%5Cx", `/accounts/a1\x`, "/accounts/a1%252Fx",
		"//accounts", "/accounts//", "/accounts;x=1", "/accounts/a1%3Bx", "/accounts/%61%31", "/accounts/a1%00", "/accounts/a1%0A",
		"/accounts/a1%", "/accounts/a1%zz", "/accounts/%C0%AE", "/accounts/a1%3F", "/accounts/a1%23", "/accounts/..%20", "/accounts/...",
		"/accounts/a 1", "/accounts/é", "/accounts/" + strings.Repeat("a", 3000),
	} {
		_, err := table.Match(http.MethodGet, uk+tail)
		assert.ErrorIs(t, err, routes.ErrNotCanonical, tail)
	}
	for _, whole := range []string{"", "*", "/" + uk + "/accounts"} {
		assert.ErrorIs(t, routes.CheckPath(whole), routes.ErrNotCanonical, whole)
	}
}

func TestUnknownPathsAndMethods(t *testing.T) {
	table := shipped(t)
	for _, sent := range []string{"/", uk, uk + "/ACCOUNTS", uk + "/product", uk + "/accounts/a1/foobar", "/open-banking/v3.2/aisp/accounts"} {
		_, err := table.Match(http.MethodGet, sent)
		assert.ErrorIs(t, err, routes.ErrUnknown, sent)
	}
	for _, method := range []string{http.MethodHead, http.MethodPost, http.MethodOptions, "get"} {
		_, err := table.Match(method, uk+"/accounts")
		var wrong *routes.MethodError
		require.ErrorAs(t, err, &wrong)
		assert.Equal(t, []string{http.MethodGet}, wrong.Allow)
		assert.Equal(t, "v3.1/accounts", wrong.Route.Name)
	}
}

func TestAFileIsDescribedByItsStatement(t *testing.T) {
	match, err := shipped(t).Match(http.MethodGet, uk+"/accounts/a%2B1/statements/May%202024/file/")
	require.NoError(t, err)
	assert.Equal(t, uk+"/accounts/a%2B1/statements/May%202024", match.PathOf(match.Route.DescribedBy))
	assert.Equal(t, "May 2024", match.RecordID())
	assert.Equal(t, "a+1", match.Parameter("AccountId"))
	assert.Equal(t, "v3.1/statement", match.Route.DescribedBy.Name)
}

func TestMaskKeepsNoID(t *testing.T) {
	table := shipped(t)
	assert.Equal(t, uk+"/accounts/*/*/*/balances", table.Mask(uk+"/accounts/22289/../31820/balances"))
	assert.Equal(t, "//accounts/", table.Mask("//accounts/"))
	assert.Equal(t, strings.Repeat("/*", 12)+"/...", table.Mask(strings.Repeat("/22289", 5000)))
}

func FuzzMatch(f *testing.F) {
	table := shipped(f)
	for _, seed := range []string{"/accounts/a%2B1/balances/", "/accounts/a1/../a2", "/accounts/a1/statements/s1/file"} {
		f.Add(uk + seed)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		assert.Less(t, len(table.Mask(sent)), 400)
		match, err := table.Match(http.MethodGet, sent)
		if err != nil {
			return
		}
		parsed, err := url.ParseRequestURI(match.Path)
		require.NoError(t, err)
		assert.Equal(t, match.Path, parsed.EscapedPath(), "a proxy forwards the path as decided")
		assert.Equal(t, path.Clean(parsed.Path), parsed.Path, "decoding and cleaning change nothing")
		assert.Equal(t, strings.Count(match.Route.Path, "/"), strings.Count(parsed.Path, "/"))
	})
}

func BenchmarkMatch(b *testing.B) {
	table := shipped(b)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := table.Match(http.MethodGet, uk+"/accounts/22289/transactions"); err != nil {
			b.Fatal(err)
		}
	}
}

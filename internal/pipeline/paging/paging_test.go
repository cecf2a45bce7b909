package paging_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

const uk = "/open-banking/v3.1/aisp"

func readOf(t testing.TB, path string) paging.Read {
	table, err := format.Standards.Formats().Routes()
	require.NoError(t, err)
	match, err := table.Match(http.MethodGet, uk+path)
	require.NoError(t, err)
	return paging.Read{Routes: table, Match: match, Sent: paging.Page{Path: match.Path}}
}

func TestWhereALinkLeads(t *testing.T) {
	const own, nowhere = "/accounts/a1/beneficiaries", ""
	for _, c := range []struct{ read, link, self, want string }{
		{own, "https://private" + uk + own + "?page=2#x", "", own + "?page=2"},
		{own, "/v3.1/aisp" + own + "/?a=%2b;b=c d", "", own + "?a=%2b;b=c%20d"},
		{own, "?page=2", "", own + "?page=2"},
		{own, "beneficiaries/page/2", "", own + "/page/2?"},
		{own, "https://private/base" + uk + own + "/page/2", "", own + "/page/2?"},
		{own, "https://private/env/7/pages/abc", "https://private/env/7" + own, "/pages/abc?"},
		{own, "https://private/base" + uk + "/pages/abc", "", "/pages/abc?"},
		{own, "https://private/payees/2", "https://private/payees", own + "/2?"},
		{own, "https://private" + uk + "/accounts/a1/balances?page=2", "", own + "?page=2"},
		{own, "https://private" + uk + "/accounts/a1/balances", "", nowhere},
		{own, "https://private" + uk + "/accounts/a2/beneficiaries", "", nowhere},
		{own, "https://private/x/accounts/a2/beneficiaries/next", "", nowhere},
		{own, "https://private/x/accounts/a2/next", "https://private/x/accounts/a2", nowhere},
		{own, uk + own + "/../../a2/beneficiaries", "", nowhere},
		{own, uk + own + "/%2e%2e/x", "", nowhere},
		{own, uk + own + "/x/accounts/a2", "", nowhere},
		{own, "/open-banking/v4.0/aisp/accounts/a1/balances", "", nowhere},
		{own, "?a=\r\nHost: x", "", nowhere},
		{own, "?" + strings.Repeat("a", 5000), "", nowhere},
		{"/transactions", uk + "/accounts/a2/transactions", "", nowhere},
		{"/accounts", uk + "/accounts/a2", "", nowhere},
		{"/accounts", uk + "/accounts/page/2", "", "/accounts/page/2?"},
		{"/accounts/a1/statements", uk + "/accounts/a1/statements/s1/file", "", nowhere},
		{"/accounts/a1/statements", uk + "/accounts/a1/statements/next", "", "/accounts/a1/statements/next?"},
		{"/accounts/a1/statements/s1/transactions", uk + "/accounts/a1/statements/s1/transactions/2", "", "/accounts/a1/statements/s1/transactions/2?"},
	} {
		page, err := readOf(t, c.read).Resolve(c.link, c.self)
		if c.want == nowhere {
			assert.Error(t, err, "%.80s gave %v", c.link, page)
		} else if assert.NoError(t, err, c.link) {
			assert.Equal(t, uk+c.want, page.Path+"?"+page.Query, c.link)
		}
	}
}

func FuzzResolve(f *testing.F) {
	f.Add("https://private/x/accounts/a1/balances/page/2?a=b", "https://private/x/accounts/a1/balances")
	read := readOf(f, "/accounts/a1/balances")
	f.Fuzz(func(t *testing.T, link, self string) {
		if page, err := read.Resolve(link, self); err == nil {
			require.NoError(t, routes.CheckPath(page.Path))
			require.NotContains(t, page.Path, "/accounts/a2/")
			require.NotContains(t, page.Query, "\n")
		}
	})
}

func bindingFor(consent, path string) func() []byte {
	return func() []byte { return paging.Binding([]routes.Ask{{ConsentID: consent, Account: "a1"}}, path) }
}

func TestACursorOpensOnlyForItsOwnRead(t *testing.T) {
	key, page := []byte("the key of all nodes"), paging.Page{Path: "/p/2", Query: "after=secret&a=%2b?"}
	query := paging.NewSealer(key).Seal(paging.Cursor{Page: page}, bindingFor("c1", "/p")())
	open := func(key []byte, query, consent, path string) (paging.Cursor, error) {
		return paging.NewSealer(key).Open(paging.Page{Path: path, Query: query}, bindingFor(consent, path))
	}
	opened, err := open(key, "extra=1&"+query, "c1", "/p")
	require.NoError(t, err)
	require.Equal(t, paging.Cursor{Page: page, Sealed: true}, opened)
	for _, c := range [][4]string{
		{"another key", query, "c1", "/p"}, {string(key), query, "c2", "/p"}, {string(key), query, "c1", "/q"},
		{string(key), query[:len(query)-4], "c1", "/p"}, {string(key), "consentgate_cursor=", "c1", "/p"},
	} {
		_, err := open([]byte(c[0]), c[1], c[2], c[3])
		require.ErrorIs(t, err, paging.ErrCursor)
	}
}

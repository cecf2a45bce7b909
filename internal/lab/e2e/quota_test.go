package e2e

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func fourADay() tk.Options {
	return tk.Options{Policy: map[string]string{"settings/data.yaml": "max_unattended_calls: 4\n"}}
}

func TestAQuotaIsExactAndSurvivesARestart(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, fourADay())
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount, sandbox.SavingsAccount)
	var allowed atomic.Int32
	var callers sync.WaitGroup
	for range 24 {
		callers.Go(func() {
			if answer, err := acme.Read(context.Background(), currentBalances, id); assert.NoError(t, err) && answer.Status == http.StatusOK {
				allowed.Add(1)
			}
		})
	}
	callers.Wait()
	require.Equal(t, []int{4, 4}, []int{int(allowed.Load()), g.Upstream.Calls()})

	g.Kill()
	g.Start()
	spent := acme.Get(currentBalances, id)
	requireRefused(t, g, spent, http.StatusTooManyRequests, "quota_exceeded")
	wait, err := strconv.Atoi(spent.Header.Get("Retry-After"))
	require.NoError(t, err)
	require.InDelta(t, 24*3600, wait, 600)

	require.Equal(t, http.StatusTooManyRequests, acme.Get(tk.V40+"/balances", id).Status, "a bulk read covers the spent account too")
	require.Equal(t, http.StatusOK, acme.Get(tk.V31+"/accounts/"+sandbox.SavingsAccount+"/balances", id).Status, "another account")
	require.Equal(t, http.StatusOK, acme.Get(tk.V31+"/accounts/"+sandbox.CurrentAccount, id).Status, "another resource")
	attended := acme.Request(http.MethodGet, currentBalances, nil)
	attended.Header.Set("ConsentId", id)
	attended.Header.Set("x-fapi-customer-ip-address", "2001:db8::1")
	require.Equal(t, http.StatusOK, g.Do(attended).Status, "the customer is present")
}

func TestFurtherPagesOfAReadCountOnce(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, fourADay())
	acme := g.Login(tk.Acme, tk.Alice)
	id, other := acme.Consent(tk.Terms(tk.AllPermissions...), sandbox.CurrentAccount), acme.Consent(tk.Terms(tk.AllPermissions...), sandbox.CurrentAccount)
	const first = tk.V31 + "/accounts/" + sandbox.CurrentAccount + "/transactions"
	var further string
	for range 4 {
		require.Equal(t, http.StatusOK, acme.Get(first, other).Status)
		pages := 0
		for path := first; path != ""; pages++ {
			page := acme.Get(path, id)
			require.Equal(t, http.StatusOK, page.Status, page)
			require.NotContains(t, g.Upstream.Last().URI, "consentgate_")
			further, path = path, strings.TrimPrefix(page.Get("Links.Next").Str, g.URL)
		}
		require.Greater(t, pages, 2)
	}
	for c, status := range map[[2]string]int{
		{first, id}: 429, {first + "?page=2", id}: 400, {further + "x", id}: 400, {further, other}: 400,
	} {
		require.Equal(t, status, acme.Get(c[0], c[1]).Status, c[0])
	}
	// A parameter beside the cursor is ignored, so it makes no new page.
	require.Equal(t, []int{200, 429}, []int{acme.Get(further+"&more=1", id).Status, acme.Get(further, id).Status}, "a page can be retried, but not polled")
}

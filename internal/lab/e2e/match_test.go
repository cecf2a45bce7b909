package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// trailManual returns the arguments of the audit command in docs/trail.md that starts so.
func trailManual(t *testing.T, start string, oldNew ...string) []string {
	manual, err := os.ReadFile(filepath.Join(tk.Root(), "docs", "trail.md"))
	require.NoError(t, err)
	command := regexp.MustCompile(`consentgate (audit ` + regexp.QuoteMeta(start) + `.*)`).FindSubmatch(manual)
	require.NotNil(t, command, start)
	return strings.Fields(strings.NewReplacer(oldNew...).Replace(string(command[1])))
}

func TestAnAuditorMatchesWhatAClientSaved(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	g.Site = "encode {\ngzip\nzstd\nminimum_length 1\n}\nconsentgate\nreverse_proxy " + g.Upstream.URL
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	match := func(answer *svclient.Answer, saved string) tk.Output {
		require.Equal(t, http.StatusOK, answer.Status, "%s", answer.Body)
		g.WriteFile("answer.json", saved)
		return g.Run(trailManual(t, "match", "RECORD", answer.AuditID())...)
	}
	matches := func(answer *svclient.Answer) {
		output := match(answer, string(answer.Body))
		require.Zero(t, output.Exit, output)
	}
	items := []svclient.Item{
		{Bank: tk.Bank, ConsentID: acme.Consent(balanceTerms(), sandbox.CurrentAccount), Account: sandbox.CurrentAccount},
		{Bank: tk.Bank, ConsentID: acme.Consent(balanceTerms(), sandbox.SavingsAccount), Account: sandbox.SavingsAccount},
	}
	matches(acme.Batch(svclient.Accounts, items...))

	id := acme.Consent(tk.Terms("ReadAccountsBasic", "ReadBalances", "ReadStatementsDetail"), "a1")
	g.Upstream.ServeJSON(twoBalances)
	trimmed := acme.Get(tk.V31+"/balances", id)
	matches(trimmed)
	require.Equal(t, 1, match(trimmed, twoBalances).Exit, "what the upstream said is not what left")
	near := match(trimmed, string(trimmed.Body)+"\n")
	require.Equal(t, 1, near.Exit)
	require.Contains(t, near.Stdout, "nearly matches")
	for _, encoding := range []string{"gzip", "zstd"} {
		request := acme.Request(http.MethodGet, tk.V31+"/balances", nil)
		request.Header.Set("ConsentId", id)
		request.Header.Set("Accept-Encoding", encoding)
		packed := g.Do(request)
		require.Equal(t, encoding, packed.Header.Get("Content-Encoding"))
		matches(packed)
	}

	g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == fileOfA1 {
			mockAnswer(200, strings.Repeat("%PDF", 50_000), "Content-Type", "application/pdf")(w, r)
		} else {
			mockAnswer(200, statementOne)(w, r)
		}
	})
	file := acme.Get(fileOfA1, id)
	tk.Eventually(t, "the file's end", func() bool { return len(g.Records(audit.Filter{Action: "sent"})) == 1 })
	matches(file)
	require.Equal(t, 1, match(file, string(file.Body[1:])).Exit)
}

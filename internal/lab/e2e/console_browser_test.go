package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
	"github.com/consentgate/consentgate/internal/lab/testkit/browser"
)

// consoleTab is Chromium, signed in to one site.
type consoleTab struct {
	*browser.Tab
	t         *testing.T
	downloads string

	mu sync.Mutex
	// complaints are the browser's errors, such as a breach of the content policy, and any request to another site.
	complaints []string
}

func openConsoleTab(t *testing.T, site string) *consoleTab {
	t.Helper()
	downloads := t.TempDir()
	tab := &consoleTab{Tab: browser.Open(t), t: t, downloads: downloads}
	_, err := chromedp.Call(tab.Context, network.SetExtraHTTPHeaders, network.SetExtraHTTPHeadersParams{Headers: network.Headers{"Authorization": consoleSignIn}})
	require.NoError(t, err)
	_, err = chromedp.CallBrowser(tab.Context, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads})
	require.NoError(t, err)
	require.NoError(t, chromedp.Listen(tab.Context, func(event any) {
		tab.mu.Lock()
		defer tab.mu.Unlock()
		if e, ok := event.(*log.EventEntryAdded); ok && e.Entry.Level == log.EntryLevelError {
			tab.complaints = append(tab.complaints, e.Entry.Text+" "+e.Entry.URL)
		}
		if e, ok := event.(*network.EventRequestWillBeSent); ok && !strings.HasPrefix(e.Request.URL, site) {
			tab.complaints = append(tab.complaints, "a request to "+e.Request.URL)
		}
	}))
	return tab
}

// arrive does something that loads a page, checks that the page fits the screen, and returns its text.
func (tab *consoleTab) arrive(action chromedp.Action[chromedp.Void]) string {
	tab.t.Helper()
	response, err := chromedp.RunResponse(tab.Context, action)
	require.NoError(tab.t, err)
	require.EqualValues(tab.t, http.StatusOK, response.Status, response.URL)
	require.Equal(tab.t, "0", tab.Eval(`String(document.documentElement.scrollWidth - document.documentElement.clientWidth)`), "%s scrolls sideways", response.URL)
	return tab.Text()
}

// consolePress uses the keyboard on the first link with these words.
func consolePress(words string) chromedp.Action[chromedp.Void] {
	return chromedp.Steps(chromedp.Focus(`(//a[contains(., "`+words+`")])[1]`), chromedp.KeyEvent(kb.Enter))
}

func TestConsoleInABrowserFromARefusalToItsRuleAndEvidence(t *testing.T) {
	t.Parallel()
	g, site := consoleGateway(t, "Under a path", tk.Options{})
	tab := openConsoleTab(t, site)
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	acme.Get(tk.V40+"/accounts", id)
	refused := acme.Get(tk.V40+"/balances", id)
	const markup = `<img src=x onerror=alert(1)><script>alert(2)</script>`
	require.Equal(t, http.StatusOK, g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"`+markup+`"}`).Status)

	for _, width := range []int64{320, 1280} {
		tab.Do(chromedp.EmulateViewport(width, 800))
		require.Contains(t, tab.arrive(chromedp.Navigate(site+"/console")), "Why calls were refused")
		require.Contains(t, tab.arrive(consolePress("Permission missing")), "1 record")
		decision := tab.arrive(consolePress("Read balances"))
		require.Regexp(t, `(?s)What was asked.*Why the policy refused it`, decision)
		require.NotContains(t, decision, `"code": "permission_missing"`)
		tab.Do(chromedp.Click(chromedp.CSS(".step summary")))
		require.Contains(t, tab.Text(), `"code": "permission_missing"`)
		require.Contains(t, decision, g.Record(refused).TraceID)
		require.Contains(t, tab.arrive(consolePress("permissions.rego")), "package consentgate.access")
		require.Contains(t, tab.arrive(consolePress("Policies")), "max_consent_days")

		found := tab.arrive(chromedp.SendKeys(chromedp.CSS(".find input"), refused.AuditID()+kb.Enter))
		require.Contains(t, found, "Why the policy refused it")
		timeline := tab.arrive(consolePress("Open the consent"))
		require.Contains(t, timeline, "Account names, types and currencies")
		require.Contains(t, timeline, markup, "a caller's text stays text")
	}

	tab.Do(consolePress("Download evidence"))
	evidence := filepath.Join(tab.downloads, "evidence-"+id+".jsonl")
	tk.Eventually(t, "the download", func() bool {
		info, err := os.Stat(evidence)
		return err == nil && info.Size() > 0
	})
	command := strings.Fields(strings.ReplaceAll(tab.Eval(`document.querySelector("[aria-labelledby=proof] pre").textContent`), "'", ""))
	require.Equal(t, []string{"consentgate", "audit", "verify", filepath.Base(evidence), "--public-key"}, command[:5])
	require.NotContains(t, g.MustRun(append([]string{"audit", "verify", evidence}, command[4:]...)...), "came from the file itself")
	key := g.WriteFile("trail.pub", g.MustRun("audit", "public-key", "--data-dir", g.DataDir))
	require.Contains(t, g.MustRun("audit", "verify", evidence, "--public-key", key, "--show"), refused.AuditID())

	tab.arrive(consolePress("Search"))
	require.Contains(t, tab.arrive(chromedp.SendKeys(chromedp.CSS("[name=customer]"), sandbox.Customer+kb.Enter)), "Read accounts")
	require.Contains(t, tab.Eval("location.search"), "customer=c_")

	tab.mu.Lock()
	defer tab.mu.Unlock()
	require.Empty(t, tab.complaints)
}

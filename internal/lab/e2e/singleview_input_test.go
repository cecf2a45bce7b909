package e2e

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func editedCreate(oldNew ...string) string {
	return strings.NewReplacer(oldNew...).Replace(string(vendorCreate(`"ReadAccountsBasic"`, inDays(5))))
}

func TestABadBodyIsRefusedByName(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	var utf16 strings.Builder
	for _, b := range []byte(editedCreate()) {
		utf16.Write([]byte{b, 0})
	}
	manyItems := make([]svclient.Item, 101)
	for i := range manyItems {
		manyItems[i] = svclient.NewConsent(tk.Bank, balanceTerms())
	}
	for _, c := range []struct {
		body, cause string
		status      int
	}{
		{"", "empty", 400},
		{"[]", "object", 400},
		{editedCreate() + "{}", "line 4", 400},
		{strings.TrimSuffix(editedCreate(), "}"), "line 4", 400},
		{"\xff\xfe" + utf16.String(), "UTF-16", 400},
		{editedCreate("SAMA", "SAM\xc4"), "UTF-8", 400},
		{editedCreate(`"Risk"`, `"BankCode": "ANB", "Risk"`), "BankCode", 400},
		{editedCreate(`"Risk"`, `"bankcode": "ANB", "Risk"`), "bankcode", 400},
		{editedCreate(`"BankCode"`, `"bankCode"`), "BankCode is spelt in another letter case", 400},
		{editedCreate(`"RequestID"`, `"X"`), "SVConsentRequest.RequestID is missing", 400},
		{editedCreate(`"Risk"`, `"X"`), "SVConsentInfoMessage[0].SVConsentInfoRequest.Risk is missing", 400},
		{editedCreate(`"ExpirationDateTime"`, `"X"`), "ExpirationDateTime is missing", 400},
		{editedCreate(`"SAMA"`, `7`), "BankCode must be a string", 400},
		{editedCreate(`["ReadAccountsBasic"]`, `"ReadAccountsBasic"`), "Permissions must be an array", 400},
		{editedCreate("2022-06-06T17:51:03", "yesterday"), "DateTimeStamp", 400},
		{editedCreate("2090-09-26", "2090-02-30"), "TransactionFromDateTime", 400},
		{editedCreate("+0300", ""), "time zone is missing", 400},
		{editedCreate("2090-10-26T14:54:15+0300", "9999-12-31T23:00:00-0300"), "TransactionToDateTime", 400},
		{editedCreate("{}", strings.Repeat(`{"a":`, 64)+"1"+strings.Repeat("}", 64)), "64", 400},
		{string(acme.Body(singleview.Create, manyItems...)), "100 items", 400},
		{string(acme.Body(singleview.Create)), "no items", 400},
		{editedCreate() + strings.Repeat(" ", 1<<20), "1 MiB", 413},
		{editedCreate("alice", "amir"), "userName", 401},
	} {
		answer := acme.Send(singleview.Create.Path, []byte(c.body))
		requireRefused(t, g, answer, c.status, answer.Reason())
		require.Equal(t, `["success","message"]`, answer.Get("@keys").Raw)
		require.Contains(t, answer.Get("message").Str, c.cause)
	}
	for _, header := range [][2]string{
		{"Content-Type", "text/xml"}, {"Content-Type", "application/json; charset=windows-1256"}, {"Content-Encoding", "gzip"},
	} {
		request := acme.Request(http.MethodPost, singleview.Create.Path, []byte(editedCreate()))
		request.Header.Set(header[0], header[1])
		answer := g.Do(request)
		requireRefused(t, g, answer, http.StatusUnsupportedMediaType, "body_unsupported")
		require.Contains(t, answer.Get("message").Str, header[1][strings.Index(header[1], "=")+1:])
	}
	early := acme.Request(http.MethodPost, singleview.Create.Path, []byte(editedCreate()))
	early.Header.Set("Early-Data", "1")
	requireRefused(t, g, g.Do(early), http.StatusTooEarly, "too_early")
	requireRefused(t, g, acme.Get(singleview.Create.Path, ""), http.StatusMethodNotAllowed, "method_not_allowed")
	require.Empty(t, g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindConsent}}))
	require.Zero(t, g.Upstream.Calls())
}

func TestBodiesAsPeopleSendThem(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{App: "time_zone Asia/Riyadh"})
	acme := g.Login(tk.Acme, tk.Alice)
	for name, body := range map[string]string{
		"byte-order mark and CRLF": "\xef\xbb\xbf" + editedCreate("\n", "\r\n") + "\r\n",
		"message as one object":    editedCreate(`[{"SV`, `{"SV`, `}]}}`, `}}}`),
		"Risk as a string":         editedCreate(`{}`, `"low"`),
		"no zone":                  editedCreate("+0300", ""),
		"basic format":             editedCreate("2090-10-26T14:54:15+0300", "20901026T145415+03"),
		"an unknown field":         editedCreate(`"Risk"`, `"Note": 1, "Risk"`),
		"exactly 1 MiB":            (editedCreate() + strings.Repeat(" ", 1<<20))[:1<<20],
	} {
		request := acme.Request(http.MethodPost, singleview.Create.Path+"/", []byte(body))
		request.Header.Set("Content-Type", "Application/JSON; charset=UTF-8")
		answer := g.Do(request)
		require.Equal(t, "2090-10-26T11:54:15.000Z", answer.Get(svclient.ItemPath(singleview.Create, 0)+".Data.TransactionToDateTime").Str, "%s: %s", name, answer)
	}
}

func TestABodyThatTricklesGetsItsAnswer(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	request := g.Login(tk.Acme, tk.Alice).Request(http.MethodPost, singleview.Create.Path, nil)
	trickle, sender := io.Pipe()
	defer trickle.Close()
	go func() {
		for err := error(nil); err == nil; time.Sleep(200 * time.Millisecond) {
			_, err = sender.Write([]byte(" "))
		}
	}()
	request.Body, request.GetBody, request.ContentLength = trickle, nil, -1
	requireRefused(t, g, g.Do(request), http.StatusRequestTimeout, "body_too_slow")
}

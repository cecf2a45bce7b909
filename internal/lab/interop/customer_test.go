package interop

import (
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/testkit"
)

type page struct {
	*http.Response
	body string
}

// send posts the form, if there is one.
func (w world) send(client *http.Client, target string, form url.Values) page {
	w.Helper()
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(w.Context(), method, target, strings.NewReader(form.Encode()))
	require.NoError(w, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := client.Do(request)
	require.NoError(w, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(w, err)
	return page{response, string(body)}
}

// reply is the bank's answer on its way back, undelivered.
type reply struct {
	address string
	fields  url.Values
	// posted is true for a form, and for a fragment, which the gateway's page turns into one.
	posted bool
}

var (
	formAction = regexp.MustCompile(`<form method="post" action="([^"]+)"`)
	formField  = regexp.MustCompile(`<input type="hidden" name="([^"]+)" value="([^"]*)"`)
)

// atBank follows a link as a customer would, and answers "approve" or "decline".
func (w world) atBank(link, answer string) reply {
	w.Helper()
	browser := *w.gateway.HTTP
	browser.Jar, _ = cookiejar.New(nil)
	for range 10 {
		p := w.send(&browser, link, nil)
		if strings.Contains(p.body, `id="approve"`) {
			p = w.send(&browser, link, url.Values{"answer": {answer}})
		}
		if action := formAction.FindStringSubmatch(p.body); action != nil {
			back := reply{action[1], url.Values{}, true}
			for _, field := range formField.FindAllStringSubmatch(p.body, -1) {
				back.fields.Add(field[1], html.UnescapeString(field[2]))
			}
			return back
		}
		next, err := p.Location()
		require.NoError(w, err, "%s answered %d: %s", link, p.StatusCode, p.body)
		if link = next.String(); !strings.HasPrefix(link, w.url) {
			fields, err := url.ParseQuery(next.RawQuery + next.EscapedFragment())
			require.NoError(w, err)
			return reply{"http://" + next.Host + next.Path, fields, next.Fragment != ""}
		}
	}
	require.FailNow(w, "the bank kept the customer")
	return reply{}
}

func (w world) deliver(back reply) page {
	w.Helper()
	if back.posted {
		return w.send(w.gateway.HTTP, back.address, back.fields)
	}
	return w.send(w.gateway.HTTP, back.address+"?"+back.fields.Encode(), nil)
}

// outcome is the result that the client is told, if it is told one, and the reason in the trail.
func (p page) outcome() string {
	var result string
	if next, err := p.Location(); err == nil {
		result = next.Query().Get("result")
	}
	return strings.TrimSpace(result + " " + p.Header.Get("X-Consent-Reason"))
}

func (w world) create(bank string) (id, link string) {
	w.Helper()
	id, link, err := w.app.Create(w.Context(), bank, testkit.Terms("ReadAccountsBasic"))
	require.NoError(w, err)
	return id, link
}

// readable lists the accounts that a consent opens, as JSON, or is empty.
func (w world) readable(id string) string {
	w.Helper()
	answer, err := w.app.Read(w.Context(), testkit.V31+"/accounts", id)
	require.NoError(w, err)
	return answer.Get("Data.Account.#.AccountId").Raw
}

package e2e

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

// mockAnswer sends JSON, unless the headers, given as names and values, say otherwise.
func mockAnswer(status int, body string, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// mockWire sends the given bytes and hangs up.
func mockWire(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, text)
			_ = conn.Close()
		}
	}
}

func gzipped(text string) string {
	var packed strings.Builder
	writer := gzip.NewWriter(&packed)
	_, _ = io.WriteString(writer, text)
	_ = writer.Close()
	return packed.String()
}

func assertNoSecret(t *testing.T, answer *svclient.Answer) {
	t.Helper()
	assert.NotContains(t, fmt.Sprint(answer.Header, answer), "secret")
}

func TestWhatCannotBeCheckedIsNotReleased(t *testing.T) {
	const path, page = testkit.V31 + "/transactions", "{" + overShared + "}"
	g := testkit.Start(t, testkit.Options{App: "max_answer_size 64KiB"})
	alice := g.Login(testkit.Acme, testkit.Alice)
	id := alice.Consent(basicCreditsOf2024(), "a1")
	record := func(members string) http.HandlerFunc {
		return mockAnswer(200, `{"Data":{"Transaction":[{"Id":"secret",`+members+`}]}}`)
	}
	huge := page + strings.Repeat(" ", 64<<10+1-len(page))

	for name, c := range map[string]struct {
		upstream http.HandlerFunc
		cause    string
	}{
		"compression":            {mockAnswer(200, gzipped(page), "Content-Encoding", "gzip"), "compressed"},
		"undeclared compression": {mockAnswer(200, gzipped(page)), "UTF-"},
		"no content type":        {mockWire("HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n" + page), "Content-Type"},
		"an upgrade":             {mockWire("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n" + page), ""},
		"a body that breaks off": {mockWire("HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: 9999\r\n\r\n" + page), "broke off"},
		"no answer":              {mockWire(""), "did not answer"},
		"two documents":          {mockAnswer(200, `{"Data":{}}`+page), "more text follows"},
		"another shape":          {mockAnswer(200, "["+page+"]"), "not an object"},
		"another list":           {mockAnswer(200, strings.Replace(page, `"Transaction"`, `"Entries"`, 1)), "lacks Transaction"},
		"another spelling":       {mockAnswer(200, strings.Replace(page, `"Data"`, `"data"`, 1)), "Data is spelt in another way"},
		"a repeated key":         {record(`"AccountId":"a1","AccountId":"a2"`), "AccountId is repeated"},
		"no account":             {record(`"CreditDebitIndicator":"Credit","BookingDateTime":"2024-06-01T00:00:00Z"`), "lacks AccountId"},
		"no direction":           {record(`"AccountId":"a1","BookingDateTime":"2024-06-01T00:00:00Z"`), "lacks CreditDebitIndicator"},
		"no date":                {record(`"AccountId":"a1","CreditDebitIndicator":"Credit"`), "lacks BookingDateTime"},
		"declared over the cap":  {mockAnswer(200, huge, "Content-Length", fmt.Sprint(len(huge))), "64 KiB"},
	} {
		t.Run(name+" is a 502", func(t *testing.T) {
			g.Upstream.Serve(c.upstream)
			answer := alice.Get(path, id)
			require.Equal(t, http.StatusBadGateway, answer.Status, answer)
			assert.Contains(t, answer.Get("Errors.0.Message").Str, c.cause)
			assert.Empty(t, answer.Header.Get("Content-Encoding"))
			assertNoSecret(t, answer)
			recorded := g.Record(answer)
			assert.Equal(t, http.StatusBadGateway, recorded.Status)
			assert.NotContains(t, recorded.Message, "secret")
		})
	}

	t.Run("broken JSON is an error for a Singleview call too", func(t *testing.T) {
		g.Upstream.ServeJSON(transactionsBatchAnswer(`"BankCode":"SAMA",` + overShared + ","))
		answer := alice.Batch(svclient.Transactions, svclient.Item{Bank: testkit.Bank, ConsentID: id, Account: "a1"})
		assert.Equal(t, http.StatusBadGateway, answer.Status)
		assert.Equal(t, "false", answer.Get("success").Raw)
		assertNoSecret(t, answer)
	})
	t.Run("a client cannot ask for what cannot be checked", func(t *testing.T) {
		g.Upstream.ServeJSON(page)
		asked := map[string]string{
			"Accept-Encoding": "gzip, br", "Range": "bytes=0-99", "If-None-Match": "*", "Connection": "Upgrade", "Upgrade": "websocket",
			"Accept": "application/xml, application/json;q=0.1", "X-Http-Method-Override": "DELETE",
		}
		request := alice.Request(http.MethodGet, path, nil)
		request.Header.Set("ConsentId", id)
		for name, value := range asked {
			request.Header.Set(name, value)
		}
		assert.Equal(t, "{"+onlyConsented+"}", string(g.Do(request).Body))
		for name, value := range asked {
			assert.NotEqual(t, value, g.Upstream.Last().Header.Get(name), name)
		}
	})
	t.Run("HEAD, which would tell the untrimmed length, is refused", func(t *testing.T) {
		before := g.Upstream.Calls()
		request := alice.Request(http.MethodHead, path, nil)
		request.Header.Set("ConsentId", id)
		assert.Equal(t, http.StatusMethodNotAllowed, g.Do(request).Status)
		assert.Equal(t, before, g.Upstream.Calls())
	})
	t.Run("trailers and informational answers stay behind", func(t *testing.T) {
		g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Link", "</secret>")
			w.WriteHeader(http.StatusEarlyHints)
			mockAnswer(200, page, "Trailer", "Content-Language", "Set-Cookie", "secret=1")(w, r)
			w.Header().Set("Content-Language", "secret")
			w.Header().Set(http.TrailerPrefix+"Late", "secret")
		})
		trace := &httptrace.ClientTrace{Got1xxResponse: func(status int, _ textproto.MIMEHeader) error { return fmt.Errorf("got a %d", status) }}
		request := alice.Request(http.MethodGet, path, nil).WithContext(httptrace.WithClientTrace(context.Background(), trace))
		request.Header.Set("ConsentId", id)
		request.Header.Set("TE", "trailers")
		response, err := g.HTTP.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Equal(t, "{"+onlyConsented+"}", string(body))
		assert.NotContains(t, fmt.Sprint(response.Header, response.Trailer), "secret")
	})
}

func TestAStatementFileStreams(t *testing.T) {
	const path = testkit.V31 + "/accounts/a1/statements/s1/file"
	g := testkit.Start(t, testkit.Options{App: "max_answer_size 64KiB"})
	alice := g.Login(testkit.Acme, testkit.Alice)
	id := alice.Consent(basicCreditsOf2024(), "a1")
	serve := func(account, statement string, file http.HandlerFunc) {
		g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == path {
				file(w, r)
				return
			}
			mockAnswer(200, fmt.Sprintf(`{"Data":{"Statement":[{"AccountId":%q,"StatementId":%q,`+
				`"StartDateTime":"2024-01-01T00:00:00Z","EndDateTime":"2024-01-31T00:00:00Z"}]}}`, account, statement))(w, r)
		})
	}

	t.Run("past the cap, and before the upstream has finished", func(t *testing.T) {
		half, received := strings.Repeat("%PDF", 64<<10), make(chan struct{})
		serve("a1", "s1", func(w http.ResponseWriter, r *http.Request) {
			mockAnswer(200, half, "Content-Type", "application/pdf")(w, r)
			select {
			case <-received:
				_, _ = io.WriteString(w, half)
			case <-time.After(testkit.Patience):
			}
		})
		request := alice.Request(http.MethodGet, path, nil)
		request.Header.Set("ConsentId", id)
		response, err := g.HTTP.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		assert.Equal(t, "application/pdf", response.Header.Get("Content-Type"))
		early, err := io.CopyN(io.Discard, response.Body, int64(len(half)/2))
		require.NoError(t, err)
		close(received)
		late, err := io.Copy(io.Discard, response.Body)
		require.NoError(t, err)
		assert.EqualValues(t, 2*len(half), early+late)
	})
	t.Run("and a part is never passed off as the whole", func(t *testing.T) {
		serve("a1", "s1", mockWire("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\n%PDF\r\n"))
		_, err := alice.Read(context.Background(), path, id)
		assert.Error(t, err)
	})
}

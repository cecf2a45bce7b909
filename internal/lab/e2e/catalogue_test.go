package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
)

func startBerlinWith(t *testing.T, policy map[string]string) berlinBank {
	b := newBerlinWith(t, "", policy)
	b.Start()
	return b
}

func (b berlinBank) upstreamSays(body string) {
	b.Upstream.Serve(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, body)
	})
}

func TestPromise2AnUnknownFieldIsWithheldAndShownToTheBank(t *testing.T) {
	t.Parallel()
	b := startBerlinWith(t,
		map[string]string{"settings/data.yaml": "fields: {transactions: {dayStartBalance: balance}}"})
	b.upstreamSays(`{"transactions":{"booked":[{"transactionId":"t1","transactionAmount":{"amount":"-1","rate":2},` +
		`"bookingDate":"2026-03-02","dayStartBalance":"73.19","customerName":"Erika","` + savingsIBAN + `":{}}]}}`)
	const path = "/accounts/acc-current/transactions" + booked
	answer := b.read(b.consent(berlinTerms(`{"transactions":[{"iban":"`+currentIBAN+`"}]}`), everyAccount), path)
	assertAnswer(t, answer, 200, "transactions.booked",
		`[{"transactionId":"t1","transactionAmount":{"amount":"-1"},"bookingDate":"2026-03-02"}]`)
	assertAnswer(t, b.read(b.consent(berlinTerms(fullAccess), everyAccount), path), 200,
		"transactions.booked.0.dayStartBalance", "73.19")

	status := b.Bearer("", http.MethodGet, "http://"+b.Admin+"/consentgate/status", "")
	assertAnswer(t, status, 200, "unknown_fields.#.[path,count]",
		`[["*",2],["customerName",2],["transactionAmount.rate",2]]`)
	assert.Contains(t, b.Metrics(), "\nconsentgate_unknown_fields_total 6\n")
	for line := range strings.Lines(b.MustRun("audit", "query", "--data-dir", b.DataDir, "--format", "json")) {
		if record := gjson.Parse(line); record.Get("id").Str == answer.Header.Get("X-Audit-Id") {
			assert.Equal(t, `["id","payment.amount","payment.date"]`, record.Get("categories|@ugly").Raw)
			return
		}
	}
	t.Error("the query lacks the read's record")
}

func TestWhatRidesInABerlinAnswerIsDecidedAsItsOwnResource(t *testing.T) {
	t.Parallel()
	b := startBerlinWith(t, map[string]string{"pause.rego": `package consentgate.access

deny contains {"code": "paused", "message": "Paused."} if {
	input.request.resource in {"balances", "standing_orders"}
	"frozen" in input.request.account_labels
}
`})
	id := b.consent(berlinTerms(fullAccess), `{"id":"a1","labels":["frozen"]},{"id":"a2"}`)
	const balances = `"balances":[{"balanceType":"expected"}]`
	b.upstreamSays(`{"accounts":[{"resourceId":"a1",` + balances + `},{"resourceId":"a2",` + balances + `}]}`)
	assertAnswer(t, b.read(id, "/accounts?withBalance=true"), 200, "accounts.#.[resourceId,balances.#]",
		`[["a1"],["a2",1]]`)

	b.upstreamSays(`{` + balances + `,"transactions":{"booked":[{"transactionId":"t"}],` +
		`"information":[{"creditorName":"L"}]}}`)
	const counts = "[balances.#,transactions.booked.#,transactions.information.#]"
	assertAnswer(t, b.read(id, "/accounts/a2/transactions?bookingStatus=all"), 200, counts, "[1,1,1]")
	refused := b.read(id, "/accounts/a1/transactions?bookingStatus=all")
	assertAnswer(t, refused, 200, counts, "[1,0]")
	var riders []string
	for _, record := range b.Records(audit.Filter{ConsentID: id}) {
		if record.Call == refused.Header.Get("X-Audit-Id") {
			riders = append(riders, record.Request.Resource+" "+strings.Join(record.Reasons, ","))
		}
	}
	assert.Equal(t, []string{"balances paused", "standing_orders paused"}, riders)

	list := b.consent(berlinTerms(`{"availableAccounts":"allAccountsWithBalances"}`), `{"id":"a2"}`)
	b.upstreamSays(`{"accounts":[{"resourceId":"a2",` + balances + `}]}`)
	assertAnswer(t, b.read(list, "/accounts"), 200, "accounts.0.balances.#", "1")
	b.Stop()
	assert.Contains(t, b.MustRun("policy", "replay", "--data-dir", b.DataDir), "none differs")
	b.MustRun("audit", "reconcile", "--data-dir", b.DataDir)
}

// reportedCase is a Berlin Group bank's answer that once went wrong.
type reportedCase struct {
	Consent, Accounts, Upstream json.RawMessage
	Settings                    string
	Request                     struct{ Path, Follow string }
	Expect                      struct {
		Status          int
		Contains, Lacks []string
	}
}

func TestAnswersModelledOnRealBerlinGroupBanks(t *testing.T) {
	t.Parallel()
	folder := os.Getenv("CONSENTGATE_REPORTED_CASES")
	if folder == "" {
		t.Skip("CONSENTGATE_REPORTED_CASES does not name a folder of cases")
	}
	files, err := filepath.Glob(filepath.Join(folder, "*.json"))
	require.NoError(t, err)
	tried, b := 0, startBerlinWith(t, nil)
	for _, file := range files {
		if !regexp.MustCompile(`^(leak|pages|pending|refused|error)-`).MatchString(filepath.Base(file)) {
			continue
		}
		text, err := os.ReadFile(file)
		require.NoError(t, err)
		text = regexp.MustCompile(`\{day:-?\d+\}`).ReplaceAllFunc(text, func(mark []byte) []byte {
			days, _ := strconv.Atoi(string(mark[len("{day:") : len(mark)-1]))
			return []byte(time.Now().AddDate(0, 0, days).Format(time.DateOnly))
		})
		c := reportedCase{Accounts: json.RawMessage(`[{"id":"a1","iban":"DE02120300000000202051","currency":"EUR"}]`)}
		require.NoError(t, json.Unmarshal(text, &c))
		bank := b
		if c.Settings != "" {
			bank = startBerlinWith(t, settings(c.Settings))
		}
		c.try(t, bank, filepath.Base(file))
		tried++
	}
	assert.Positive(t, tried)
}

func (c *reportedCase) try(t *testing.T, b berlinBank, name string) {
	var calls atomic.Int64
	b.Upstream.Serve(func(w http.ResponseWriter, _ *http.Request) {
		answer := gjson.ParseBytes(c.Upstream).Array()[calls.Add(1)-1]
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(int(answer.Get("status").Int()))
		_, _ = io.WriteString(w, answer.Get("body").Raw)
	})
	accounts := strings.Trim(strings.TrimSpace(string(c.Accounts)), "[]")
	id := b.consent(berlinTerms(string(c.Consent)), accounts)
	answer := b.read(id, c.Request.Path)
	if c.Request.Follow != "" {
		link := answer.Get("@dig:" + c.Request.Follow + "|0")
		answer = b.read(id, link.Get("href").Str+link.Str)
	}
	assert.Equal(t, c.Expect.Status, answer.Status, "%s: %s", name, answer)
	for _, text := range c.Expect.Contains {
		assert.Contains(t, string(answer.Body), text, name)
	}
	for _, text := range c.Expect.Lacks {
		assert.NotContains(t, string(answer.Body), text, name)
	}
}

package sandbox_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

const base = "/open-banking/v3.1/aisp"

func ask(method, target, body string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	sandbox.AIS().ServeHTTP(answer, httptest.NewRequest(method, target, strings.NewReader(body)))
	return answer
}

func get(t *testing.T, target string) gjson.Result {
	t.Helper()
	answer := ask(http.MethodGet, target, "")
	require.Equal(t, http.StatusOK, answer.Code, "%s: %s", target, answer.Body)
	return gjson.Parse(answer.Body.String())
}

func lastMonth() time.Time {
	now := time.Now().UTC()
	return now.AddDate(0, 0, -now.Day())
}

func TestEveryEndpointFitsTheOpenAPIFiles(t *testing.T) {
	dir := os.Getenv("CONSENTGATE_UK_DATA")
	if dir == "" {
		t.Skip("CONSENTGATE_UK_DATA does not name Open Banking's OpenAPI files")
	}
	for version, file := range map[string]string{"v3.1": "account-info-openapi-v3.1.11.json", "v4.0": "account-info-openapi-v4.0.json"} {
		spec, err := openapi3.NewLoader().LoadFromFile(filepath.Join(dir, file))
		require.NoError(t, err)
		endpoints := 0
		for path, item := range spec.Paths.Map() {
			if strings.HasPrefix(path, "/account-access-consents") {
				continue
			}
			endpoints++
			check := func(account string, status int) {
				target := strings.NewReplacer("{AccountId}", account, "{StatementId}", sandbox.StatementID(account, lastMonth())).Replace(path)
				answer := ask(http.MethodGet, "/open-banking/"+version+"/aisp"+target, "")
				require.Equal(t, status, answer.Code, target)
				if status == http.StatusOK && strings.HasSuffix(path, "/file") {
					assert.Len(t, strings.Split(answer.Body.String(), "\n"), lastMonth().Day()+2)
					return
				}
				var body any
				require.NoError(t, json.Unmarshal(answer.Body.Bytes(), &body))
				schema := item.Get.Responses.Status(status).Value.Content.Get("application/json").Schema.Value
				assert.NoError(t, schema.VisitJSON(body), "%s %s", version, target)
				assert.NotContains(t, answer.Body.String(), "[]", "an empty list would prove nothing")
			}
			for _, account := range sandbox.Accounts() {
				check(account.ID, http.StatusOK)
			}
			if strings.Contains(path, "{AccountId}") {
				check("foobar", http.StatusBadRequest)
			}
		}
		assert.Equal(t, 26, endpoints)
	}
}

func TestTheBankOverShares(t *testing.T) {
	page := get(t, base+"/transactions").Raw
	for _, excess := range []string{sandbox.OtherAccount, sandbox.CardNumber, `"Debit"`, `"Credit"`, "TransactionInformation"} {
		assert.Contains(t, page, excess)
	}
}

func TestPagesKeepTheFilterAndHoldEachTransactionOnce(t *testing.T) {
	from, to := lastMonth().AddDate(0, 0, -59).Format(time.DateOnly), lastMonth().Format(time.DateOnly)
	seen, pages := map[string]bool{}, 0
	for next := base + "/transactions?fromBookingDateTime=" + from + "&toBookingDateTime=" + to + "T23:59:59"; next != ""; pages++ {
		page := get(t, next)
		for _, id := range page.Get("Data.Transaction.#.TransactionId").Array() {
			require.False(t, seen[id.Str])
			seen[id.Str] = true
		}
		next = page.Get("Links.Next").Str
	}
	assert.Len(t, seen, 60*len(sandbox.Accounts()))
	assert.Equal(t, 5, pages)
}

func TestFilters(t *testing.T) {
	for _, old := range []string{"2016-01-01", "2016-01-01T10:40", "2020-04-23T15:47:00.999", "20160101T104012.345Z", "2016-01-01T10:40:12.34567+01"} {
		assert.EqualValues(t, 24, get(t, base+"/statements?fromStatementDateTime="+old).Get("Data.Statement.#").Int(), old)
		assert.Equal(t, "[]", get(t, base+"/statements?toStatementDateTime="+old).Get("Data.Statement").Raw, old)
	}
	for _, query := range []string{"fromBookingDateTime=yesterday", "page=0", "page=999", "page=x"} {
		assert.Equal(t, http.StatusBadRequest, ask(http.MethodGet, base+"/transactions?"+query, "").Code, query)
	}
}

func TestSingleviewAnswersEachItem(t *testing.T) {
	const path = "/v1/api/openBanking/accountsBalance"
	answer := ask(http.MethodPost, path, `{"SVAccountsBalanceRequest": {"SVAccountsInfoMessage": [
		{"SVAccountInfoRequest": {"BankCode": "A", "Account_Id": "acc-card"}},
		{"SVAccountInfoRequest": {"BankCode": "B", "AccountId": "acc-savings"}}]}}`)
	items := gjson.Get(answer.Body.String(), "SVAccountsBalanceResponse.SVAccountsInfoMessage.#.SVAccountInfoResponse")
	assert.Equal(t, `["A","B"]`, items.Get("#.BankCode").Raw)
	assert.Equal(t, `[["acc-card"],["acc-savings"]]`, items.Get("#.Data.Balance.#.AccountId").Raw)
	assert.Equal(t, http.StatusBadRequest, ask(http.MethodPost, path, `{}`).Code)
}

package routes_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

const oneItem = `{"SVTransInfoRequest":{"BankCode":"SAMA","ConsentId":"c1","Account_Id":"a1"}}`

func message(value string) string {
	return `{"SVTransByIdRequest":{"SVTransInfoMessage":` + value + `}}`
}
func item(members string) string { return `{"SVTransInfoRequest":{` + members + `}}` }

func transactions(t testing.TB) routes.Match {
	t.Helper()
	match, err := shipped(t).Match(http.MethodPost, "/v1/api/openBanking/aisp/accountsTransaction")
	require.NoError(t, err)
	return match
}

func TestAsksOfABatch(t *testing.T) {
	match, first := transactions(t), routes.Ask{ConsentID: "c1", Bank: "SAMA", Account: "a1"}
	for value, want := range map[string][]routes.Ask{
		oneItem: {first},
		"[" + oneItem + "," + item(`"BankCode":"RIBL","AccountId":"a\u0032"`) + "]":   {first, {Bank: "RIBL", Account: "a2"}},
		item(`"BankCode":"SAMA","ConsentId":"c1","Account_Id":"a1","AccountId":"a1"`): {first},
	} {
		asks, err := match.Asks(routes.Sources{Body: gjson.Parse(message(value))})
		require.NoError(t, err, value)
		assert.Equal(t, want, asks)
	}
	asks, err := match.Asks(routes.Sources{Body: gjson.Parse(message("[" + strings.Repeat(oneItem+",", 99) + oneItem + "]"))})
	require.NoError(t, err)
	assert.Len(t, asks, 100)
}

func TestABadBatchNamesTheField(t *testing.T) {
	match := transactions(t)
	for body, want := range map[string]string{
		`{}`:                                 "SVTransByIdRequest is missing",
		`7`:                                  "the body must be an object",
		`[` + message(oneItem) + `]`:         "the body must be an object",
		message(`[]`):                        "SVTransInfoMessage is empty",
		message(`null`):                      "SVTransInfoMessage must be an object or a list of objects",
		message(`[[` + oneItem + `]]`):       "SVTransInfoMessage must be an object or a list of objects",
		message(`[` + oneItem + `,{"x":1}]`): "SVTransInfoRequest is missing",
		message(`{"svTransInfoRequest":{}}`): "must be spelt SVTransInfoRequest",
		message("[" + strings.Repeat(oneItem+",", 100) + oneItem + "]"):       "more than 100 items",
		message(`[` + oneItem + `,` + item(`"BankCode":"SAMA"`) + `]`):        "item 2: Account_Id is missing",
		message(item(`"BankCode":"SAMA","Account_Id":""`)):                    "Account_Id is missing",
		message(item(`"Account_Id":"a1"`)):                                    "BankCode is missing",
		message(item(`"BankCode":"SAMA","Account_Id":22289`)):                 "Account_Id must be a string",
		message(item(`"BankCode":"SAMA","Account_Id":"a1","AccountId":"a2"`)): "Account_Id and AccountId differ",
		message(item(`"BankCode":"SAMA","Account_Id":"","AccountId":"a2"`)):   "Account_Id and AccountId differ",
		message(item(`"BankCode":"SAMA","Account_Id":"a1","accountid":"a2"`)): "must be spelt AccountId",
		message(item(`"ConsentId":["c1"]`)):                                   "ConsentId must be a string",
		message(item(`"ConsentId":"` + strings.Repeat("c", 257) + `"`)):       "ConsentId is longer than 256",
	} {
		_, err := match.Asks(routes.Sources{Body: gjson.Parse(body)})
		assert.ErrorContains(t, err, want, "%.200s", body)
	}
}

func TestAsksOfAUKPath(t *testing.T) {
	match, err := shipped(t).Match(http.MethodGet, uk+"/accounts/a%2B1/balances")
	require.NoError(t, err)
	asks, err := match.Asks(routes.Sources{Header: http.Header{"Consentid": {"c1"}}})
	require.NoError(t, err)
	assert.Equal(t, []routes.Ask{{ConsentID: "c1", Account: "a+1"}}, asks)

	_, err = match.Asks(routes.Sources{Header: http.Header{"Consentid": {"c1", "c2"}}})
	assert.EqualError(t, err, "the header ConsentId is repeated")
}

func TestAsksFromAQueryAndAClaim(t *testing.T) {
	table, err := load(t, strings.Replace(cards, "path: /cards", "path: /cards\n    request: {consent: {claim: grant}, account: {query: card}}", 1))
	require.NoError(t, err)
	match, err := table.Match(http.MethodGet, "/cards/v1/cards")
	require.NoError(t, err)
	asks, err := match.Asks(routes.Sources{Query: url.Values{"card": {"a1"}}, Claim: func(name string) string { return "from " + name }})
	require.NoError(t, err)
	assert.Equal(t, []routes.Ask{{ConsentID: "from grant", Account: "a1"}}, asks)

	for query, want := range map[string]string{
		"": "is missing", "card=a1&card=a2": "is repeated", "card=a1&Card=a2": "is also sent", "card=a1&card[]=a2": "is also sent",
	} {
		values, err := url.ParseQuery(query)
		require.NoError(t, err)
		_, err = match.Asks(routes.Sources{Query: values})
		assert.ErrorContains(t, err, "the query parameter card "+want)
	}
}

func FuzzAsks(f *testing.F) {
	match := transactions(f)
	f.Add([]byte(message(oneItem)))
	f.Add([]byte(message("[" + oneItem + "," + item(`"BankCode":"B","AccountId":"a2"`) + "]")))
	f.Fuzz(func(t *testing.T, body []byte) {
		clean, err := strictjson.Check(body, 64)
		if err != nil {
			return
		}
		asks, err := match.Asks(routes.Sources{Body: gjson.ParseBytes(clean)})
		if err != nil {
			return
		}
		require.NotEmpty(t, asks)
		assert.LessOrEqual(t, len(asks), routes.MaxAsks)
		for _, ask := range asks {
			assert.NotEmpty(t, ask.Account)
			assert.NotEmpty(t, ask.Bank)
		}
	})
}

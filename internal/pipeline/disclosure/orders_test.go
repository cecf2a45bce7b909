package disclosure_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/policies"
)

func TestOrdersAboutRecordsAndValues(t *testing.T) {
	gambling := []policies.RecordRule{{Field: "MerchantDetails.Code", In: []string{"7995", "bet"}}}
	cards, inText := policies.Trim{CardNumbers: true}, policies.Trim{CardNumbersIn: []string{"Note"}}
	mask := func(keep int) []policies.Mask {
		return []policies.Mask{{Field: "Payee.Identification", KeepLast: keep}}
	}
	const gone = "gone"
	for _, c := range []struct {
		orders     policies.Trim
		sent, want string
		withheld   audit.Withheld
	}{
		{policies.Trim{Records: gambling, DetailFields: transactionDetail}, `"MerchantDetails":{"Code":"7995"}`, gone, audit.Withheld{RuleRecords: 1}},
		{policies.Trim{Records: gambling}, `"merchant_details":[{"code":1},{"code":7995}]`, gone, audit.Withheld{RuleRecords: 1}},
		{policies.Trim{Records: gambling}, `"MerchantDetails":{"Code":" BET"}`, gone, audit.Withheld{RuleRecords: 1}},
		{policies.Trim{Records: gambling}, `"MerchantDetails":{"Code":"5411"},"Code":"7995"`, "", audit.Withheld{}},
		{policies.Trim{Masks: mask(4)}, `"Payee":[{"Identification":"GB29 NWBK é819"}]`, `"Payee":[{"Identification":"**********é819"}]`, audit.Withheld{Masked: 1}},
		{policies.Trim{Masks: mask(4)}, `"Payee":{"Identification":{"IBAN":"x"}}`, `"Payee":{"Identification":{}}`, audit.Withheld{Masked: 1}},
		{policies.Trim{Masks: mask(8), CardNumbers: true}, `"Payee":{"Identification":"4111111111111111"}`, `"Payee":{"Identification":"************1111"}`, audit.Withheld{Masked: 1, CardNumbers: 1}},
		{inText, `"Note":"Ref 12 4111 1111 1111 1111, not 4111111111111112"`, `"Note":"Ref 12 **** **** **** 1111, not 4111111111111112"`, audit.Withheld{CardNumbers: 1}},
		{inText, `"Note":"بطاقة ٤١١١١١١١١١١١١١١١"`, `"Note":"بطاقة ************١١١١"`, audit.Withheld{CardNumbers: 1}},
		{cards, `"StatementReference":["x", "4111111111111111"]`, `"StatementReference":["x", "************1111"]`, audit.Withheld{CardNumbers: 1}},
		{cards, `"Reference":"5555-5555-5555-4444"`, `"Reference":"****-****-****-4444"`, audit.Withheld{CardNumbers: 1}},
		{cards, `"M":{"MandateIdentification":378282246310005}`, `"M":{"MandateIdentification":"***********0005"}`, audit.Withheld{CardNumbers: 1}},
		{cards, `"A":{"SchemeName":"UK.OBIE.IBAN","SecondaryIdentification":"4111111111111111"}`, `"A":{"SchemeName":"UK.OBIE.IBAN","SecondaryIdentification":"************1111"}`, audit.Withheld{CardNumbers: 1}},
		{cards, `"Reference":"4111111111111112","A":{"Identification":"40051512345678"},"TransactionReference":"pay 4111111111111111"`, "", audit.Withheld{}},
		{
			policies.Trim{OnlyBasic: true, AlsoBasic: []string{"Category"}}, `"Narrative":"x","Amount":{"Amount":"1","Note":"x"},"Category":{"Any":1}`,
			`"Amount":{"Amount":"1"},"Category":{"Any":1}`, audit.Withheld{Detail: 2},
		},
	} {
		want := page(`{` + credit + `,` + c.want + `}`)
		switch c.want {
		case gone:
			want = page()
		case "":
			want = page(`{` + credit + `,` + c.sent + `}`)
		}
		result, err := trim(t, "/transactions", page(`{`+credit+`,`+c.sent+`}`), c.orders)
		require.NoError(t, err, c.sent)
		assert.Equal(t, want, string(result.Body))
		assert.Equal(t, c.withheld, result.Withheld[0], c.sent)
	}
}

func TestARecordThatCannotBeJudgedIsWithheldAlone(t *testing.T) {
	good := `{` + credit + `}`
	for _, odd := range []string{
		`{"AccountId":"a1","CreditDebitIndicator":"Credit"}`, `{"AccountId":"a1","BookingDateTime":"2024-06-01T00:00:00Z"}`, `{}`,
		`{"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":{}}`, transaction("a1", "Credit", "soon"), transaction("a1", "CRDT", "2024-06-01T00:00:00Z"),
	} {
		result, err := trim(t, "/transactions", page(odd, good), narrow())
		require.NoError(t, err, odd)
		assert.Equal(t, []any{page(good), audit.Withheld{Unjudged: 1}}, []any{string(result.Body), result.Withheld[0]}, odd)
		_, err = trim(t, "/transactions", page(odd, odd), narrow())
		assert.Error(t, err, odd)
	}
}
